"""The transient sojourn time at constant rates, exactly.

In work time, with Q others present, an arrival comes at rate λ(η + Q) and the clock runs at 1 + Q/η. The others leave
at rate μQ beside a tagged job, and at μ(η + Q), while there are any, beside a virtual one. The chain is cut at a level
that is raised until the paths above it cannot move the variance by 1e-9 of itself.
"""

import math
from functools import cached_property

import numpy as np
from scipy import sparse, special

from psarena import Declined
from psarena_plugins.markov_reward import uniformised
from psarena_plugins.markov_reward.reward import Reward
from psarena_plugins.numerics.chains import Chain, poisson_steps
from psarena_plugins.numerics.work_time import MOST_STATES
from psarena_plugins.queues import TransientQueue

_TOO_LONG = f"the queue may grow past {MOST_STATES:,} jobs, the limit on states, before the job is done"


class TransientSojourn(Reward):
    def __init__(self, queue: TransientQueue, size: float) -> None:
        come, go = queue.arrival_rate.constant, queue.service_rate.constant
        if come is None or go is None:
            raise Declined("needs constant rates")
        self._queue, self._come, self._go, self.time = queue, come, go, size
        self._first_top = self._likely_top()
        if not self._first_top < MOST_STATES:
            raise Declined(_TOO_LONG)
        jobs, at_first = queue.jobs_at_start, (1 + queue.initial_jobs) * size
        start = self._chain(jobs).within(np.arange(jobs + 1) == jobs)
        super().__init__(size, start, size if go else at_first, math.inf if come else at_first)

    def _chain(self, top: int) -> Chain:
        scale, jobs = self._queue.acceleration, np.arange(top + 1.0)
        up = self._come * (scale + jobs)
        down = self._go * (jobs if self._queue.customer == "tagged" else (scale + jobs) * (jobs > 0))
        shape = top + 1, top + 1
        rates = (
            sparse.diags_array([up[:-1], down[1:]], offsets=[1, -1], shape=shape, format="csr")
            if top
            else sparse.csr_array(shape)
        )
        return Chain(rates, up + down, 1 + jobs / scale, (jobs == self._queue.jobs_at_start).astype(float))

    def _likely_top(self) -> float:
        """A first guess, from the mean and the spread of a linear birth-and-death process."""
        come, go, scale, jobs = self._come, self._go, self._queue.acceleration, self._queue.jobs_at_start
        if not come or (come - go) * self.time > 50:
            return jobs if not come else math.inf
        work = np.linspace(0, min(self.time, 5 / (go - come)) if go > come else self.time, 64)
        growth, span = np.exp((come - go) * work), work * special.exprel((come - go) * work)
        pushed = come if self._queue.customer == "tagged" else come - go
        mean = np.maximum(jobs * growth + scale * pushed * span, 0)
        sd = np.sqrt((come + go) * span * (mean + scale) * np.maximum(growth, 1))
        return float((mean + 9 * sd + 40 * come * span).max()) + 16

    @cached_property
    def _solved(self) -> tuple[Chain, uniformised.Moments]:
        come, go, scale = self._come, self._go, self._queue.acceleration
        top, near = math.ceil(self._first_top), (1 + self._queue.initial_jobs) * self.time
        while top < MOST_STATES:
            chain = self._chain(top)
            found = uniformised.moments(chain, self.time, near)
            # From any state, √E(η + Q)² grows at most at rate (λ − μ)⁺ × itself + μη + (λ + μ)/2.
            highest = scale + top + 1 + (go * scale + (come + go) / 2) * self.time
            worst = found.mean + self.time * highest / scale * math.exp(max(come - go, 0) * self.time)
            if found.lost <= 1e-16 and found.lost * worst**2 <= 1e-9 * found.variance:
                return chain, found
            top, near = math.ceil(1.4 * top), found.mean
        raise Declined(_TOO_LONG)

    def mean(self) -> float:
        return self._solved[1].mean

    def variance(self) -> float:
        return self._solved[1].variance

    def truncated(self) -> tuple[Chain, float]:
        chain, found = self._solved
        return chain, found.lost + 1e-22 * (self._come > 0)

    def until(self, reward: float) -> Chain:
        """The reward is the clock, and only so many can have arrived by then."""
        chain = self._solved[0]
        arrivals = min(self._queue.acceleration * self._come * reward if self._come else 0.0, MOST_STATES)
        top = self._queue.jobs_at_start + poisson_steps(arrivals)
        return self._chain(top) if top < chain.start.size else chain
