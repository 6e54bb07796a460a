"""The closed model, exactly: the sojourn time is the reward of the work-time chain over the job's size."""

import math
from functools import cached_property, reduce

import numpy as np
from scipy import sparse, special

from psarena import Declined, Floats, Prediction
from psarena_plugins.markov_reward import uniformised
from psarena_plugins.markov_reward.reward import Reward, Truncated
from psarena_plugins.numerics.chains import Chain
from psarena_plugins.numerics.phase_type import PhaseType
from psarena_plugins.numerics.pointwise import UNDERFLOW, Bounded, Side, Tabulated
from psarena_plugins.numerics.work_time import (
    MOST_STATES,
    covariance_transform,
    likely_part,
    log_weights,
    work_time_chain,
)
from psarena_plugins.queues import ClosedQueue

# States are dropped as long as the chance of visiting any of them stays below this.
_LOST = 1e-24
# The limit on work in multiplying the classes' polynomials.
_MOST_TERMS = 5e7


class SojournOfGivenSize(Reward):
    """This is the sojourn time of a job of a given size."""

    def __init__(self, queue: ClosedQueue, size: float) -> None:
        self._whole = work_time_chain(queue)
        super().__init__(size, self._whole, least=size, most=size * sum(queue.terminals))

    @cached_property
    def _likely(self) -> Truncated:
        return Truncated(*likely_part(self._whole, self.time, _LOST))

    def truncated(self) -> Truncated:
        """Return the chain without the states that the job is very unlikely to see."""
        return self._likely

    def mean(self) -> float:
        """Return the size times the mean reward, since the chain is stationary."""
        return self.time * float(self._whole.start @ self._whole.rewards)

    @cached_property
    def _variance(self) -> float:
        variance = uniformised.moments(self._likely.chain, self.time, self.mean()).variance
        if self._likely.lost * self.most**2 > 1e-9 * variance:
            return uniformised.moments(self._whole, self.time, self.mean()).variance
        return variance

    def variance(self) -> float:
        """Return the variance from the likely states or, if the others could matter, from them all."""
        return self._variance


class SojournOfAnySize(PhaseType):
    """This is the sojourn time of a job of exponential size, which ends at the rate μ in work time.

    With each state's rates divided by its reward, it is phase-type in clock time.
    """

    def __init__(self, queue: ClosedQueue) -> None:
        self._whole = work_time_chain(queue)
        self._service_rate = queue.service_rate[queue.tagged_class]
        self._classes = int(np.count_nonzero(queue.other_terminals))
        likely, lost = likely_part(self._whole, 1 / self._service_rate, _LOST)
        in_clock_time = Chain(
            rates=sparse.csr_array(sparse.diags_array(1 / likely.rewards) @ likely.rates),
            exits=(likely.exits + self._service_rate) / likely.rewards,
            rewards=likely.rewards,
            start=likely.start,
        )
        super().__init__(in_clock_time, ends=self._service_rate / likely.rewards, lost=lost)

    def mean(self) -> float:
        """Return the mean size times the mean reward."""
        return float(self._whole.start @ self._whole.rewards) / self._service_rate

    @cached_property
    def _mean_variance_given_size(self) -> float:
        return 2 * covariance_transform(self._whole, self._service_rate, self._classes) / self._service_rate

    def variance(self) -> float:
        """Add the variance for a given size, averaged, to the variance that the exponential size brings."""
        return self._mean_variance_given_size + self.mean() ** 2

    def probability(self, side: Side, at: float, good_enough: float) -> Bounded:
        """Return the probability, without stepping the chain to a time by which the job is surely gone."""
        # The job gets at least 1/ΣN of the time, so by then its chance of staying has underflowed.
        if self._service_rate * at > 700 * self._whole.rewards.max():
            return float(side == "cdf"), UNDERFLOW
        return super().probability(side, at, good_enough)


def queue_length(queue: ClosedQueue) -> Prediction:
    """Return the number of jobs present.

    P(n jobs) ∝ n! × the coefficient of zⁿ in Π (1 + zλᵢ/μᵢ)^Nᵢ, so the classes' states need not be listed.
    """
    total = sum(queue.terminals)
    terms = total * (total - max(queue.terminals))
    if total > MOST_STATES or terms > _MOST_TERMS:
        raise Declined(
            f"{total:,} terminals are too many: the limit is {MOST_STATES:,} in one class, "
            f"and about {math.isqrt(int(_MOST_TERMS)):,} in several"
        )
    ratios = np.divide(queue.think_rate, queue.service_rate)
    factors = [log_weights(terminals, ratio) for terminals, ratio in zip(queue.terminals, ratios, strict=True)]
    # The longest comes first, since each later factor costs a loop over its coefficients.
    log_coefficients = reduce(_log_product, sorted(factors, key=len, reverse=True))
    masses = special.softmax(log_coefficients + special.gammaln(np.arange(total + 1) + 1))
    return Tabulated(masses, error=0.0 if masses.min() > UNDERFLOW else UNDERFLOW)


def _log_product(first: Floats, second: Floats) -> Floats:
    """Multiply two polynomials, where all three are given by the logarithms of their coefficients."""
    product = np.full(first.size + second.size - 1, -np.inf)
    for power, coefficient in enumerate(second):
        powers = slice(power, power + first.size)
        product[powers] = np.logaddexp(product[powers], first + coefficient)
    return product
