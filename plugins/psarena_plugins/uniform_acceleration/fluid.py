"""The fluid queue: q(t) = z(t) − min(0, the least z so far), with z(t) = q₀ + ∫(λ − μ) (Theorem 2.2).

Time is cut into cells at the rates' knots, at the roots of λ − μ and where the fluid runs out. In each cell q is
smooth, and either monotone or zero. An *overload period* is a time during which q > 0.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from psarena import Floats
from psarena_plugins.numerics.legendre import gauss
from psarena_plugins.queues import TransientQueue

# Fluid this small beside all that has flowed is only rounding.
_EMPTY = 1e-12
# Rates that differ by this share are equal but for rounding.
_EQUAL = 1e-9
# Where in a cell the rates are compared, as shares of its width.
_INNER_SAMPLES = gauss(7)[0]
_SAMPLES = np.concatenate([[0.0], _INNER_SAMPLES, [1.0]])
# log(1 + q) changes by this much when 1 + q changes by about a quarter.
_STEEPEST = 0.22


def net_input(queue: TransientQueue, times: Floats | float) -> Floats:
    """Return ∫(λ − μ) from 0 to each time."""
    return queue.arrival_rate.integral(times) - queue.service_rate.integral(times)


def total_flow(queue: TransientQueue, times: Floats | float) -> Floats:
    """Return ∫(λ + μ) from 0 to each time."""
    return queue.arrival_rate.integral(times) + queue.service_rate.integral(times)


def monotone_cells(queue: TransientQueue, stop: float, ratio: float = 1.0) -> Floats:
    """Return edges from 0 to `stop`, between which λ − ratio × μ is smooth and keeps one sign."""

    def is_positive(times: Floats) -> np.ndarray:
        return np.asarray(queue.arrival_rate(times) > ratio * queue.service_rate(times))

    knots = np.append(queue.arrival_rate.knots(stop), queue.service_rate.knots(stop))
    edges = np.union1d(knots, [0.0, stop])
    widths = np.diff(edges)
    margins = np.minimum(1e-14 * edges[1:], widths / 2)  # Keeps the samples on this side of a jump.
    samples = (edges[:-1] + margins)[:, None] + (widths - 2 * margins)[:, None] * _SAMPLES

    signs = is_positive(samples)
    turns = signs[:, 1:] != signs[:, :-1]
    signs_before = signs[:, :-1][turns]
    roots = _bisect(lambda t: is_positive(t) != signs_before, samples[:, :-1][turns], samples[:, 1:][turns])
    return np.union1d(edges, roots)


@dataclass(frozen=True)
class FluidPath:
    """Holds the fluid `levels` at the `edges` of the cells."""

    queue: TransientQueue
    edges: Floats
    levels: Floats

    @property
    def widths(self) -> Floats:
        """Return the width of each cell."""
        return np.diff(self.edges)

    @property
    def busy(self) -> np.ndarray:
        """Tell for each cell whether it lies in an overload period."""
        return np.asarray((self.levels[:-1] > 0) | (self.levels[1:] > 0))

    def at(self, cells: np.ndarray, times: Floats) -> Floats:
        """Return the fluid at times within the given cells."""
        gained = net_input(self.queue, times) - net_input(self.queue, self.edges[cells])
        return np.where(self.busy[cells], np.maximum(self.levels[cells] + gained, 0), 0.0)

    def is_ever_critical(self) -> bool:
        """Tell whether some cell is critically loaded: it has no fluid, and λ = μ > 0 throughout."""
        lasts_a_while = self.widths > 1e-6 * self.edges[1:]
        cells = np.flatnonzero(~self.busy & lasts_a_while)
        times = self.edges[cells, None] + self.widths[cells, None] * _INNER_SAMPLES
        arrival_rates = self.queue.arrival_rate(times)
        service_rates = self.queue.service_rate(times)
        balanced = (np.abs(arrival_rates - service_rates) <= _EQUAL * service_rates).all(axis=1)
        return bool((balanced & service_rates.any(axis=1)).any())

    def underloaded(self) -> np.ndarray:
        """Tell for each cell whether the server has capacity to spare in it, which wipes out the queue's past."""
        spare = -np.diff(net_input(self.queue, self.edges))
        rounding = 10 * _EMPTY * total_flow(self.queue, self.edges[1:])
        return np.asarray(~self.busy & (spare > rounding))

    def since_last_underload(self) -> FluidPath:
        """Return the part of the path after its last underloaded cell."""
        first = int(np.flatnonzero(self.underloaded()).max(initial=-1)) + 1
        return FluidPath(self.queue, self.edges[first:], self.levels[first:])

    def touches_zero(self) -> bool:
        """Tell whether one overload period follows another with no underload in between."""
        starts = np.flatnonzero((self.levels[:-1] == 0) & (self.levels[1:] > 0))
        ends = np.flatnonzero((self.levels[:-1] > 0) & (self.levels[1:] == 0))
        restarts = starts if self.levels[0] > 0 else starts[1:]
        preceding_ends = ends[: restarts.size]
        underloads_so_far = np.cumsum(self.underloaded())
        return bool((underloads_so_far[restarts] == underloads_so_far[preceding_ends]).any())

    def refined(self) -> FluidPath:
        """Halve the cells until 1 + q changes by a quarter at most in each, so that a Gauss rule suffices."""
        path = self
        while True:
            steep = np.abs(np.diff(np.log1p(path.levels))) > _STEEPEST
            divisible = path.widths > 1e-14 * path.edges[1:]
            cells = np.flatnonzero(steep & divisible)
            if not cells.size:
                return path
            middles = (path.edges[cells] + path.edges[cells + 1]) / 2
            path = path.split(cells, middles, path.at(cells, middles))

    def split(self, cells: np.ndarray, times: Floats, levels: Floats | float) -> FluidPath:
        """Return the path with these cells cut in two at `times`, where the fluid has these `levels`."""
        return FluidPath(self.queue, np.insert(self.edges, cells + 1, times), np.insert(self.levels, cells + 1, levels))


def fluid_path(queue: TransientQueue, stop: float) -> FluidPath:
    """Compute the fluid queue from time 0 to `stop`."""
    edges = monotone_cells(queue, stop)
    z = queue.initial_jobs + net_input(queue, edges)
    floor = np.minimum(np.minimum.accumulate(z), 0)
    levels = z - floor
    levels[levels <= _EMPTY * total_flow(queue, edges)] = 0

    # The fluid runs out within a cell if it has some at the start, and z then falls to a new low.
    emptying = np.flatnonzero((levels[:-1] > 0) & (z[1:] < floor[:-1]))

    def has_run_out(times: Floats) -> np.ndarray:
        return np.asarray(queue.initial_jobs + net_input(queue, times) <= floor[emptying])

    empty_at = _bisect(has_run_out, edges[emptying], edges[emptying + 1])
    inside = empty_at < edges[emptying + 1]
    return FluidPath(queue, edges, levels).split(emptying[inside], empty_at[inside], 0.0)


def _bisect(is_past: Callable[[Floats], np.ndarray], low: Floats, high: Floats) -> Floats:
    """Where `is_past` turns true, for many brackets at once."""
    while ((high - low) > 1e-15 * high + 1e-300).any():
        middle = (low + high) / 2
        past = is_past(middle)
        low = np.where(past, low, middle)
        high = np.where(past, middle, high)
    return high
