"""What is the same in every cell of a run."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from psarena.core.method import Approximation, Estimator
from psarena.core.statistic import Statistic
from psarena.estimation.goal import Goal, Monitor
from psarena.registry.catalogue import Catalogue

REFEREE = -1
"""A cell is computed in steps. This one is the referee's, and any other is the position of a method."""

Referee = Approximation | Estimator
"""A referee is an exact approximation or an estimator."""


@dataclass(frozen=True)
class Lineup:
    """A lineup holds the referee and the methods, and what they are asked.

    catalogue: where stand-ins find other methods.
    preferred: for reference = "best", what is tried in each cell before the referee: exact methods, and then
        any estimator of far tails.
    """

    catalogue: Catalogue
    goal: Goal
    seed: int
    referee: Referee | None = None
    methods: Sequence[Approximation] = ()
    preferred: Sequence[Referee] = ()
    monitor: Monitor = field(default_factory=Monitor)

    def at(self, step: int) -> Approximation | Estimator:
        """Return the method or the referee whose step this is."""
        method = self.referee if step == REFEREE else self.methods[step]
        assert method
        return method

    def asking(self, statistics: Sequence[Statistic]) -> Lineup:
        """Return the same lineup with other statistics to be asked."""
        return replace(self, goal=replace(self.goal, statistics=statistics))
