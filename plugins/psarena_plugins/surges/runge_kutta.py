"""Integrates the forward equations of a chain whose births follow a rate that varies. This imports numba."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from psarena import Floats, compiled
from psarena_plugins.numerics.band import TooCostly
from psarena_plugins.numerics.chains import MOST_WORK, Rows, rows
from psarena_plugins.queues import Rate

# Smaller masses would become subnormal, which is slow.
_TINY = 1e-200
# The highest rate of a span is looked for at so many points in each of its pieces.
_SAMPLES = 16


@dataclass
class Budget:
    """A budget counts the operations of one question, and stops it before they pass the limit."""

    spent: float = 0.0

    def spend(self, operations: float) -> None:
        """Count so many more, or raise `TooCostly`."""
        self.spent += operations
        if not self.spent <= MOST_WORK:
            raise TooCostly(f"its equations would take over {MOST_WORK:.0e} operations, which is the limit")


class Equations:
    """These are p′ = p (steady + λ(t) births), where both matrices are generators.

    watched: the mass in these states is recorded at each step, with its rate of growth.
    fineness: the steps in the mean time between two events in the busiest state.
    """

    def __init__(
        self, steady: sparse.sparray, births: sparse.sparray, rate: Rate, watched: int, fineness: int, budget: Budget
    ) -> None:
        self._steady = rows(steady.T)
        self._births = rows(births.T)
        self._fastest_steady = float(-steady.diagonal().min())
        self._fastest_birth = float(-births.diagonal().min())
        self._work_of_a_step = 4 * (steady.nnz + births.nnz + 4 * steady.shape[0])
        self._rate = rate
        self._watched = watched
        self._fineness = fineness
        self._budget = budget

    def advance(self, masses: Floats, start: float, stop: float) -> tuple[Floats, Floats, Floats]:
        """Take `masses` from one time to another. Return the steps' edges, the watched mass there, and its growth."""
        edges = self._edges(start, stop)
        # The ends of a step are taken just inside it, so that a jump belongs to neither side.
        inside = 1e-9 * np.diff(edges)
        nodes = np.column_stack([edges[:-1] + inside, (edges[:-1] + edges[1:]) / 2, edges[1:] - inside])
        watched = np.empty(edges.size)
        growth = np.empty(edges.size)
        _steps(self._steady, self._births, np.diff(edges), self._rate(nodes), masses, self._watched, watched, growth)
        return edges, watched, growth

    def _edges(self, start: float, stop: float) -> Floats:
        knots = self._rate.knots(stop)
        knots = knots[knots > start]
        breaks = np.concatenate([[start], knots, [stop]])
        lengths = np.diff(breaks)
        samples = breaks[:-1, None] + lengths[:, None] * (np.arange(_SAMPLES) + 0.5) / _SAMPLES
        fastest = self._fastest_steady + self._fastest_birth * self._rate(samples).max(axis=1)
        counts = np.maximum(np.ceil(lengths * fastest), 2) * self._fineness
        self._budget.spend(counts.sum() * self._work_of_a_step)
        steps_before = np.append(0, np.cumsum(counts))
        return np.unique(np.interp(np.arange(math.floor(steps_before[-1]) + 1), steps_before, breaks))


@compiled
def _steps(
    steady: Rows,
    births: Rows,
    lengths: Floats,
    rates: Floats,
    masses: Floats,
    state: int,
    watched: Floats,
    growth: Floats,
) -> None:
    """Take the classical steps of the fourth order. `rates` has λ at the start, the middle and the end of each."""
    slopes = np.empty((4, masses.size))
    trial = np.empty(masses.size)
    for step in range(lengths.size):
        length = lengths[step]
        _slope(steady, births, rates[step, 0], masses, slopes[0])
        watched[step] = masses[state]
        growth[step] = slopes[0, state]
        for stage in range(1, 4):
            reach = length if stage == 3 else length / 2
            for index in range(masses.size):
                trial[index] = masses[index] + reach * slopes[stage - 1, index]
            _slope(steady, births, rates[step, 2 if stage == 3 else 1], trial, slopes[stage])
        for index in range(masses.size):
            slope = slopes[0, index] + 2 * (slopes[1, index] + slopes[2, index]) + slopes[3, index]
            mass = masses[index] + length / 6 * slope
            masses[index] = mass if abs(mass) > _TINY else 0.0
    _slope(steady, births, rates[-1, 2], masses, slopes[0])
    watched[-1] = masses[state]
    growth[-1] = slopes[0, state]


@compiled
def _slope(steady: Rows, births: Rows, rate: float, masses: Floats, slope: Floats) -> None:
    steady_starts, steady_sources, steady_rates = steady
    birth_starts, birth_sources, birth_rates = births
    for index in range(masses.size):
        by_steady = 0.0
        for entry in range(steady_starts[index], steady_starts[index + 1]):
            by_steady += steady_rates[entry] * masses[steady_sources[entry]]
        by_births = 0.0
        for entry in range(birth_starts[index], birth_starts[index + 1]):
            by_births += birth_rates[entry] * masses[birth_sources[entry]]
        slope[index] = by_steady + rate * by_births
