"""What is the same in every cell of a run."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from psarena.core.method import Approximation, Estimator
from psarena.estimation.stopping import Goal, Monitor
from psarena.registry.catalogue import Catalogue

REFEREE = -1
"""A cell is computed in steps. This one is the referee's, and any other is the position of a method."""


@dataclass(frozen=True)
class Lineup:
    """The referee and the methods, and what they are asked. Stand-ins find other methods in the catalogue.

    preferred: for reference = "best", what is tried in each cell before the referee: exact methods, and then
        any estimator of far tails.
    """

    catalogue: Catalogue
    goal: Goal
    seed: int
    referee: Approximation | Estimator | None = None
    methods: Sequence[Approximation] = ()
    preferred: Sequence[Approximation | Estimator] = ()
    monitor: Monitor = field(default_factory=Monitor)

    def at(self, step: int) -> Approximation | Estimator:
        method = self.referee if step == REFEREE else self.methods[step]
        assert method
        return method
