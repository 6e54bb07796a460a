"""The `work-time` estimator: the closed model, with time measured by the work done on the tagged job.

Each run starts from the steady state, π(j) ∝ |j|! Π C(Nᵢ, jᵢ) rᵢ^jᵢ with rᵢ = λᵢ/μᵢ. Writing |j|! as ∫ u^|j| exp(−u) du
makes that a mixture: draw u with density ∝ exp(−u) Π (1 + u rᵢ)^Nᵢ, and then each jᵢ is binomial, with odds u rᵢ.
So no states are listed, however many the classes. One class has so few states that a table of them is quicker.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.random import Generator

from psarena import Floats, Sampler, estimator
from psarena_plugins.queues import ClosedQueue, QueueLength, Sojourn
from psarena_plugins.simulators.strata import spread_exponentials, spread_shares

_NUMBERS_AT_ONCE, _LONGEST_TABLE = 2**14, 10**5
_SOURCE = "D. P. Gaver and P. A. Jacobs, Processor-shared time-sharing models in heavy traffic, 1985"


@estimator("work-time", citation=_SOURCE)
def work_time(queue: ClosedQueue, quantity: Sojourn | QueueLength) -> Sampler:
    """Simulates the terminals from their steady state, on the clock of the work done on the tagged job."""
    if isinstance(quantity, QueueLength):
        everyone = _SteadyState(queue, queue.terminals)
        return Sampler(lambda rng, count: (jobs.sum(axis=1).astype(float) for jobs in everyone.draw(rng, count)))

    others = _SteadyState(queue, queue.other_terminals)
    think, serve = np.array(queue.think_rate), np.array(queue.service_rate)
    size, mean_size = quantity.size, quantity.size or 1 / serve[queue.tagged_class]

    def draw(rng: Generator, count: int) -> Iterator[Floats]:
        from psarena_plugins.queues.draws import counter_from
        from psarena_plugins.simulators.work_time.loops import sojourns

        for jobs in others.draw(rng, count):
            multiples = rng.permutation(spread_exponentials(rng, len(jobs))) if size is None else np.ones(len(jobs))
            sizes = mean_size * multiples
            yield sojourns(counter_from(rng), jobs, sizes, others.terminals, think, serve)

    cost = 1 + mean_size * float(serve @ others.typical)
    return Sampler(draw, cost=cost, constant=size is not None and not others.terminals.any(), thread_safe=True)


class _SteadyState:
    def __init__(self, queue: ClosedQueue, terminals: Sequence[int]) -> None:
        from scipy.optimize import brentq
        from scipy.stats.sampling import NumericalInversePolynomial

        self.terminals = counts = np.array(terminals, dtype=np.int64)
        self._odds = odds = np.divide(queue.think_rate, queue.service_rate)

        def slope(u: float) -> float:
            return float(counts @ (1 / (u + 1 / odds))) - 1

        self._mode = mode = float(brentq(slope, 0, counts.sum() + 1.0, maxiter=2000)) if slope(0) > 0 else 0.0
        shares = 1 / (mode + 1 / odds)
        # The density is a mixture of gamma laws, none narrower than 1.
        self._width = width = max(1 / math.hypot(slope(mode), math.sqrt(counts @ shares**2)), 1.0)

        class Standardised:
            @staticmethod
            def pdf(z: float) -> float:
                return math.exp(counts @ np.log1p(np.maximum(width * z * shares, 1e-16 - 1)) - width * z)

        # It is log-concave, with a mode at 0 and a width of about 1.
        domain = max(-mode / width, -12.0), 60.0
        self._quantile = NumericalInversePolynomial(Standardised(), center=0.25, domain=domain, u_resolution=1e-10).ppf
        self.typical = counts * (1 - 1 / (1 + (mode + width) * odds))
        self._upto = None
        if counts.size == 1 and counts[0] <= _LONGEST_TABLE:
            logs = np.append(0, np.cumsum(np.log(np.arange(counts[0], 0, -1) * odds[0])))
            upto = np.cumsum(np.exp(logs - logs.max()))
            self._upto = upto[:-1] / upto[-1]

    def draw(self, rng: Generator, count: int) -> Iterator[np.ndarray]:
        """The jobs at the processor, indexed [draw, class]."""
        at_once = math.ceil(_NUMBERS_AT_ONCE / self.terminals.size)
        for done in range(0, count, at_once):
            levels = spread_shares(rng, min(at_once, count - done))
            if self._upto is not None:
                yield np.searchsorted(self._upto, levels, "right")[:, None]
                continue
            u = np.maximum(self._mode + self._width * self._quantile(levels), 0)
            odds = np.outer(u, self._odds)
            yield rng.binomial(self.terminals, odds / (1 + odds))
