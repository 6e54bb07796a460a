"""A cdf from its Laplace-Stieltjes transform, by a filtered Fourier series on a Bromwich line.

Contours that bend into the left half-plane are invalid for transforms with delay factors; this line is not. With
period T and damping a, the series gives F(t) + exp(−aT) F(t + T) + …, and one set of transform values serves every t up
to T/3. An erfc filter makes it converge quickly wherever F is smooth. Beside a kink it would converge like 1/terms,
so there the value is extrapolated from the smooth side.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray
from scipy import special

from psarena import Floats
from psarena_plugins.numerics.atoms import Atoms

Complexes = NDArray[np.complex128]

PERIODS = 3.0
"""The period T, over the largest time that the series serves."""
# This is aT. Aliasing is exp(−26) = 5e-12, and rounding is magnified by at most exp(26/3) = 6e3.
_DAMPING = 26.0
FLOOR = 2e-11
"""The least error of a cdf, from aliasing and rounding."""
# How steeply the filter falls from 1 to 0.
_SHARPNESS = 10.5
# The error is estimated near t, from the series cut to this share of its terms.
_SHORTER = 0.7
# For a jump that was not taken out, the worst case, the two series differ by a fifth of the error.
_SAFETY = 5.0
# The two series are compared at these distances from t, in units of 1 / the top frequency.
_NEARBY = np.array([0, -9, -6, -4, -2, 2, 4, 6, 9])
# The shorter series feels a kink up to this far away, in units of 1 / its top frequency.
_REACH = 72.0
# Toward a kink, the cdf is extrapolated by the polynomial through so many Chebyshev nodes.
_FIT_POINTS = 10
_FIT_NODES = chebyshev.chebpts2(_FIT_POINTS)
_VALUES_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_FIT_NODES, _FIT_POINTS - 1))
# These two bound the memory of one matrix product.
_ATOMS_AT_ONCE = 4096
_ENTRIES_AT_ONCE = 2**20


def line(top: float, terms: int) -> Complexes:
    """Return the points at which the transform is needed, for the cdf up to `top`."""
    return np.asarray((_DAMPING + 2j * math.pi * np.arange(terms)) / (PERIODS * top))


def transform_of(atoms: Atoms, s: Complexes) -> Complexes:
    """Return Σ mass × exp(−s × point) along a line.

    Splitting each index of s into a coarse and a fine part turns the sum into a matrix product.
    """
    side = math.isqrt(s.size - 1) + 1
    step = s[1] - s[0]
    coarse_s = s[0] + step * side * np.arange(side)
    fine_s = step * np.arange(side)
    total = np.zeros((side, side), complex)
    for start in range(0, atoms.points.size, _ATOMS_AT_ONCE):
        batch = slice(start, start + _ATOMS_AT_ONCE)
        points = atoms.points[batch]
        coarse = atoms.masses[batch] * np.exp(-np.outer(coarse_s, points))
        total += coarse @ np.exp(-np.outer(points, fine_s))
    return total.ravel()[: s.size]


class Series:
    """This gives the cdf of a measure with no atoms, from its `transform` at the points `s` of a `line`.

    `coarser` is the same line with fewer terms and a cruder transform. The drift from it counts as error.
    """

    def __init__(self, s: Complexes, transform: Complexes, coarser: Series | None) -> None:
        self._s = s
        self._top_frequency = float(s[-1].imag)
        self.terms = transform / s * s[1].imag / math.pi
        self.terms[0] /= 2

        drift = np.zeros(s.size, complex)
        if coarser is not None:
            count = coarser.terms.size
            drift[:count] = (self.terms[:count] - coarser.terms) * _filter(count, count)
        whole = _filter(s.size, s.size)
        shorter = _filter(s.size, _SHORTER * s.size)
        shifts = _exponentials(_NEARBY / self._top_frequency, s - s.real).T
        gaps = (self.terms * (whole - shorter))[:, None] * shifts
        self._columns = np.column_stack([self.terms * whole, drift, gaps])

    def _sums(self, t: Floats) -> Floats:
        """For each t: the series, its drift from the coarser transform, and its gaps to the shorter one nearby."""
        at_once = max(_ENTRIES_AT_ONCE // self._s.size, 1)
        batches = [t[start : start + at_once] for start in range(0, t.size, at_once)]
        return np.concatenate([(_exponentials(batch, self._s) @ self._columns).real for batch in batches])

    def direct(self, t: Floats) -> tuple[Floats, Floats]:
        """Return the values at the times t, and estimates of their errors."""
        sums = self._sums(t)
        drifts = np.abs(sums[:, 1])
        widest_gaps = np.abs(sums[:, 2:]).max(axis=1)
        return sums[:, 0], FLOOR + drifts + _SAFETY * widest_gaps

    def from_within(self, t: float, start: float, stop: float) -> tuple[float, float]:
        """Return the value at t and its error, using only the interval from `start` to `stop`, where the cdf is smooth.

        The error is infinite if the interval is too short, or if t is so far inside that `direct` is as good.
        """
        reach = _REACH / (_SHORTER * self._top_frequency)
        low = start + reach
        high = stop - reach
        if high - low < reach or low <= t <= high:
            return math.nan, math.inf
        if t < low:
            high = min(high, low + 7 * reach)
        else:
            low = max(low, high - 7 * reach)

        nodes = low + (high - low) * (_FIT_NODES + 1) / 2
        coefficients = _VALUES_TO_COEFFICIENTS @ self._sums(nodes)[:, :3]
        position = 2 * (t - low) / (high - low) - 1
        terms = chebyshev.chebvander(position, _FIT_POINTS - 1).T * coefficients
        value, drift, gap = terms.sum(axis=0)
        last_terms = np.abs(terms[-2:, 0]).sum()
        return float(value), float(FLOOR + abs(drift) + abs(gap) + _SAFETY * last_terms)


def _exponentials(t: Floats, s: Complexes) -> Complexes:
    """exp(t·s) for evenly spaced s, indexed [t, s]. As products of two short tables, they cost a tenth as much."""
    side = math.isqrt(s.size - 1) + 1
    coarse = np.exp(t[:, None] * s[::side])
    fine = np.exp(t[:, None] * (s[:side] - s[0]))
    products = coarse[:, :, None] * fine[:, None]
    return np.asarray(products.reshape(t.size, -1)[:, : s.size])


def _filter(size: int, terms: float) -> Floats:
    """`size` weights that fall smoothly from 1 to 0 over the first `terms`."""
    return np.asarray(special.erfc(_SHARPNESS * (np.arange(size) / terms - 0.5)) / 2)
