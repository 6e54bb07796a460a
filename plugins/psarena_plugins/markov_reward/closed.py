"""The closed model, exactly: the sojourn time is the reward of the work-time chain over the job's size."""

import math
from functools import cached_property

import numpy as np
from scipy import sparse, special

from psarena import Declined, Prediction
from psarena_plugins.markov_reward import uniformised
from psarena_plugins.markov_reward.reward import Reward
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

_LOST = 1e-24
_MOST_TERMS = 5e7


class GivenSize(Reward):
    def __init__(self, queue: ClosedQueue, size: float) -> None:
        self._chain = work_time_chain(queue)
        super().__init__(size, self._chain, size, size * sum(queue.terminals))

    @cached_property
    def _likely(self) -> tuple[Chain, float]:
        return likely_part(self._chain, self.time, _LOST)

    def truncated(self) -> tuple[Chain, float]:
        return self._likely

    def mean(self) -> float:
        return self.time * float(self._chain.start @ self._chain.rewards)

    @cached_property
    def _variance(self) -> float:
        chain, lost = self._likely
        variance = uniformised.moments(chain, self.time, self.mean()).variance
        if lost * self._most**2 > 1e-9 * variance:
            variance = uniformised.moments(self._chain, self.time, self.mean()).variance
        return variance

    def variance(self) -> float:
        return self._variance


class AnySize(PhaseType):
    """The job ends at rate μ in work time. With each state's rates over its reward, it is phase-type in clock time."""

    def __init__(self, queue: ClosedQueue) -> None:
        self._whole, self._service = work_time_chain(queue), queue.service_rate[queue.tagged_class]
        self._classes = int(np.count_nonzero(queue.other_terminals))
        chain, lost = likely_part(self._whole, 1 / self._service, _LOST)
        rates = sparse.csr_array(sparse.diags_array(1 / chain.rewards) @ chain.rates)
        in_time = Chain(rates, (chain.exits + self._service) / chain.rewards, chain.rewards, chain.start)
        super().__init__(in_time, self._service / chain.rewards, lost)

    def mean(self) -> float:
        return float(self._whole.start @ self._whole.rewards) / self._service

    @cached_property
    def _within(self) -> float:
        """The variance for a given size, averaged."""
        return 2 * covariance_transform(self._whole, self._service, self._classes) / self._service

    def variance(self) -> float:
        return self._within + self.mean() ** 2

    def probability(self, side: Side, at: float, good_enough: float) -> Bounded:
        # The job needs at least 1/ΣN of the time, so by then its chance of staying has underflowed.
        if self._service * at > 700 * self._whole.rewards.max():
            return float(side == "cdf"), UNDERFLOW
        return super().probability(side, at, good_enough)


def queue_length(queue: ClosedQueue) -> Prediction:
    """P(n jobs) ∝ n! × the coefficient of zⁿ in Π (1 + zλᵢ/μᵢ)^Nᵢ, so the classes' states need not be listed."""
    total = sum(queue.terminals)
    terms = total * (total - max(queue.terminals))
    if total > MOST_STATES or terms > _MOST_TERMS:
        raise Declined(
            f"{total:,} terminals are too many: the limit is {MOST_STATES:,} in one class, "
            f"and about {math.isqrt(int(_MOST_TERMS)):,} in several"
        )
    ratios = np.divide(queue.think_rate, queue.service_rate)
    logs, *others = sorted(map(log_weights, queue.terminals, ratios), key=len, reverse=True)
    for factor in others:
        product = np.full(logs.size + factor.size - 1, -np.inf)
        for power, coefficient in enumerate(factor):
            product[power : power + logs.size] = np.logaddexp(product[power : power + logs.size], logs + coefficient)
        logs = product
    masses = special.softmax(logs + special.gammaln(np.arange(total + 1) + 1))
    return Tabulated(masses, 0.0 if masses.min() > UNDERFLOW else UNDERFLOW)
