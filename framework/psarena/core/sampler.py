"""How an estimator hands over its observations."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import numpy as np

from psarena.core.arrays import Floats
from psarena.core.model import Quantity

Observations = Floats | tuple[Floats, Floats]
"""Values, or values and their weights (such as the time spent in each state)."""


@dataclass(frozen=True)
class Controls:
    """Controls are control variates, which a batch may yield beside its observations to reduce their noise.

    sums: up to 8 sums over part of a batch, whose totals over the whole batch have an expectation of exactly zero.
    """

    sums: Floats


class Part(NamedTuple):
    """A part is some observations or controls that belong to one of several outputs of a draw, counted from 0."""

    output: int
    content: Observations | Controls


@dataclass(frozen=True)
class Context:
    """An estimator that has a parameter of this type is told by it how it is being run.

    siblings: for an estimator that `shares` its runs, all the quantities that this run serves. Otherwise it is empty.
    max_samples: that of the study, for an estimator that simulates in order to plan its run.
    at_work: to be called often during such planning, with a few words for whoever waits.
    """

    siblings: Sequence[Quantity] = ()
    max_samples: float = math.inf
    at_work: Callable[[str], None] = lambda words: None


@dataclass(frozen=True)
class Sampler:
    """A sampler draws an estimator's observations. The framework seeds it, stops it and computes the standard errors.

    Only `draw` is needed. For independent exponential values it is:

        Sampler(lambda rng, count: [rng.exponential(size=count)])

    draw: takes a generator and a count, and yields one batch of about that many observations, in arrays of any length.
        The arrays may be reused. Batches must be independent, but the observations within one may be correlated. A
        batch may run on past its count, for example until the server is empty. It may also yield `Controls`.
        Where a run serves several siblings, it yields a `Part` for each.

    These tell the framework how long to run:

    cost: how many jobs are simulated for each observation, on average. `max_samples` counts jobs.
    least: no interval is given until there are this many observations in all.
    fewest: a run takes at least so many, however much each costs.
    controls_from: the controls are used once there are this many observations. In a shorter run they would bias it.
    thread_safe: whether several batches may be drawn at once, each in a thread of its own.
    draw_run: for a simulation with a costly warm-up. It takes a generator, a count and a number of batches, and yields
        that many successive batches of one run, as `Part`s.
    warm_up: the observations over which such a run forgets its state. The intervals allow for neighbours that overlap.
    indicator: says that each observation is 0 or 1. A mean of 0 then has an upper bound, and a sibling needs no smaller
        an error than the largest sibling does.

    These keep the intervals honest where the spread between batches is not the whole error:

    dependence: how many successive observations are worth one independent one, at most. If an event was never seen,
        this sets the upper bound on its probability.
    moments: the quantity's moments are finite only below this order. An interval for the mean needs the second moment,
        and one for the sd needs the fourth.
    heavy: a clause that says why `moments` is finite, for the note that replaces the interval.
    unseen: takes an order k and the number of observations so far. It gives the share of the k-th moment that comes
        from values so rare that the run may have missed them. That share counts toward the standard error.
    unmet: does the same for rare inputs that change other observations, as a huge job slows all the rest. It takes the
        number of observations so far, and gives a list of (share, factor, shift). Each says that such an input could
        turn that share of the observations from x into as much as factor × x + shift.
    no_intervals: if it is not empty, no statistic has an interval, and this is the reason.
    constant: says that nothing is random and every observation is the same, so that the answers have no error.
    """

    draw: Callable[[np.random.Generator, int], Iterable[Observations | Controls | Part]]
    _: KW_ONLY
    cost: float = 1.0
    least: float = 0.0
    fewest: int = 4096
    controls_from: float = 0.0
    thread_safe: bool = False
    draw_run: Callable[[np.random.Generator, int, int], Iterable[Part]] | None = None
    warm_up: float = 0.0
    indicator: bool = False
    dependence: float = 1.0
    moments: float = math.inf
    heavy: str = "the distribution has a heavy tail"
    unseen: Callable[[int, int], float] = lambda order, observations: 0.0
    unmet: Callable[[int], Iterable[tuple[float, float, float]]] = lambda observations: ()
    no_intervals: str = ""
    constant: bool = False


Replica = Callable[[np.random.Generator], tuple[Floats, Floats, int]]
"""Draws one independent sample: its values, their weights, and the number of jobs that it simulated."""


@dataclass(frozen=True)
class Replicas:
    """Replicas are the independent, weighted samples of an estimator of far tails. The framework averages them.

    plan: takes a generator, the points whose tails are asked for, the tail probabilities whose quantiles are, and
        `max_samples`. It gives a function, which may be called from several threads. That takes a generator, and gives
        values, weights, and the jobs that it simulated. The weight above a point is an unbiased estimate of the tail
        there. A value of infinity stands for any that is beyond all that was asked for.

    The framework decides when to stop drawing them.
    """

    plan: Callable[[np.random.Generator, Sequence[float], Sequence[float], float], Replica]
