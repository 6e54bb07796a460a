"""The transform of an accumulated reward, E exp(−s(Y − shift)) = exp(s·shift) × start · exp((G − sR)time) · 1.

The matrix exponential is a series with Poisson weights, whose cost grows with the fastest rate and with the frequency
times the range of the rewards. But at a high frequency few states matter, since the paths through the others cancel. So
time is cut into stretches, and each works on a window of rewards. What a state can still add is at most the size of its
entry times the same expectation at Re s, and a window is widened until that is negligible at its edges.
"""

import math

import numpy as np
from scipy import sparse

from psarena import Floats
from psarena_plugins.numerics.band import TooCostly
from psarena_plugins.numerics.chains import Chain, rows
from psarena_plugins.numerics.fourier import Complexes

_STRETCHES = 8
_LOG_NEGLIGIBLE, _LOG_MARGIN = math.log(1e-16), math.log(1e-19)
# For one line, in multiplications by a band's entry: a few seconds, and about ten. Any other entry costs more.
_USUAL_WORK, _MOST_WORK, _FAR_COST = 8e9, 2.5e10, 4


class Transform:
    """Along the line Re s = `damping`. Ask for the frequencies in increasing order."""

    def __init__(self, chain: Chain, time: float, shift: float, damping: float) -> None:
        self._chain = chain = chain.reordered(np.argsort(chain.rewards, kind="stable"))
        self._span, self._spent, self._damping = time / _STRETCHES, 0.0, damping
        self._offsets = chain.rewards - shift / time
        self._drains = chain.exits + damping * self._offsets
        self._firsts = np.append(np.unique(chain.rewards, return_index=True)[1], chain.start.size)
        self._forward, backward = _Matrix(chain.rates.T), _Matrix(chain.rates)
        levels, at_rest = self._firsts.size - 1, np.zeros(1)
        self._windows = [(0, levels)] * _STRETCHES
        # A line takes a hundred frequencies or more, though most are cheaper than this first one.
        self._check(48 * _STRETCHES * self._plan(slice(0, chain.start.size), at_rest)[0], _MOST_WORK)

        vector, log_scale = np.ones((1, chain.start.size), complex), 0.0
        self._log_worth: list[Floats] = []
        for _ in range(_STRETCHES):
            vector, gained, peaks = self._evolve(backward, vector, slice(0, chain.start.size), at_rest, _MOST_WORK)
            self._log_worth.insert(0, log_scale + peaks + np.log1p(chain.exits * self._span))
            log_scale += gained
        self.log_at_damping = log_scale + math.log(chain.start @ vector[0].real + 1e-190)
        """The transform's logarithm; an upper bound, if that is too small to tell."""

    def at(self, frequencies: Floats, patient: bool, budget: float) -> Complexes:
        """They should be few and close together. `budget` lowers the limit on the whole line's work."""
        most = min(_MOST_WORK if patient else _USUAL_WORK, budget)
        levels, log_scale = self._firsts.size - 1, 0.0
        vectors = np.tile(self._chain.start.astype(complex), (frequencies.size, 1))
        if self._chain.delayed:
            vectors += self._chain.delayed(self._damping + 1j * frequencies)
        for stretch, log_worth in enumerate(self._log_worth):
            present = self._matter(log_scale + np.log(np.abs(vectors).max(axis=0) + 1e-300) + log_worth, 0, _LOG_MARGIN)
            if not present.size:
                return np.zeros(frequencies.size, complex)
            low, high = min(self._windows[stretch][0], present[0]), max(self._windows[stretch][1], present[-1] + 1)
            while True:
                part = slice(int(self._firsts[low]), int(self._firsts[high]))
                trial, gained, peaks = self._evolve(self._forward, vectors, part, frequencies, most)
                adds = log_scale + peaks + log_worth[part]
                felt = self._matter(adds, low, _LOG_NEGLIGIBLE)
                below, above = low > 0 and low in felt, high < levels and high - 1 in felt
                if not (below or above):
                    break
                wider = (high - low) // 4 + 2
                low, high = max(low - wider * below, 0), min(high + wider * above, levels)
            if (kept := self._matter(adds, low, _LOG_MARGIN)).size:
                self._windows[stretch] = max(kept[0] - 1, 0), min(kept[-1] + 2, levels)
            vectors, log_scale = trial, log_scale + gained
        return np.asarray(vectors.sum(axis=1) * math.exp(log_scale))

    def _matter(self, logs: Floats, low: int, threshold: float) -> np.ndarray:
        """The levels whose states add up to more than the threshold. `logs` begins with the level `low`."""
        firsts = self._firsts[low:] - self._firsts[low]
        sums = np.add.reduceat(np.exp(np.minimum(logs - threshold, 100)), firsts[firsts < logs.size])
        return low + np.flatnonzero(sums > 1)

    def _check(self, work: float, most: float) -> None:
        if not self._spent + work <= most:
            raise TooCostly(
                f"the whole law of a chain of {self._chain.start.size:,} states that changes so often takes more than "
                f"{most:.1e} operations, the limit"
            )

    def _plan(self, part: slice, frequencies: Floats) -> tuple[float, float, int, int]:
        """The work for one stretch on these states, the uniformising rate, the stages, and the terms of each.

        The imaginary part makes terms cancel. A stage lets that magnify rounding by exp(3) at most, and a rate above
        the least needs fewer stages.
        """
        offsets, drains = self._offsets[part], self._drains[part]
        turning = frequencies.max() * np.abs(offsets - (offsets[0] + offsets[-1]) / 2)
        rates = max(drains.max(), 1 / self._span) + np.array([0, 0.25, 0.5, 1, 2]) * turning.max()
        stays = rates[:, None] - drains
        cancelling = (np.hypot(stays, turning) - stays).max(axis=1)
        norms = rates + cancelling + max((self._chain.exits[part] - drains).max(), 0.0)
        stages = np.ceil(self._span * np.maximum(cancelling / 3, norms / 200))
        terms = np.ceil(norms * self._span / stages + 9 * np.sqrt(norms * self._span / stages) + 12)
        best = np.argmin(stages * terms)
        far = float(self._forward.far[0][part.stop]) - float(self._forward.far[0][part.start])
        entries = frequencies.size * (3 * offsets.size + _FAR_COST * far + 50)
        return float(stages[best] * terms[best] * entries), float(rates[best]), int(stages[best]), int(terms[best])

    def _evolve(
        self, matrix: "_Matrix", vectors: Complexes, part: slice, frequencies: Floats, most: float
    ) -> tuple[Complexes, float, Floats]:
        """The vectors one stretch later, with the states outside `part` dropped, and what `kernels.evolve` returns."""
        from psarena_plugins.markov_reward import kernels

        work, rate, stages, terms = self._plan(part, frequencies)
        self._check(work, most)
        self._spent += work
        expected, offsets = rate * self._span / stages, self._offsets[part]
        weights = np.cumprod(np.append(math.exp(-expected), expected / np.arange(1, terms)))
        middle = (offsets[0] + offsets[-1]) / 2
        bands = np.array([matrix.below[part], rate - self._drains[part], matrix.above[part]]) / rate
        far, turns = (*matrix.far[:2], matrix.far[2] / rate), np.outer(frequencies, middle - offsets) / rate
        window, later = vectors[:, part].copy(), np.zeros_like(vectors)
        gained, peaks = kernels.evolve(far, part.start, bands, turns, window, weights, stages)
        later[:, part] = window * np.exp(-1j * middle * self._span * frequencies)[:, None]
        return later, gained, peaks


class _Matrix:
    """Rates as the two bands beside the diagonal, which are all that a birth-and-death chain has, and the rest."""

    def __init__(self, rates: sparse.sparray) -> None:
        self.below, self.above = np.append(0.0, rates.diagonal(-1)), np.append(rates.diagonal(1), 0.0)
        self.far = rows(sparse.tril(rates, -2) + sparse.triu(rates, 2))
