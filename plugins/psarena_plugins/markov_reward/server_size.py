"""The sojourn time of a job of a given size at a server: a wait, then a Markov reward on the clock of its own work."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from psarena import Declined, Floats, Prediction
from psarena_plugins.markov_reward.inversion import Inversion
from psarena_plugins.markov_reward.reward import LONGEST_RECURSION, Reward, Truncated
from psarena_plugins.numerics.atoms import Atoms, merged
from psarena_plugins.numerics.chains import Chain, check_work, poisson_steps, poisson_weights
from psarena_plugins.numerics.fourier import Complexes

# With more states in service, inversion takes too long.
_MOST_STATES = 3000
# The work that an inversion may take.
_BUDGET = 8e9


@dataclass(frozen=True)
class TaggedJob:
    """This is a tagged job's chain in real time. Its `exits` include the job's `impatience`, but not its finishing.

    By state: `progress` is the rate of work on the job, `service_rates` are 1 / its mean size, `waiting` is whether it
    is in line, and `impatience` is its rate of giving up. `lost` bounds the probability of the paths that were cut off.
    """

    chain: Chain
    progress: Floats
    service_rates: Floats
    waiting: np.ndarray
    impatience: Floats
    lost: float

    @property
    def finishing(self) -> Floats:
        """Return the rate at which the job finishes in each state, if its size is exponential."""
        return self.progress * self.service_rates


@dataclass(frozen=True)
class _Wait:
    """The line, uniformised at `rate`. `entries` has, by step and state, the probability that service starts there."""

    rate: float
    entries: Floats

    @classmethod
    def of(cls, job: TaggedJob) -> _Wait:
        line = job.chain.within(job.waiting)
        rate = float(line.exits.max(initial=0)) or 1.0
        within_line = sparse.csr_array((line.rates.T - sparse.diags_array(line.exits - rate)) / rate)
        into_service = job.chain.rates[job.waiting][:, ~job.waiting].T / rate
        entries: list[Floats] = []
        masses = line.start
        while masses.sum() > 1e-16:
            check_work(job.chain, 4 * len(entries))
            entries.append(into_service @ masses)
            masses = within_line @ masses
        if not entries:
            entries.append(np.zeros(into_service.shape[0]))
        return cls(rate, np.array(entries))

    def moments(self) -> tuple[Floats, Floats, Floats]:
        """E[Wᵏ; the job waits, and its service starts in each state] for k = 0, 1, 2. Given the steps, W is Erlang."""
        means = np.arange(1.0, len(self.entries) + 1) / self.rate
        squares = means * (means + 1 / self.rate)
        return self.entries.sum(axis=0), means @ self.entries, squares @ self.entries

    def transform(self, s: Complexes) -> Complexes:
        """E[exp(−sW); the job waits, and its service starts in each state]."""
        of_one_step = self.rate / (self.rate + s)
        steps = np.arange(1, len(self.entries) + 1)
        return np.asarray(of_one_step[:, None] ** steps @ self.entries)


class SojournOfGivenSize(Reward):
    """This is the sojourn time of the jobs that finish. `gives_up` is the chance that a job gets in and does not."""

    def __init__(self, job: TaggedJob, size: float) -> None:
        chain = _service_in_work_time(job)
        check_work(chain, 20 * poisson_steps(min(chain.exits.max() * size, 1e300)))
        wait = _Wait.of(job)
        after_waiting, wait_means, wait_squares = wait.moments()
        finishing, service_means, service_half_squares = _service_moments(chain, size)

        # Given the state in which the service starts, it is independent of the wait.
        starting = chain.start + after_waiting
        finished = float(starting @ finishing)
        if not finished > 1e-9:
            raise Declined("a job of this size almost never finishes")
        self.gives_up = max(float(job.chain.start.sum()) - finished, 0.0) if job.impatience.any() else 0.0
        self._mean = float(starting @ service_means + wait_means @ finishing) / finished
        square = 2 * starting @ service_half_squares + 2 * wait_means @ service_means + wait_squares @ finishing
        self._mean_square = float(square) / finished

        # From here on, probabilities are on the condition that the job finishes.
        self._chain = replace(chain, start=chain.start / finished)
        self._lost = job.lost / finished
        self._wait = replace(wait, entries=wait.entries / finished)
        self._may_wait = bool(after_waiting.any())
        most = math.inf if self._may_wait else size * chain.rewards.max()
        super().__init__(size, self._chain, least=size * chain.rewards.min(), most=most)
        self.atoms = _atoms(self._chain, size)

    def mean(self) -> float:
        """Return the mean of the wait and the service together."""
        return self._mean

    def variance(self) -> float:
        """Return the variance of the wait and the service together."""
        return max(self._mean_square - self._mean**2, 0.0)

    def truncated(self) -> Truncated:
        """Return the chain of the service alone."""
        return Truncated(self._chain, self._lost)

    @cached_property
    def recursion_work(self) -> float:
        """Estimate the recursion's cost. It cannot take a wait, or only one reward, so then that is infinite."""
        if self._may_wait or np.ptp(self._chain.rewards) == 0:
            return math.inf
        return super().recursion_work

    @cached_property
    def inversion(self) -> Prediction | None:
        """Return the inverted transform, with the wait in it, or None where the recursion is the better way."""
        if self.recursion_work <= LONGEST_RECURSION:
            return super().inversion
        states = self._chain.start.size
        if states > _MOST_STATES:
            raise Declined(
                "for a given size it has the moments, but the whole distribution only "
                f"up to {_MOST_STATES:,} states in service, and this has {states:,}"
            )
        chain = self._chain
        variance = self.variance()
        if self._may_wait:
            chain = replace(chain, delayed=self._wait.transform)
            variance = math.inf  # This forbids a shift, whose bound does not count the wait.
        return Inversion(lambda _: chain, self.time, self.atoms, self.least, self._mean, variance, _BUDGET)


def _service_in_work_time(job: TaggedJob) -> Chain:
    """The states in service, on the clock of the job's work. The reward is the slowdown."""
    in_service = job.chain.within(~job.waiting)
    progress = job.progress[~job.waiting]
    if not progress.all():
        raise Declined("cannot follow a job of a given size where the speed is 0")
    # Slowdowns that differ only by rounding must be one reward.
    slowdowns = np.array([float(f"{slowdown:.13g}") for slowdown in 1 / progress])
    rates = sparse.csr_array(sparse.diags_array(1 / progress) @ in_service.rates)
    return Chain(rates, exits=in_service.exits / progress, rewards=slowdowns, start=in_service.start)


def _service_moments(chain: Chain, size: float) -> Floats:
    """From each state, with Y the time in service: rows of P(finishing), E[Y; finishing] and E[Y²; finishing] / 2."""
    generator = chain.rates - sparse.diags_array(chain.exits)
    rewards = sparse.diags_array(chain.rewards)
    blocks = [
        [generator, None, None],
        [rewards, generator, None],
        [None, rewards, generator],
    ]
    states = chain.start.size
    with_no_work_left = np.append(np.ones(states), np.zeros(2 * states))
    return _evolved(sparse.block_array(blocks), size, with_no_work_left).reshape(3, -1)


def _atoms(chain: Chain, size: float) -> Atoms:
    """An atom is a path that never waits and never changes its slowdown, though it may change its state."""
    links = chain.rates.tocoo()
    keeps_slowdown = chain.rewards[links.row] == chain.rewards[links.col]
    level_rates = sparse.csr_array((np.where(keeps_slowdown, links.data, 0.0), links.coords), links.shape)
    unchanged = _evolved(level_rates - sparse.diags_array(chain.exits), size, np.ones(chain.start.size))
    return Atoms(*merged(chain.rewards * size, chain.start * unchanged))


def _evolved(matrix: sparse.sparray, time: float, vector: Floats) -> Floats:
    """exp(matrix × time) @ vector, by uniformisation. Off its diagonal the matrix has nothing negative."""
    rate = max(-matrix.diagonal().min(), 1 / time)
    step = sparse.csr_array(sparse.eye_array(vector.size) + matrix / rate)
    total = np.zeros(vector.size)
    for weight in poisson_weights(rate * time):
        total += weight * vector
        vector = step @ vector
    return total
