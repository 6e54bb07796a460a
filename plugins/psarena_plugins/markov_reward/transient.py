"""The transient sojourn time at constant rates, exactly.

Let η be the acceleration. In work time, with Q others present, an arrival comes at rate λ(η + Q) and the clock runs at
1 + Q/η. The others leave at rate μQ beside a tagged job, and at μ(η + Q), while there are any, beside a virtual one.
The chain is cut at a level that is raised until the paths above it cannot move the variance by 1e-9 of itself.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from psarena import Declined
from psarena_plugins.markov_reward import uniformised
from psarena_plugins.markov_reward.reward import Reward, Truncated
from psarena_plugins.numerics.chains import Chain, poisson_steps
from psarena_plugins.numerics.work_time import MOST_STATES
from psarena_plugins.queues import TransientQueue

_TOO_LONG = f"the queue may grow past {MOST_STATES:,} jobs, the limit on states, before the job is done"


class _Solved(NamedTuple):
    chain: Chain
    moments: uniformised.Moments


class TransientSojourn(Reward):
    """This is the sojourn time of a job of a given size that arrives at time 0."""

    def __init__(self, queue: TransientQueue, size: float) -> None:
        arrival_rate = queue.arrival_rate.constant
        service_rate = queue.service_rate.constant
        if arrival_rate is None or service_rate is None:
            raise Declined("needs constant rates")
        self._queue = queue
        self._arrival_rate = arrival_rate
        self._service_rate = service_rate
        self._first_top = self._likely_top(size)
        if not self._first_top < MOST_STATES:
            raise Declined(_TOO_LONG)

        jobs = queue.jobs_at_start
        starting_state = self._chain(jobs).within(np.arange(jobs + 1) == jobs)
        # The sojourn time if nobody arrives or leaves.
        self._undisturbed = (1 + queue.initial_jobs) * size
        least = size if service_rate else self._undisturbed
        most = math.inf if arrival_rate else self._undisturbed
        super().__init__(size, starting_state, least, most)

    def _chain(self, top: int) -> Chain:
        """The chain of up to `top` other jobs, in work time."""
        queue = self._queue
        jobs = np.arange(top + 1.0)
        up = self._arrival_rate * (queue.acceleration + jobs)
        if queue.customer == "tagged":
            down = self._service_rate * jobs
        else:
            down = self._service_rate * np.where(jobs > 0, queue.acceleration + jobs, 0.0)
        shape = top + 1, top + 1
        if top:
            rates = sparse.diags_array([up[:-1], down[1:]], offsets=[1, -1], shape=shape, format="csr")
        else:
            rates = sparse.csr_array(shape)
        start = (jobs == queue.jobs_at_start).astype(float)
        return Chain(rates, exits=up + down, rewards=1 + jobs / queue.acceleration, start=start)

    def _likely_top(self, size: float) -> float:
        """A first guess, from the mean and the spread of a linear birth-and-death process."""
        queue = self._queue
        births = self._arrival_rate
        deaths = self._service_rate
        if not births:
            return queue.jobs_at_start
        net_rate = births - deaths
        if net_rate * size > 50:
            return math.inf
        # A stable queue has settled after five relaxation times.
        horizon = min(size, 5 / -net_rate) if net_rate < 0 else size
        work = np.linspace(0, horizon, 64)
        growth = np.exp(net_rate * work)
        integrated_growth = work * special.exprel(net_rate * work)
        immigration = births if queue.customer == "tagged" else net_rate
        mean = np.maximum(queue.jobs_at_start * growth + queue.acceleration * immigration * integrated_growth, 0)
        variance = (births + deaths) * integrated_growth * (mean + queue.acceleration) * np.maximum(growth, 1)
        return float((mean + 9 * np.sqrt(variance) + 40 * births * integrated_growth).max()) + 16

    @cached_property
    def _solved(self) -> _Solved:
        """The first chain that is long enough."""
        top = math.ceil(self._first_top)
        guessed_mean = self._undisturbed
        while top < MOST_STATES:
            chain = self._chain(top)
            moments = uniformised.moments(chain, self.time, guessed_mean)
            of_lost_paths = moments.mean + self._most_time_after_leaving(top)
            if moments.lost <= 1e-16 and moments.lost * of_lost_paths**2 <= 1e-9 * moments.variance:
                return _Solved(chain, moments)
            top = math.ceil(1.4 * top)
            guessed_mean = moments.mean
        raise Declined(_TOO_LONG)

    def _most_time_after_leaving(self, top: int) -> float:
        """A bound on the root mean square of the time that a path still takes, once it has passed the top.

        From any state, √E(η + Q)² grows at most at rate (λ − μ)⁺ × itself + μη + (λ + μ)/2.
        """
        births = self._arrival_rate
        deaths = self._service_rate
        acceleration = self._queue.acceleration
        linear_part = acceleration + top + 1 + (deaths * acceleration + (births + deaths) / 2) * self.time
        return self.time * linear_part / acceleration * math.exp(max(births - deaths, 0) * self.time)

    def mean(self) -> float:
        """Return the mean, from a chain that is long enough."""
        return self._solved.moments.mean

    def variance(self) -> float:
        """Return the variance, from a chain that is long enough."""
        return self._solved.moments.variance

    def truncated(self) -> Truncated:
        """Return that chain. With arrivals it can also be left in more steps than were taken."""
        in_later_steps = 1e-22 if self._arrival_rate > 0 else 0.0
        return Truncated(self._solved.chain, self._solved.moments.lost + in_later_steps)

    def chain_until(self, reward: float) -> Chain:
        """Return a shorter chain if one will do: the reward is the clock, and only so many can have arrived by then."""
        whole = self._solved.chain
        arrivals = self._queue.acceleration * self._arrival_rate * reward if self._arrival_rate else 0.0
        top = self._queue.jobs_at_start + poisson_steps(min(arrivals, MOST_STATES))
        return self._chain(top) if top < whole.start.size else whole
