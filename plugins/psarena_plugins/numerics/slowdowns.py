"""A job's sojourn time from two moments of its slowdown: the time that a unit of its work takes.

A job of size x is served for the integral of its slowdown over x units of work. The slowdown starts as an arrival
finds it, and forgets that start exponentially. That gives the mean and variance of the integral, which gets a beta
distribution on the range of the slowdowns. So a small job's distribution is close to that of the slowdown, and a large
job's is nearly normal.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from psarena import Floats, Prediction
from psarena_plugins.numerics.decay import two_point
from psarena_plugins.numerics.generators import factored_without, stationary
from psarena_plugins.numerics.legendre import integration_rule_around_mean
from psarena_plugins.numerics.size_mixture import Part, SizeMixture, tail_levels
from psarena_plugins.queues import Law
from psarena_plugins.queues.servers import Service

LEVELS = tail_levels(47)
"""The chances of being exceeded at which a `Slowdown` gives its quantiles."""


class Spread(NamedTuple):
    """These are the mean and the variance of a random variable."""

    mean: float
    variance: float

    @classmethod
    def of(cls, masses: Floats, values: Floats) -> Spread:
        """Return those of values with these masses, which need not add up to 1."""
        mean = float(masses @ values / masses.sum())
        return cls(mean, float(masses @ (values - mean) ** 2 / masses.sum()))


_NO_WAIT = Spread(0.0, 0.0)


@dataclass(frozen=True)
class Slowdown:
    """This describes how a job's slowdown moves while the job is served.

    least, most: its range.
    initial: its mean and variance at the start of service.
    long_run: those long after that.
    decay_rate: how fast it forgets, for each unit of work.
    wait: a wait that comes first, and is independent of the rest.
    """

    least: float
    most: float
    initial: Spread
    long_run: Spread
    decay_rate: float
    wait: Spread = _NO_WAIT

    @classmethod
    def of_chain(cls, rates: sparse.csr_array, slowdowns: Floats, start: Floats) -> Slowdown:
        """Describe a job that starts in each state in proportion to `start`, and has that state's slowdown.

        `rates` are those of the other jobs in real time, while this one stays for ever.
        """
        masses = stationary(rates, int(start.argmax()))
        work_done = masses / slowdowns
        work_shares = work_done / work_done.sum()
        long_run = Spread.of(work_shares, slowdowns)

        # The integral of the slowdown's autocovariance on the work clock, from Poisson's equation.
        deviations = slowdowns - long_run.mean
        others, factors = factored_without(rates, int(masses.argmax()))
        memory = (work_shares * deviations)[others] @ factors.solve((deviations / slowdowns)[others])
        return cls(
            least=float(slowdowns.min()),
            most=float(slowdowns.max()),
            initial=Spread.of(start, slowdowns),
            long_run=long_run,
            decay_rate=long_run.variance / memory if memory > 0 else math.inf,
        )

    def ages(self, sizes: Floats) -> Floats:
        """Return the sizes in units of the work over which the slowdown forgets."""
        return np.clip(self.decay_rate * sizes, 1e-9, 1e100)

    def quantiles(self, sizes: Floats) -> Floats:
        """Return the quantiles of the sojourn time, by level and size."""
        ages = self.ages(sizes)
        remembered = -np.expm1(-ages) / ages  # How much of the start is left, on average over the service.
        mean = self.long_run.mean + (self.initial.mean - self.long_run.mean) * remembered
        later_variance = self.long_run.variance * np.maximum(two_point(ages) - remembered**2, 0)
        variance = later_variance + self.initial.variance * remembered**2

        # The delay is the sojourn time less the shortest that is possible.
        shortest = self.least * sizes
        delay = np.maximum((mean - self.least) * sizes + self.wait.mean, 1e-12 * self.least * sizes)
        delay_variance = np.maximum(variance * sizes**2 + self.wait.variance, 1e-8 * delay**2)
        levels = LEVELS[:, None]
        if self._far_end_is_out_of_reach:
            # The beta distribution is then a gamma distribution.
            shape = delay**2 / delay_variance
            return np.asarray(shortest + delay_variance / delay * special.gammainccinv(shape, levels))
        width = np.maximum((self.most - self.least) * sizes, 1.001 * delay)
        concentration = np.maximum(delay * (width - delay) / delay_variance - 1, 1e-3) / width
        alpha = concentration * delay
        beta = concentration * (width - delay)
        return np.asarray(shortest + width * special.betainccinv(alpha, beta, levels))

    @property
    def _far_end_is_out_of_reach(self) -> bool:
        high = self.long_run.mean + math.sqrt(self.long_run.variance)
        return bool(self.wait.mean) or self.most > 10 * high

    @property
    def has_steady_mean(self) -> bool:
        """Say whether the mean sojourn time is simply in proportion to the size."""
        return math.isclose(self.initial.mean, self.long_run.mean, rel_tol=1e-9) and not self.wait.mean


class Case(NamedTuple):
    """With this chance, a job meets this slowdown."""

    chance: float
    slowdown: Slowdown


def corrected_by_little(model: Service, cases: list[Case], jobs: float) -> list[Case]:
    """Move the first case's initial mean, so that Little's law gives this mean number of `jobs` in service.

    Unless arrivals are Poisson, the slowdown does not go straight to its long-run mean: after an arrival comes the rest
    of its burst, or a lull.
    """
    if model.poisson_arrivals:
        return cases
    first = cases[0].slowdown
    remembered = _remembered_by_all_work(model, first)
    present_mean = 0.0
    for chance, slowdown in cases:
        head_start = slowdown.initial.mean - slowdown.long_run.mean
        present_mean += chance * (slowdown.long_run.mean + head_start * remembered)
    wanted_mean = jobs / (model.arrival_rate * model.mean_size)
    move = (wanted_mean - present_mean) / max(remembered * cases[0].chance, 1e-9)

    # It may at most double or halve the delay that an arrival finds.
    delay = first.initial.mean - first.least
    moved_mean = min(first.initial.mean + float(np.clip(move, -delay / 2, delay)), first.most)
    moved = replace(first, initial=Spread(moved_mean, first.initial.variance))
    return [Case(cases[0].chance, moved), *cases[1:]]


def _remembered_by_all_work(model: Service, slowdown: Slowdown) -> float:
    """How much of the slowdown's start is left, on average over the work of all jobs."""
    remembered = 0.0
    for share, law in zip(model.class_shares, model.laws, strict=True):
        sizes, weights = integration_rule_around_mean(law, 1e-3, 1e6, ratio=8)
        ages = slowdown.ages(sizes)
        remembered += share * weights @ (sizes * -np.expm1(-ages) / ages) / model.mean_size
    return remembered


def sojourn_time(classes: Sequence[tuple[int, float, Law]], cases: Sequence[Case]) -> Prediction:
    """Return the sojourn time of a job that meets one of the cases. `classes` are from the model's `asked_laws`."""
    parts = [Part(share * case.chance, law, case.slowdown.quantiles) for _, share, law in classes for case in cases]
    if not all(case.slowdown.has_steady_mean for case in cases):
        return SizeMixture(parts, LEVELS)
    mean_size = sum(share * law.mean for _, share, law in classes)
    mean_slowdown = sum(case.chance * case.slowdown.initial.mean for case in cases)
    return SizeMixture(parts, LEVELS, mean_size * mean_slowdown)
