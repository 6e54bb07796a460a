"""How an estimator hands over its observations."""

import math
from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass

import numpy as np

from psarena.core.arrays import Floats

Observations = Floats | tuple[Floats, Floats]
"""Values, or values and their weights (such as the time spent in each state)."""


@dataclass(frozen=True)
class Controls:
    """Up to 8 sums over part of a batch, whose totals over the whole batch have an expectation of exactly zero."""

    sums: Floats


@dataclass(frozen=True)
class Sampler:
    """A source of independent batches. Seeds, stopping and standard errors are the framework's.

    draw: given a generator and a count, yields one batch of about that many observations, in arrays of any length.
        The arrays may be reused. Observations within a batch may be correlated. Statistics are ratios of sums over
        batches, so a batch may run on to a regeneration point. It may also yield `Controls`, as control variates.
    cost: jobs simulated for each observation, on average. `max_samples` is a budget of jobs.
    dependence: observations that it takes, at most, to be worth an independent one. It sets the bound on a
        probability that was never hit.
    least: with fewer observations than this in all, no interval is given.
    moments: the quantity's moments are finite below this order. The mean's interval needs order 2, the sd's 4.
    heavy: the reason why `moments` is finite, as a clause.
    unseen: given an order k and a number of observations, the share of the k-th moment that comes from values too
        rare for such a run to meet. No spread between batches can show it, so it is added to the standard error.
    no_intervals: if not empty, the reason why no statistic has an interval.
    constant: nothing is random and every observation is the same, so the answers have no error.
    controls_from: the controls are used once there are this many observations in all. In short batches they would bias
        the estimates.
    thread_safe: several batches may be drawn at once, each in a thread of its own.
    """

    draw: Callable[[np.random.Generator, int], Iterable[Observations | Controls]]
    _: KW_ONLY
    cost: float = 1.0
    dependence: float = 1.0
    least: float = 0.0
    moments: float = math.inf
    heavy: str = "the law has a heavy tail"
    unseen: Callable[[int, int], float] = lambda order, observations: 0.0
    no_intervals: str = ""
    constant: bool = False
    controls_from: float = 0.0
    thread_safe: bool = False
