"""The fluid queue: q(t) = z(t) − min(0, the least z so far), with z(t) = q₀ + ∫(λ − μ) (Theorem 2.2).

Time is cut into cells at the rates' knots, at the roots of λ − μ and where the fluid runs out. In each cell q is
smooth, and either monotone or zero.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from psarena import Floats
from psarena_plugins.numerics.legendre import gauss
from psarena_plugins.queues import TransientQueue

# Fluid this small beside all that has flowed, and rates this close, differ only by rounding.
_EMPTY, _EQUAL = 1e-12, 1e-9
_SAMPLES = np.concatenate([[0.0], gauss(7)[0], [1.0]])


def net_input(queue: TransientQueue, times: Floats | float) -> Floats:
    return queue.arrival_rate.integral(times) - queue.service_rate.integral(times)


def total_flow(queue: TransientQueue, times: Floats | float) -> Floats:
    return queue.arrival_rate.integral(times) + queue.service_rate.integral(times)


def monotone_cells(queue: TransientQueue, stop: float, ratio: float = 1.0) -> Floats:
    """Edges from 0 to `stop`, between which λ − ratio × μ is smooth and keeps one sign."""

    def rising(times: Floats) -> np.ndarray:
        return np.asarray(queue.arrival_rate(times) > ratio * queue.service_rate(times))

    edges = np.union1d(np.append(queue.arrival_rate.knots(stop), queue.service_rate.knots(stop)), [0.0, stop])
    margin = np.minimum(1e-14 * edges[1:], np.diff(edges) / 2)  # Keeps the samples on this side of a jump.
    times = (edges[:-1] + margin)[:, None] + (np.diff(edges) - 2 * margin)[:, None] * _SAMPLES
    signs = rising(times)
    turns = signs[:, 1:] != signs[:, :-1]
    before = signs[:, :-1][turns]
    return np.union1d(edges, _bisect(lambda t: rising(t) != before, times[:, :-1][turns], times[:, 1:][turns]))


@dataclass(frozen=True)
class Path:
    """The fluid `levels` at the `edges` of the cells."""

    queue: TransientQueue
    edges: Floats
    levels: Floats

    @property
    def busy(self) -> np.ndarray:
        """For each cell, whether it lies in an overload period."""
        return np.asarray((self.levels[:-1] > 0) | (self.levels[1:] > 0))

    def at(self, cells: np.ndarray, times: Floats) -> Floats:
        """The fluid at times within the given cells."""
        level = self.levels[cells] + (net_input(self.queue, times) - net_input(self.queue, self.edges[cells]))
        return np.where(self.busy[cells], np.maximum(level, 0), 0.0)

    def critical(self) -> np.ndarray:
        """For each cell, whether it is a stretch of critical loading: no fluid, and λ = μ > 0 throughout."""
        cells = np.flatnonzero(~self.busy & (np.diff(self.edges) > 1e-6 * self.edges[1:]))
        times = self.edges[cells, None] + np.diff(self.edges)[cells, None] * _SAMPLES[1:-1]
        come, go = self.queue.arrival_rate(times), self.queue.service_rate(times)
        found = np.zeros(self.edges.size - 1, bool)
        found[cells] = (np.abs(come - go) <= _EQUAL * go).all(axis=1) & go.any(axis=1)
        return found

    def draining(self) -> np.ndarray:
        """For each cell, whether the server has capacity to spare in it, which wipes out the queue's past."""
        spare = -np.diff(net_input(self.queue, self.edges))
        return np.asarray(~self.busy & (spare > 10 * _EMPTY * total_flow(self.queue, self.edges[1:])))

    def touches_zero(self) -> bool:
        """Whether one overload period follows another with no underload in between."""
        starts = np.flatnonzero((self.levels[:-1] == 0) & (self.levels[1:] > 0))
        ends = np.flatnonzero((self.levels[:-1] > 0) & (self.levels[1:] == 0))
        following = starts if self.levels[0] else starts[1:]
        drained = np.cumsum(self.draining())
        return bool((drained[following] == drained[ends[: following.size]]).any())

    def graded(self) -> "Path":
        """With cells halved until 1 + q changes by a quarter at most in each, so that a Gauss rule suffices."""
        path = self
        while True:
            steep = np.abs(np.diff(np.log1p(path.levels))) > 0.22
            cells = np.flatnonzero(steep & (np.diff(path.edges) > 1e-14 * path.edges[1:]))
            if not cells.size:
                return path
            middles = (path.edges[cells] + path.edges[cells + 1]) / 2
            levels = np.insert(path.levels, cells + 1, path.at(cells, middles))
            path = Path(self.queue, np.insert(path.edges, cells + 1, middles), levels)


def fluid_path(queue: TransientQueue, stop: float) -> Path:
    edges = monotone_cells(queue, stop)
    free = queue.initial_jobs + net_input(queue, edges)
    floor = np.minimum(np.minimum.accumulate(free), 0)
    levels = free - floor
    levels[levels <= _EMPTY * total_flow(queue, edges)] = 0
    cells = np.flatnonzero((levels[:-1] > 0) & (free[1:] < floor[:-1]))
    ends = _bisect(lambda t: queue.initial_jobs + net_input(queue, t) <= floor[cells], edges[cells], edges[cells + 1])
    inside = ends < edges[cells + 1]
    return Path(queue, np.insert(edges, cells[inside] + 1, ends[inside]), np.insert(levels, cells[inside] + 1, 0.0))


def _bisect(past: Callable[[Floats], np.ndarray], low: Floats, high: Floats) -> Floats:
    """Where `past` turns true, for many brackets at once."""
    while ((high - low) > 1e-15 * high + 1e-300).any():
        middle = (low + high) / 2
        over = past(middle)
        low, high = np.where(over, low, middle), np.where(over, middle, high)
    return high
