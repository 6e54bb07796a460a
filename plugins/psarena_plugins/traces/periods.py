"""Cuts a log into periods, in each of which it looks like Poisson arrivals with sizes from one law.

Neighbouring periods are merged until every boundary is worth its three parameters (a place, a rate and a mean size) by
Schwarz's criterion. That finds bursts and silences, and misses a slow drift, which is at no one place. So the periods
are cut again by equal windows, whose number is the power of two that Akaike's criterion prefers. The likelihood is
Poisson's for the arrivals, and a gamma's with the log's own scv for the sizes.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from psarena import Floats

_FIRST_REQUESTS = 4


@dataclass(frozen=True)
class Periods:
    """Period i lasts from `edges[i]` to `edges[i + 1]`, and holds the requests from `firsts[i]` to `firsts[i + 1]`."""

    edges: Floats
    firsts: NDArray[np.intp]

    def place(self, positions: Floats) -> Floats:
        """The times at which so many requests have come, on average."""
        return np.asarray(np.interp(positions, self.firsts, self.edges))

    def part(self, start: int, count: int) -> "Periods":
        """For `count` requests from the one at `start`, with the periods repeated as need be."""
        if (start, count) == (0, total := self.firsts[-1]):
            return self
        turns = np.arange((start + count) // total + 1)[:, None]
        repeated = Periods(
            np.append(0, (self.edges[1:] + turns * self.edges[-1]).ravel()),
            np.append(0, (self.firsts[1:] + turns * total).ravel()),
        )
        inner = (repeated.firsts > start) & (repeated.firsts < start + count)
        # Just inside, so as not to take in a silence at either end.
        begin, end = repeated.place(np.array([start + 1e-6, start + count - 1e-6]))
        edges = np.concatenate([[begin], repeated.edges[inner], [end]]) - begin
        return Periods(edges, np.concatenate([[0], repeated.firsts[inner] - start, [count]]))

    def draw(self, rng: Generator, sizes: Floats) -> tuple[Floats, Floats]:
        """Each period keeps its own number of requests and their sizes, at uniform times and in a random order.

        That is the Poisson process given its counts. A count already holds Poisson noise; to draw another around it
        would count the noise twice.
        """
        counts = np.diff(self.firsts)
        times = np.repeat(self.edges[:-1], counts) + np.repeat(np.diff(self.edges), counts) * rng.random(sizes.size)
        order = np.argsort(times)
        return times[order], sizes[order]


def fit_periods(arrivals: Floats, sizes: Floats) -> Periods:
    likelihood = _Likelihood(sizes)
    edges = np.union1d(_changes(arrivals, likelihood), _windows(arrivals, likelihood))
    return Periods(edges, _firsts(arrivals, edges))


class _Likelihood:
    def __init__(self, sizes: Floats) -> None:
        self._work = np.append(0, np.cumsum(sizes / sizes.mean()))
        self._scv = max(float(sizes.var() / sizes.mean() ** 2), 1e-6)

    def __call__(self, edges: Floats, firsts: NDArray[np.intp], width: int = 1) -> Floats:
        """Its logarithm for each run of `width` periods as one, less what does not depend on the cuts."""
        count, length = firsts[width:] - firsts[:-width], np.maximum(edges[width:] - edges[:-width], 1e-200)
        work = self._work[firsts[width:]] - self._work[firsts[:-width]]
        mean_size = np.maximum(work / np.maximum(count, 1), 1e-3)
        return np.asarray(count * (np.log(np.maximum(count, 1) / length) - np.log(mean_size) / self._scv))


def _firsts(arrivals: Floats, edges: Floats) -> NDArray[np.intp]:
    return np.append(np.searchsorted(arrivals, edges[:-1]), arrivals.size)


def _windows(arrivals: Floats, likelihood: _Likelihood) -> Floats:
    finest = max(math.floor(math.log2(arrivals.size / _FIRST_REQUESTS)), 0)
    edges = np.linspace(arrivals[0], arrivals[-1], 2**finest + 1)
    firsts = _firsts(arrivals, edges)
    steps = 2 ** np.arange(finest + 1)[::-1]
    merits = [likelihood(edges[::step], firsts[::step]).sum() - 2 * 2**finest / step for step in steps]
    return edges[:: steps[np.argmax(merits)]]


def _changes(arrivals: Floats, likelihood: _Likelihood) -> Floats:
    gaps, penalty = np.diff(arrivals), 1.5 * math.log(arrivals.size)
    # A cut is first made every few requests, and at both ends of a gap that a steady rate would not leave.
    later = np.flatnonzero(gaps > 0) + 1
    regular = later[np.diff(later // _FIRST_REQUESTS, prepend=0) > 0]
    firsts = np.concatenate([[0], regular, [arrivals.size]])
    edges = np.concatenate([arrivals[:1], (arrivals[regular - 1] + arrivals[regular]) / 2, arrivals[-1:]])
    firsts, edges = _with_silences(arrivals, gaps, firsts, edges, penalty)
    while firsts.size > 2:
        apart = likelihood(edges, firsts)
        # Equal gains, as in a perfectly regular log, would otherwise merge only one pair in each round.
        gain = apart[:-1] + apart[1:] - likelihood(edges, firsts, 2) + 1e-6 * (np.arange(apart.size - 1) % 2)
        around = np.concatenate([[np.inf], gain, [np.inf]])
        weakest = (gain < penalty) & (gain < around[:-2]) & (gain <= around[2:])
        if not weakest.any():
            break
        kept = np.concatenate([[True], ~weakest, [True]])
        firsts, edges = firsts[kept], edges[kept]
    return edges


def _with_silences(
    arrivals: Floats, gaps: Floats, firsts: NDArray[np.intp], edges: Floats, penalty: float
) -> tuple[NDArray[np.intp], Floats]:
    typical = float(np.median(gaps[gaps > 0]))
    after = np.flatnonzero(gaps > penalty * typical) + 1
    others = ~np.isin(firsts, after)
    firsts = np.concatenate([firsts[others], after, after])
    edges = np.concatenate([edges[others], arrivals[after - 1] + typical / 2, arrivals[after] - typical / 2])
    order = np.argsort(edges)
    return firsts[order], edges[order]
