"""The sojourn time of a job of random size, from the quantiles of its sojourn time at each size.

At each level u, the quantile v(x, u) grows with the size x. So P(sojourn time > t) is the average over u of P(S > x),
at the x where v(x, u) = t. The size distribution enters only through its survival function, so a heavy tail is not
cut. And however narrow the distribution for one size is, the result is smooth.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special
from scipy.interpolate import make_interp_spline

from psarena import Floats, Prediction
from psarena_plugins.numerics.atoms import SAME_POINT
from psarena_plugins.numerics.legendre import geometric_edges, integration_rule_around_mean
from psarena_plugins.numerics.pointwise import Bounded, Pointwise, Side
from psarena_plugins.numerics.skewed import Skewed
from psarena_plugins.queues import Law

LINEAR_GRID = np.array([1e-3, 1e4])
"""Two sizes are enough where the sojourn time at each level is linear in the size."""
_USUAL_GRID = geometric_edges(1e-3, 1e4, 2)

# A distribution with up to this many sizes is summed size by size.
_FEW_SIZES = 64
# The same, where each size has a formula for its tail. That is much cheaper than a search among the levels.
_FEW_SIZES_WITH_FORMULA = 256
# A smaller step in the tail is taken for the density's doing, not an atom's.
_LIGHTEST_ATOM = 1e-6

# For `over_sizes`. Beyond these multiples of the mean size, the slowdown's distribution is taken not to change.
_SMALLEST_FITTED = 1e-4
_LARGEST_FITTED = 1e4
_FITTED_GRID = np.array([0, *geometric_edges(_SMALLEST_FITTED, _LARGEST_FITTED, 1.3), 2 * _LARGEST_FITTED])


def tail_levels(count: int, last_score: float = 7) -> Floats:
    """Return probabilities of being exceeded, in even steps of a normal score. The usual last one is about 1e-12."""
    return np.asarray(special.ndtr(-np.linspace(-4.5, last_score, count)))


@dataclass(frozen=True)
class Part:
    """With the chance `share`, a job has a size from `law`.

    quantiles: given some sizes, returns the quantiles of the sojourn time, by level and size.
    formula: given some sizes, returns the distributions that have these quantiles, if those are known.
    """

    share: float
    law: Law
    quantiles: Callable[[Floats], Floats]
    formula: Callable[[Floats], Skewed] | None = None


class SizeMixture(Pointwise):
    """The sojourn time of a job that belongs to one of several parts by chance.

    levels: those of the parts' quantiles, from `tail_levels`.
    mean: the mixture's, if a formula has it.
    grid: the sizes at which to tabulate the quantiles, as multiples of each part's mean size.
    """

    def __init__(
        self, parts: Sequence[Part], levels: Floats, mean: float | None = None, grid: Floats = _USUAL_GRID
    ) -> None:
        super().__init__()
        self._mean = mean
        self._tables = [_tabulate(part, levels, grid) for part in parts if part.share]
        fixed_by_size = not any((table.times[-1] > table.times[0]).any() for table in self._tables)
        # What lies beyond the last level is not known, unless the size fixes the sojourn time.
        self._error = 0.0 if fixed_by_size else 10.0 ** math.ceil(math.log10(levels[-1]))

    def probability(self, side: Side, at: float, good_enough: float) -> Bounded:
        """Return the probability, and the error that comes of the levels' end."""
        tail = self._tail(at * (1 + SAME_POINT))
        if side == "tail":
            return tail, self._error
        if side == "cdf":
            return 1 - tail, self._error
        tail_before = self._tail(at * (1 - SAME_POINT)) if at else 1.0
        step = tail_before - tail
        return (step if step > _LIGHTEST_ATOM else 0.0), 0.0

    def _tail(self, t: float) -> float:
        return min(sum(table.part.share * table.tail(t) for table in self._tables), 1.0)

    @cached_property
    def _raw_moments(self) -> tuple[float, float]:
        first, second = sum((table.part.share * table.raw_moments() for table in self._tables), np.zeros(2))
        return first, second

    def mean(self) -> float:
        """Return the mean from the formula, or else from the tables."""
        return self._mean or self._raw_moments[0]

    def variance(self) -> float:
        """Return the variance from the tables, or 0 if it is only rounding."""
        first, second = self._raw_moments
        variance = second - first**2
        return variance if variance > 1e-14 * first**2 else 0.0

    def atom_points(self) -> Floats:
        """Return the atoms of all the parts."""
        return np.unique(np.concatenate([table.atom_points() for table in self._tables]))

    def search_scale(self) -> tuple[float, float]:
        """Return the sojourn time of a middling job twice over, since the moments may be infinite."""
        table = self._tables[0]
        middle_level = len(table.times) // 2
        middle_size = np.searchsorted(table.sizes[:-1], table.part.law.mean)
        middle = float(table.times[middle_level, middle_size])
        return middle, middle


def over_sizes(given: Callable[[Floats], Skewed], law: Law, mean: float) -> Prediction:
    """Mix the sojourn times that `given` returns for each size over `law`. `mean` is that of the mixture."""
    # These reach far enough for quantiles beyond 1 − 1e-9.
    levels = tail_levels(193, last_score=7.5)

    def quantiles(sizes: Floats) -> Floats:
        fitted = np.clip(sizes, _SMALLEST_FITTED * law.mean, _LARGEST_FITTED * law.mean)
        slowdowns = given(fitted).quantiles(1 - levels) / fitted
        return np.asarray(slowdowns * sizes)

    return SizeMixture([Part(1.0, law, quantiles, given)], levels, mean, _FITTED_GRID)


class _Table(ABC):
    """The quantiles of one part: `times` has a row for each of the `levels`, and a column for each of the `sizes`."""

    def __init__(self, part: Part, levels: Floats, sizes: Floats, times: Floats) -> None:
        self.part = part
        self.levels = levels
        self.sizes = sizes
        self.times = times
        # Each level stands for the probability between the normal scores halfway to its neighbours.
        scores = special.ndtri(levels)
        halfway = special.ndtr((scores[1:] + scores[:-1]) / 2)
        self.level_weights = -np.diff(np.concatenate([[1], halfway, [0]]))

    @abstractmethod
    def tail(self, t: float) -> float:
        """Return P(sojourn time > t)."""

    @abstractmethod
    def raw_moments(self) -> Floats:
        """Return the means of the sojourn time and of its square."""

    @abstractmethod
    def atom_points(self) -> Floats:
        """Return the sojourn times that are known to have a mass."""


def _tabulate(part: Part, levels: Floats, grid: Floats) -> _Table:
    count = part.law.atoms[0].size
    if part.formula is None:
        return _FewSizes(part, levels) if 0 < count <= _FEW_SIZES else _GridOfSizes(part, levels, grid)
    if 0 < count <= _FEW_SIZES_WITH_FORMULA:
        return _FewSizesWithFormula(part, levels, part.formula)
    return _GridWithFormula(part, levels, grid)


class _FewSizes(_Table):
    """A column for each size that a job can have."""

    def __init__(self, part: Part, levels: Floats) -> None:
        sizes, self.masses = part.law.atoms
        times = part.quantiles(np.maximum(sizes, 1e-300))
        super().__init__(part, levels, sizes, np.maximum.accumulate(times, axis=0))

    def tail(self, t: float) -> float:
        log_levels = np.log(self.levels)
        log_tails = [np.interp(t, column, log_levels, left=0, right=-np.inf) for column in self.times.T]
        tails = np.where(t < self.times[-1], np.exp(log_tails), 0.0)
        return float(self.masses @ tails)

    def raw_moments(self) -> Floats:
        return np.array([self.level_weights @ self.times**order @ self.masses for order in (1, 2)])

    def atom_points(self) -> Floats:
        same_at_next_level = self.times[1:] == self.times[:-1]
        return np.asarray(self.times[1:][same_at_next_level])


class _FewSizesWithFormula(_Table):
    """The formula is used in place of the levels, which would round an atom's mass to the nearest of them."""

    def __init__(self, part: Part, levels: Floats, formula: Callable[[Floats], Skewed]) -> None:
        sizes, masses = part.law.atoms
        # Jobs of size 0 leave at once, and add nothing to a tail or a moment.
        self._masses = masses[sizes > 0]
        self._by_size = formula(sizes[sizes > 0])
        super().__init__(part, levels, sizes, part.quantiles(sizes))

    def tail(self, t: float) -> float:
        # `Skewed` counts a time just short of an atom as on it, and `probability` has allowed for rounding already.
        return float(self._by_size.tail(t * (1 - SAME_POINT)) @ self._masses)

    def raw_moments(self) -> Floats:
        means = self._by_size.mean
        return np.array([means @ self._masses, (self._by_size.variance + means**2) @ self._masses])

    def atom_points(self) -> Floats:
        return np.concatenate([at for at, _ in self._by_size.atoms])


class _GridOfSizes(_Table):
    """Between the sizes of the grid, and beyond them, the time at each level is linear in the size."""

    def __init__(self, part: Part, levels: Floats, grid: Floats) -> None:
        sizes = part.law.mean * grid
        super().__init__(part, levels, sizes, np.maximum.accumulate(part.quantiles(sizes), axis=1))

    def tail(self, t: float) -> float:
        sizes = self._sizes_that_take(t)
        larger = np.where(sizes < 0, 1.0, self.part.law.survival(np.maximum(sizes, 0)))
        return float(self.level_weights @ larger)

    def _sizes_that_take(self, t: float) -> Floats:
        """At each level, the size whose sojourn time is t. It is negative if every job takes longer."""
        rows = np.arange(len(self.times))
        above = np.clip((self.times <= t).sum(axis=1), 1, self.sizes.size - 1)
        below = above - 1
        shorter = self.times[rows, below]
        longer = self.times[rows, above]
        rise = np.maximum(longer - shorter, 1e-15 * longer + 1e-300)
        return np.asarray(self.sizes[below] + (t - shorter) / rise * (self.sizes[above] - self.sizes[below]))

    def raw_moments(self) -> Floats:
        """Large jobs take a time in proportion to their size, and that part is mixed in closed form."""
        law = self.part.law
        sizes, weights = integration_rule_around_mean(law, 1e-3, 1e6, ratio=4)
        sizes = np.append(0, sizes)
        weights = np.append(1 - law.survival(np.zeros(1)), weights)
        lines = make_interp_spline(self.sizes, self.times, k=1, axis=1)
        times = lines(sizes)
        last_slopes = lines(self.sizes[-1], 1)

        def moment(order: int, of_size: float) -> float:
            slope = self.level_weights @ last_slopes**order
            rest = weights @ (self.level_weights @ times**order - slope * sizes**order)
            # With no slope, it does not matter that the size's moment may be infinite.
            return float(rest + slope * of_size if slope else rest)

        return np.array([moment(1, law.mean), moment(2, law.mean**2 * (1 + law.scv))])

    def atom_points(self) -> Floats:
        return np.empty(0)


class _GridWithFormula(_GridOfSizes):
    """The moments come from the formula, and so have no error of interpolation."""

    def raw_moments(self) -> Floats:
        """The part of the mean that is linear in the size is mixed in closed form, so that a heavy tail is not cut."""
        law = self.part.law
        formula = self.part.formula
        assert formula is not None
        huge = 1e12 * law.mean
        slope = float(formula(np.array([huge])).mean[0]) / huge
        sizes, weights = integration_rule_around_mean(law, 1e-9, 1e9, ratio=1.5)
        by_size = formula(sizes)
        rest = by_size.mean - slope * sizes
        linear_mean = slope * law.mean
        rest_of_square = by_size.variance + rest**2 + 2 * slope * sizes * rest
        return np.array([linear_mean + weights @ rest, linear_mean**2 * (1 + law.scv) + weights @ rest_of_square])

    def atom_points(self) -> Floats:
        """A job may never be slowed, so each atom of the sizes makes one."""
        return self.part.law.atoms[0]
