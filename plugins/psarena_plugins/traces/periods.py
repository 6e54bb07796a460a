"""Cuts a log into periods, in each of which it looks like Poisson arrivals with sizes from one distribution.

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

# The finest periods and windows that are tried hold about so many requests.
_FINEST_REQUESTS = 4


@dataclass(frozen=True)
class Periods:
    """Says where a log is cut.

    Period i lasts from `edges[i]` to `edges[i + 1]`, and holds the requests from `firsts[i]` to `firsts[i + 1]`.
    """

    edges: Floats
    firsts: NDArray[np.intp]

    def place(self, positions: Floats) -> Floats:
        """Return the times at which so many requests have come, on average."""
        return np.asarray(np.interp(positions, self.firsts, self.edges))

    def part(self, start: int, count: int) -> Periods:
        """Return the periods of `count` requests from the one at `start`, repeating the log as need be."""
        total = self.firsts[-1]
        if start == 0 and count == total:
            return self
        stop = start + count
        repeated = self._repeated(stop // total + 1)
        inner = (repeated.firsts > start) & (repeated.firsts < stop)
        # Just inside, so as not to take in a silence at either end.
        begin, end = repeated.place(np.array([start + 1e-6, stop - 1e-6]))
        edges = np.concatenate([[begin], repeated.edges[inner], [end]]) - begin
        firsts = np.concatenate([[0], repeated.firsts[inner] - start, [count]])
        return Periods(edges, firsts)

    def draw(self, rng: Generator, sizes: Floats) -> tuple[Floats, Floats]:
        """Draw arrival times and their sizes. Each period keeps its own requests, at uniform times and in random order.

        That is the Poisson process given its counts. A count already holds Poisson noise; to draw another around it
        would count the noise twice.
        """
        counts = np.diff(self.firsts)
        starts = np.repeat(self.edges[:-1], counts)
        lengths = np.repeat(np.diff(self.edges), counts)
        times = starts + lengths * rng.random(sizes.size)
        order = np.argsort(times)
        return times[order], sizes[order]

    def _repeated(self, copies: int) -> Periods:
        earlier_copies = np.arange(copies)[:, None]
        edges = self.edges[1:] + earlier_copies * self.edges[-1]
        firsts = self.firsts[1:] + earlier_copies * self.firsts[-1]
        return Periods(np.append(0, edges), np.append(0, firsts))


def fit_periods(arrivals: Floats, sizes: Floats) -> Periods:
    """Cut a log wherever its rate or its mean size changes."""
    likelihood = _Likelihood(sizes)
    edges = np.union1d(_change_points(arrivals, likelihood), _equal_windows(arrivals, likelihood))
    return _cut_at(edges, arrivals)


class _Likelihood:
    def __init__(self, sizes: Floats) -> None:
        self._work_before = np.append(0, np.cumsum(sizes / sizes.mean()))
        self._scv = max(float(sizes.var() / sizes.mean() ** 2), 1e-6)

    def logs(self, periods: Periods, merged: int = 1) -> Floats:
        """Its logarithm for each run of `merged` periods taken as one, less what does not depend on the cuts."""
        firsts = periods.firsts[:-merged]
        stops = periods.firsts[merged:]
        count = stops - firsts
        length = np.maximum(periods.edges[merged:] - periods.edges[:-merged], 1e-200)
        work = self._work_before[stops] - self._work_before[firsts]
        rate = np.maximum(count, 1) / length
        mean_size = np.maximum(work / np.maximum(count, 1), 1e-3)
        return np.asarray(count * (np.log(rate) - np.log(mean_size) / self._scv))


def _cut_at(edges: Floats, arrivals: Floats) -> Periods:
    return Periods(edges, np.append(np.searchsorted(arrivals, edges[:-1]), arrivals.size))


def _equal_windows(arrivals: Floats, likelihood: _Likelihood) -> Floats:
    """The edges of the equal windows that Akaike's criterion prefers."""
    halvings = max(math.floor(math.log2(arrivals.size / _FINEST_REQUESTS)), 0)
    finest = _cut_at(np.linspace(arrivals[0], arrivals[-1], 2**halvings + 1), arrivals)
    fewest_first = 2 ** np.arange(halvings + 1)[::-1]
    candidates = [Periods(finest.edges[::step], finest.firsts[::step]) for step in fewest_first]

    def merit(windows: Periods) -> float:
        parameters = 2 * (windows.edges.size - 1)  # Each window has a rate and a mean size.
        return float(likelihood.logs(windows).sum() - parameters)

    return candidates[np.argmax([merit(windows) for windows in candidates])].edges


def _change_points(arrivals: Floats, likelihood: _Likelihood) -> Floats:
    """The edges that remain when fine periods have been merged as far as Schwarz's criterion asks."""
    # The criterion charges half the logarithm of the count for each of a boundary's three parameters.
    penalty = 1.5 * math.log(arrivals.size)
    periods = _with_silences(_finest_periods(arrivals), arrivals, penalty)
    while periods.firsts.size > 2:
        apart = likelihood.logs(periods)
        together = likelihood.logs(periods, merged=2)
        # Equal gains, as in a perfectly regular log, would otherwise merge only one pair in each round.
        tie_breaks = 1e-6 * (np.arange(together.size) % 2)
        gains = apart[:-1] + apart[1:] - together + tie_breaks

        # A boundary goes only if it gains less than both of its neighbours, whose gains its removal changes.
        padded = np.concatenate([[np.inf], gains, [np.inf]])
        dropped = (gains < penalty) & (gains < padded[:-2]) & (gains <= padded[2:])
        if not dropped.any():
            break
        kept = np.concatenate([[True], ~dropped, [True]])
        periods = Periods(periods.edges[kept], periods.firsts[kept])
    return periods.edges


def _finest_periods(arrivals: Floats) -> Periods:
    """A cut every few requests, halfway between two that came at different times."""
    after_a_gap = np.flatnonzero(np.diff(arrivals) > 0) + 1
    starts_a_group = np.diff(after_a_gap // _FINEST_REQUESTS, prepend=0) > 0
    cuts = after_a_gap[starts_a_group]
    halfway = (arrivals[cuts - 1] + arrivals[cuts]) / 2
    edges = np.concatenate([arrivals[:1], halfway, arrivals[-1:]])
    return Periods(edges, np.concatenate([[0], cuts, [arrivals.size]]))


def _with_silences(periods: Periods, arrivals: Floats, penalty: float) -> Periods:
    """The periods, and an empty one in each gap that a steady rate would not leave."""
    gaps = np.diff(arrivals)
    typical_gap = float(np.median(gaps[gaps > 0]))
    after_silence = np.flatnonzero(gaps > penalty * typical_gap) + 1
    silence_starts = arrivals[after_silence - 1] + typical_gap / 2
    silence_ends = arrivals[after_silence] - typical_gap / 2

    elsewhere = ~np.isin(periods.firsts, after_silence)
    edges = np.concatenate([periods.edges[elsewhere], silence_starts, silence_ends])
    firsts = np.concatenate([periods.firsts[elsewhere], after_silence, after_silence])
    order = np.argsort(edges)
    return Periods(edges[order], firsts[order])
