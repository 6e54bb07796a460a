"""The stay of a job of a given size at a server: a wait, then a Markov reward on the clock of the job's own work."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from psarena import Declined, Floats, Prediction
from psarena_plugins.markov_reward.inversion import Inversion
from psarena_plugins.markov_reward.reward import Reward
from psarena_plugins.numerics.atoms import Atoms, merged
from psarena_plugins.numerics.chains import Chain, check_work, poisson_steps, poisson_weights
from psarena_plugins.numerics.fourier import Complexes

_MOST_STATES, _MOST_WORK = 3000, 4e9


@dataclass(frozen=True)
class Stay:
    """A tagged job's chain in real time. Its `exits` include the job's `impatience`, but not its finishing.

    By state: `progress` is the rate of work on the job, `service_rates` are 1 / its mean size, and `waiting` is whether
    it is in line. `lost` bounds the probability of the paths that were cut off.
    """

    chain: Chain
    progress: Floats
    service_rates: Floats
    waiting: np.ndarray
    impatience: float
    lost: float


class GivenSize(Reward):
    """Of the jobs that finish. `gives_up` is the probability that a job gets in and does not."""

    def __init__(self, stay: Stay, size: float) -> None:
        served = stay.chain.within(~stay.waiting)
        if not (progress := stay.progress[~stay.waiting]).all():
            raise Declined("cannot follow a job of a given size where the speed is 0")
        # Stretches that differ only by rounding must be one reward.
        scaled, stretch = sparse.diags_array(1 / progress), np.array([float(f"{1 / each:.13g}") for each in progress])
        chain = Chain(sparse.csr_array(scaled @ served.rates), served.exits / progress, stretch, served.start)
        check_work(chain, 20 * poisson_steps(min(chain.exits.max() * size, 1e300)))
        self._line_rate, self._entries = _entries(stay)
        late = self._entries.sum(axis=0)

        # From each state, with Y the time in service: P(finishing), E[Y; finishing] and E[Y²; finishing] / 2.
        generator, gain = chain.rates - sparse.diags_array(chain.exits), sparse.diags_array(stretch)
        blocks = [[generator, None, None], [gain, generator, None], [None, gain, generator]]
        ones = np.append(np.ones(stretch.size), np.zeros(2 * stretch.size))
        finishing, first, second = _evolved(sparse.block_array(blocks), size, ones).reshape(3, -1)
        steps = np.arange(1.0, len(self._entries) + 1) / self._line_rate
        waits, squares = steps @ self._entries, steps * (steps + 1 / self._line_rate) @ self._entries
        if not (finished := float((chain.start + late) @ finishing)) > 1e-9:
            raise Declined("a job of this size almost never finishes")
        self.gives_up = max(float(stay.chain.start.sum()) - finished, 0.0) * bool(stay.impatience)
        self._mean = float((chain.start + late) @ first + waits @ finishing) / finished
        self._square = float(2 * (chain.start + late) @ second + 2 * waits @ first + squares @ finishing) / finished

        self._chain, self._lost = replace(chain, start=chain.start / finished), stay.lost / finished
        self._entries /= finished
        super().__init__(size, self._chain, size * stretch.min(), math.inf if late.any() else size * stretch.max())
        # An atom is a path that never waits and never changes its stretch, though it may change its state.
        links = chain.rates.tocoo()
        level = sparse.csr_array((links.data * (stretch[links.row] == stretch[links.col]), links.coords), links.shape)
        staying = _evolved(level - sparse.diags_array(chain.exits), size, np.ones(stretch.size))
        self._atoms = Atoms(*merged(stretch * size, self._chain.start * staying))

    def mean(self) -> float:
        return self._mean

    def variance(self) -> float:
        return max(self._square - self._mean**2, 0.0)

    def truncated(self) -> tuple[Chain, float]:
        return self._chain, self._lost

    @cached_property
    def _recursion_work(self) -> float:
        """The recursion knows no wait, and needs two rewards."""
        plain = not self._entries.any() and np.ptp(self._chain.rewards) > 0
        return super()._recursion_work if plain else math.inf

    @cached_property
    def _inversion(self) -> Prediction | None:
        if self._recursion_work <= _MOST_WORK:
            return super()._inversion
        if (states := self._chain.start.size) > _MOST_STATES:
            limit = f"up to {_MOST_STATES:,} states in service, and this has {states:,}"
            raise Declined(f"for a given size it has the moments, but the whole law only {limit}")
        late = self._entries.any()
        chain, variance = (
            (replace(self._chain, delayed=self._delayed), math.inf) if late else (self._chain, self.variance())
        )
        return Inversion(lambda _: chain, self.time, self._atoms, self.least, self._mean, variance, 2 * _MOST_WORK)

    def _delayed(self, s: Complexes) -> Complexes:
        """E[exp(−s × wait); the service starts in each state], of the jobs that wait."""
        step = self._line_rate / (self._line_rate + s)
        return np.asarray(step[:, None] ** np.arange(1, len(self._entries) + 1) @ self._entries)


def _evolved(matrix: sparse.sparray, time: float, vector: Floats) -> Floats:
    """exp(matrix × time) @ vector, by uniformisation. Off its diagonal the matrix has nothing negative."""
    rate = max(-matrix.diagonal().min(), 1 / time)
    step, total = sparse.csr_array(sparse.eye_array(vector.size) + matrix / rate), np.zeros(vector.size)
    for weight in poisson_weights(rate * time):
        total, vector = total + weight * vector, step @ vector
    return total


def _entries(stay: Stay) -> tuple[float, Floats]:
    """The line, uniformised: its rate, and by step and state the probability that the service starts there."""
    line, into = stay.chain.within(stay.waiting), stay.chain.rates[stay.waiting][:, ~stay.waiting]
    rate, mass = float(line.exits.max(initial=0)) or 1.0, line.start
    onward, out = sparse.csr_array((line.rates.T - sparse.diags_array(line.exits - rate)) / rate), into.T / rate
    entries: list[Floats] = []
    while mass.sum() > 1e-16:
        check_work(stay.chain, 4 * len(entries))
        entries.append(out @ mass)
        mass = onward @ mass
    return rate, np.array(entries or [np.zeros(into.shape[1])])
