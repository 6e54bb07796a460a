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
_DAMPING = 26.0  # aT. Aliasing is exp(−26) = 5e-12, and rounding is magnified by at most exp(26/3) = 6e3.
FLOOR = 2e-11
_SHARPNESS = 10.5
# The error is estimated from the series cut shorter, near t. For a jump that was not taken out, the worst case, the
# two series differ by a fifth of the error.
_SHORTER, _SAFETY = 0.7, 5.0
_NEARBY = np.array([0, -9, -6, -4, -2, 2, 4, 6, 9])
# The shorter series feels a kink up to this far away, in units of 1 / its top frequency.
_REACH = 72.0
_FIT_POINTS = 10
_NODES = chebyshev.chebpts2(_FIT_POINTS)
_FIT = np.linalg.inv(chebyshev.chebvander(_NODES, _FIT_POINTS - 1))


def line(top: float, terms: int) -> Complexes:
    """Where the transform is needed, for the cdf up to `top`."""
    return np.asarray((_DAMPING + 2j * math.pi * np.arange(terms)) / (PERIODS * top))


def transform_of(atoms: Atoms, s: Complexes) -> Complexes:
    """Σ mass × exp(−s × point) along a line. Splitting each index in two turns it into a matrix product."""
    side = math.isqrt(s.size - 1) + 1
    step = s[1] - s[0]
    total = np.zeros((side, side), complex)
    for start in range(0, atoms.points.size, 4096):
        points, masses = atoms.points[start : start + 4096], atoms.masses[start : start + 4096]
        coarse = masses * np.exp(-np.outer(s[0] + step * side * np.arange(side), points))
        total += coarse @ np.exp(-np.outer(points, step * np.arange(side)))
    return total.ravel()[: s.size]


class Series:
    """The cdf of a measure with no atoms. `coarser` is the same line with fewer terms and a cruder transform."""

    def __init__(self, s: Complexes, transform: Complexes, coarser: "Series | None") -> None:
        self._s = s
        self._top_frequency = float(s[-1].imag)
        self._terms = transform / s * s[1].imag / math.pi
        self._terms[0] /= 2
        whole, shorter = _filter(s.size, s.size), _filter(s.size, _SHORTER * s.size)
        drift = np.zeros(s.size, complex)
        if coarser is not None:
            count = coarser._terms.size
            drift[:count] = (self._terms[:count] - coarser._terms) * _filter(count, count)
        nearby = _exponentials(_NEARBY / self._top_frequency, s - s.real).T
        self._columns = np.column_stack(
            [self._terms * whole, drift, (self._terms * (whole - shorter))[:, None] * nearby]
        )

    def _sums(self, t: Floats) -> Floats:
        """For each t: the series, its drift from the coarser transform, and its gaps to the shorter series nearby."""
        most = max(2**20 // self._s.size, 1)
        parts = (_exponentials(t[start : start + most], self._s) for start in range(0, t.size, most))
        return np.concatenate([(part @ self._columns).real for part in parts])

    def direct(self, t: Floats) -> tuple[Floats, Floats]:
        """Values, and estimates of their errors."""
        sums = self._sums(t)
        return sums[:, 0], FLOOR + np.abs(sums[:, 1]) + _SAFETY * np.abs(sums[:, 2:]).max(axis=1)

    def from_within(self, t: float, start: float, stop: float) -> tuple[float, float]:
        """The value and its error, using only the stretch from `start` to `stop`, on which the cdf is smooth."""
        reach = _REACH / (_SHORTER * self._top_frequency)
        low, high = start + reach, stop - reach
        if high - low < reach or low <= t <= high:
            return math.nan, math.inf
        low, high = (low, min(high, low + 7 * reach)) if t < low else (max(low, high - 7 * reach), high)
        fits = _FIT @ self._sums(low + (high - low) * (_NODES + 1) / 2)[:, :3]
        terms = chebyshev.chebvander(2 * (t - low) / (high - low) - 1, _FIT_POINTS - 1).T * fits
        value, drift, gap = terms.sum(axis=0)
        return float(value), float(FLOOR + abs(drift) + abs(gap) + _SAFETY * np.abs(terms[-2:, 0]).sum())


def _exponentials(t: Floats, s: Complexes) -> Complexes:
    """exp(t·s) for evenly spaced s, indexed [t, s]. As products of two short tables, they cost a tenth as much."""
    side = math.isqrt(s.size - 1) + 1
    coarse, fine = np.exp(t[:, None] * s[::side]), np.exp(t[:, None] * (s[:side] - s[0]))
    return np.asarray((coarse[:, :, None] * fine[:, None]).reshape(t.size, -1)[:, : s.size])


def _filter(size: int, terms: float) -> Floats:
    return np.asarray(special.erfc(_SHARPNESS * (np.arange(size) / terms - 0.5)) / 2)
