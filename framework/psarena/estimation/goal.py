"""What a simulation is asked for, and how it keeps in touch with whoever waits for it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from psarena.core.statistic import Estimate, Statistic


@dataclass(frozen=True)
class Goal:
    """What a simulation is asked for, and how many jobs it may simulate.

    threshold: the run may stop short of the precision once it is clear on which side of this the statistic lies.
    """

    statistics: Sequence[Statistic]
    precision: float
    max_samples: int
    control_variates: bool = True
    curves: bool = True
    threshold: float | None = None


@dataclass(frozen=True)
class Interim:
    """What a simulation has to say before it is done: a few words, or its estimates so far, by their labels."""

    words: str = ""
    estimates: Mapping[str, Estimate] = field(default_factory=dict)
    samples: int = 0


@dataclass(frozen=True)
class Monitor:
    """How a simulation keeps in touch with whoever waits for it.

    advance: is told the share of the run that is done.
    warn: is told at once if the precision is out of reach.
    threads: says how many threads the run may use now.
    show: is told the estimates after each round but the last.
    """

    advance: Callable[[float], None] = lambda share: None
    warn: Callable[[str], None] = lambda message: None
    threads: Callable[[], int] = lambda: 1
    show: Callable[[Interim], None] = lambda interim: None
