"""The transform of an accumulated reward Y, for a chain with the generator G and the diagonal R of rewards.

    E exp(−s(Y − shift)) = exp(s·shift) × start · exp((G − sR)time) · 1

The matrix exponential is a series with Poisson weights, whose cost grows with the fastest rate and with the frequency
times the range of the rewards. But at a high frequency few states matter, since the paths through the others cancel. So
time is cut into periods, and each works on a window of *levels*: the distinct rewards, in order. What a state can still
add is at most the magnitude of its entry times its *worth*, the same expectation from there at Re s. A window is
widened until that is negligible at its edges.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from psarena import Floats
from psarena_plugins.numerics.band import TooCostly
from psarena_plugins.numerics.chains import Chain, Rows, rows
from psarena_plugins.numerics.fourier import Complexes

_PERIODS = 8
# A window is too narrow if a level at its edge can add more than this.
_LOG_NEGLIGIBLE = math.log(1e-16)
# A new window takes in the levels that can add this much, so that it seldom needs widening.
_LOG_MARGIN = math.log(1e-19)
# For one line, in multiplications by a band's entry: a few seconds.
_USUAL_WORK = 8e9
# The same for a patient caller: about ten seconds.
_MOST_WORK = 2.5e10
# An entry outside the bands costs so many times more.
_FAR_COST = 4


class _Banded(NamedTuple):
    """Rates as the two bands beside the diagonal, which are all that a birth-and-death chain has, and the rest."""

    below: Floats
    above: Floats
    far: Rows

    @classmethod
    def of(cls, rates: sparse.sparray) -> _Banded:
        return cls(
            below=np.append(0.0, rates.diagonal(-1)),
            above=np.append(rates.diagonal(1), 0.0),
            far=rows(sparse.tril(rates, -2) + sparse.triu(rates, 2)),
        )


class _Plan(NamedTuple):
    """How to cross one period: uniformised at `rate`, in `stages` with a series of `terms` each."""

    work: float
    rate: float
    stages: int
    terms: int


class _Evolved(NamedTuple):
    """Vectors one period later, and the logarithms of a factor divided out and of each state's peak on the way."""

    vectors: Complexes
    log_factor: float
    log_peaks: Floats


class Transform:
    """This computes the transform along the line Re s = `damping`. Ask for the frequencies in increasing order."""

    def __init__(self, chain: Chain, time: float, shift: float, damping: float) -> None:
        chain = chain.reordered(np.argsort(chain.rewards, kind="stable"))
        self._chain = chain
        self._period = time / _PERIODS
        self._damping = damping
        self._work_spent = 0.0
        self._shifted_rewards = chain.rewards - shift / time
        # Minus the real part of the diagonal of G − sR.
        self._drains = chain.exits + damping * self._shifted_rewards
        self._forward = _Banded.of(chain.rates.T)

        _, first_states = np.unique(chain.rewards, return_index=True)
        self._levels = first_states.size
        self._level_starts = np.append(first_states, chain.start.size)
        # For each period, the levels from `low` to before `high` that mattered at the last frequencies.
        self._windows = [(0, self._levels)] * _PERIODS

        self._log_worths, self.log_at_damping = self._backward_pass()
        """`log_at_damping` is the log transform at frequency 0, or an upper bound if that is too small to tell."""

    def _backward_pass(self) -> tuple[list[Floats], float]:
        """The log worth of each state in each period, and the log transform, both at frequency 0."""
        chain = self._chain
        all_states = slice(0, chain.start.size)
        zero = np.zeros(1)
        # A line takes a hundred frequencies or more, though most are cheaper than this first one.
        self._check_work(48 * _PERIODS * self._plan(all_states, zero).work, _MOST_WORK)

        backward = _Banded.of(chain.rates)
        log_visits = np.log1p(chain.exits * self._period)
        vectors = np.ones((1, chain.start.size), complex)
        log_scale = 0.0
        log_worths: list[Floats] = []
        for _ in range(_PERIODS):
            vectors, log_factor, log_peaks = self._evolve(backward, vectors, all_states, zero, _MOST_WORK)
            log_worths.insert(0, log_scale + log_peaks + log_visits)
            log_scale += log_factor
        return log_worths, log_scale + math.log(chain.start @ vectors[0].real + 1e-190)

    def at(self, frequencies: Floats, patient: bool, budget: float) -> Complexes:
        """Return the transform at a few frequencies that lie close together.

        Being `patient` raises the limit on the whole line's work, and `budget` lowers it.
        """
        most_work = min(_MOST_WORK if patient else _USUAL_WORK, budget)
        vectors = np.tile(self._chain.start.astype(complex), (frequencies.size, 1))
        if self._chain.delayed:
            vectors += self._chain.delayed(self._damping + 1j * frequencies)
        log_scale = 0.0
        for period in range(_PERIODS):
            evolved = self._cross(period, vectors, log_scale, frequencies, most_work)
            if evolved is None:
                return np.zeros(frequencies.size, complex)
            vectors = evolved.vectors
            log_scale += evolved.log_factor
        return np.asarray(vectors.sum(axis=1) * math.exp(log_scale))

    def _cross(
        self, period: int, vectors: Complexes, log_scale: float, frequencies: Floats, most_work: float
    ) -> _Evolved | None:
        """Cross one period in a window that is wide enough. Return None if nothing is left that could matter."""
        log_worth = self._log_worths[period]
        log_magnitudes = log_scale + np.log(np.abs(vectors).max(axis=0) + 1e-300)
        occupied = self._levels_that_matter(log_magnitudes + log_worth, 0, _LOG_MARGIN)
        if not occupied.size:
            return None
        low, high = self._windows[period]
        low = min(low, occupied[0])
        high = max(high, occupied[-1] + 1)
        while True:
            states = slice(int(self._level_starts[low]), int(self._level_starts[high]))
            evolved = self._evolve(self._forward, vectors, states, frequencies, most_work)
            log_contributions = log_scale + evolved.log_peaks + log_worth[states]
            felt = self._levels_that_matter(log_contributions, low, _LOG_NEGLIGIBLE)
            leaks_below = low > 0 and low in felt
            leaks_above = high < self._levels and high - 1 in felt
            if not (leaks_below or leaks_above):
                break
            widening = (high - low) // 4 + 2
            if leaks_below:
                low = max(low - widening, 0)
            if leaks_above:
                high = min(high + widening, self._levels)

        kept = self._levels_that_matter(log_contributions, low, _LOG_MARGIN)
        if kept.size:
            self._windows[period] = max(kept[0] - 1, 0), min(kept[-1] + 2, self._levels)
        return evolved

    def _levels_that_matter(self, logs: Floats, low: int, log_threshold: float) -> np.ndarray:
        """The levels whose states add up to more than the threshold. `logs` begins with the level `low`."""
        starts = self._level_starts[low:] - self._level_starts[low]
        over_threshold = np.exp(np.minimum(logs - log_threshold, 100))
        by_level = np.add.reduceat(over_threshold, starts[starts < logs.size])
        return low + np.flatnonzero(by_level > 1)

    def _check_work(self, work: float, most_work: float) -> None:
        if not self._work_spent + work <= most_work:
            raise TooCostly(
                f"the whole distribution of a chain of {self._chain.start.size:,} states that changes so often takes "
                f"more than {most_work:.1e} operations, the limit"
            )

    def _plan(self, states: slice, frequencies: Floats) -> _Plan:
        """Find the cheapest way across one period on these states.

        The imaginary part makes terms cancel. A stage lets that magnify rounding by exp(3) at most, and a rate above
        the least needs fewer stages. So several rates are compared.
        """
        rewards = self._shifted_rewards[states]
        drains = self._drains[states]
        imaginary = frequencies.max() * np.abs(rewards - _middle(rewards))
        least_rate = max(drains.max(), 1 / self._period)
        rates = least_rate + np.array([0, 0.25, 0.5, 1, 2]) * imaginary.max()

        real = rates[:, None] - drains
        cancellation = (np.hypot(real, imaginary) - real).max(axis=1)
        growth = max((self._chain.exits[states] - drains).max(), 0.0)
        norms = rates + cancellation + growth
        stages = np.ceil(self._period * np.maximum(cancellation / 3, norms / 200))
        mean_terms = norms * self._period / stages
        terms = np.ceil(mean_terms + 9 * np.sqrt(mean_terms) + 12)
        best = np.argmin(stages * terms)

        row_starts, _, _ = self._forward.far
        far_entries = float(row_starts[states.stop]) - float(row_starts[states.start])
        work_per_term = frequencies.size * (3 * rewards.size + _FAR_COST * far_entries + 50)
        work = float(stages[best] * terms[best] * work_per_term)
        return _Plan(work, float(rates[best]), int(stages[best]), int(terms[best]))

    def _evolve(
        self, matrix: _Banded, vectors: Complexes, states: slice, frequencies: Floats, most_work: float
    ) -> _Evolved:
        """Take the vectors one period on, and drop whatever lies outside these states."""
        from psarena_plugins.markov_reward import kernels

        work, rate, stages, terms = self._plan(states, frequencies)
        self._check_work(work, most_work)
        self._work_spent += work
        mean_steps = rate * self._period / stages
        poisson = np.cumprod(np.append(math.exp(-mean_steps), mean_steps / np.arange(1, terms)))

        # The turn that the middle reward brings is the same for all states, so it is left out here and put back below.
        rewards = self._shifted_rewards[states]
        middle = _middle(rewards)
        turns = np.outer(frequencies, middle - rewards) / rate
        bands = np.array([matrix.below[states], rate - self._drains[states], matrix.above[states]]) / rate
        row_starts, columns, far_rates = matrix.far
        far = row_starts, columns, far_rates / rate

        window = vectors[:, states].copy()
        log_factor, log_peaks = kernels.evolve(far, states.start, bands, turns, window, poisson, stages)
        later = np.zeros_like(vectors)
        later[:, states] = window * np.exp(-1j * middle * self._period * frequencies)[:, None]
        return _Evolved(later, log_factor, log_peaks)


def _middle(increasing: Floats) -> float:
    return float(increasing[0] + increasing[-1]) / 2
