"""A rate given as a Python function, read into polynomial pieces so that it can be integrated and bounded.

Each doubling of time is sampled at gaps of at most 0.1% of the time, and more finely wherever a polynomial does not
match to 1e-10; that also locates the jumps. A spike that falls wholly between two samples is not seen.
"""

import hashlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from psarena import Declined, Floats, ImpossibleModel, InputError
from psarena_plugins.queues.rates import MOST_KNOTS, Rate

_DEGREE = 12
# Where a piece is sampled, with the piece scaled to [−1, 1].
_NODES = chebyshev.chebpts2(_DEGREE + 1)
# The values at the nodes, times this matrix, are the Chebyshev coefficients.
_FIT = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE)).T
# The first span of time that is read ends here. Each later one doubles the time.
_FIRST_SPAN = 2.0**-10
# A span is cut into so many pieces, and those that do not match are halved.
_FIRST_PIECES = 128
# A piece matches if its last coefficients are below this share of the largest value.
_MATCH = 1e-10
# A piece that is narrower than this share of the time holds a jump, and is taken to be constant.
_NARROWEST = 1e-13


class _Pieces(NamedTuple):
    """Each piece has its right edge, and a row of Chebyshev coefficients."""

    rights: Floats
    series: Floats


class FunctionRate(Rate):
    """This rate is given by a function of time, which is read only as far as it is needed."""

    def __init__(self, function: Callable[[float], float]) -> None:
        self.function = function
        self._edges = np.zeros(1)
        self._series = np.empty((0, _DEGREE + 1))
        self._integral_series = np.empty((0, _DEGREE + 2))
        self._integral_at_edges = np.zeros(1)
        self._read_past(0.0)
        # Seeds come from this: a function has no name that tells it from another.
        values = np.array([f"{value:.9g}" for value in self._values(np.linspace(0, 1, 65) ** 2)])
        self._digest = hashlib.sha256(values.tobytes()).hexdigest()[:8]

    def pieces(self, stop: float) -> tuple[Floats, Floats]:
        """Return edges from 0 to beyond `stop`, and the Chebyshev coefficients of the rate between each two."""
        self._read_past(stop)
        return self._edges, self._series

    def __call__(self, times: ArrayLike) -> Floats:
        piece, within = self._locate(times)
        return np.asarray(np.maximum(_evaluate(self._series, piece, within), 0))

    def integral(self, times: ArrayLike) -> Floats:
        """Return the integral from 0 to each of the times."""
        piece, within = self._locate(times)
        at_left_edge = _evaluate(self._integral_series, piece, -np.ones_like(within))  # It is 0 but for rounding.
        rise = _evaluate(self._integral_series, piece, within) - at_left_edge
        return np.asarray(np.maximum(self._integral_at_edges[piece] + rise, 0))

    def slope(self, time: float) -> float:
        """Return the derivative, away from any jump."""
        piece, within = self._locate(time)
        width = self._edges[piece + 1] - self._edges[piece]
        return float(chebyshev.chebval(within, chebyshev.chebder(self._series[piece])) * 2 / width)

    def knots(self, stop: float) -> Floats:
        """Return the edges of the pieces in (0, stop)."""
        edges, _ = self.pieces(stop)
        return edges[(edges > 0) & (edges < stop)]

    def jumps(self, stop: float) -> Floats:
        """Return the knots in (0, stop) at which the pieces on the two sides disagree."""
        knots = self.knots(stop)
        # The kth Chebyshev polynomial is 1 at the right edge, and (−1)^k at the left.
        before = self._series[: knots.size].sum(axis=1)
        after = self._series[1 : knots.size + 1] @ (-1.0) ** np.arange(_DEGREE + 1)
        least_jump = 1e3 * _MATCH * np.abs(before).max(initial=0)
        return np.asarray(knots[np.abs(after - before) > least_jump])

    def _locate(self, times: ArrayLike) -> tuple[np.ndarray, Floats]:
        """Return the piece that each time falls in, and where it lies there, from −1 to 1."""
        at = np.asarray(times, dtype=float)
        edges, _ = self.pieces(float(at.max(initial=0)))
        piece = np.searchsorted(edges, at, side="right") - 1
        return piece, 2 * (at - edges[piece]) / (edges[piece + 1] - edges[piece]) - 1

    def _read_past(self, stop: float) -> None:
        while self._edges[-1] <= stop:
            new = self._next_span(self._edges[-1])
            self._edges = np.append(self._edges, new.rights)
            self._series = np.vstack([self._series, new.series])
            widths = np.diff(self._edges)[:, None]
            self._integral_series = chebyshev.chebint(self._series, lbnd=-1, axis=1) * widths / 2
            areas = self._integral_series.sum(axis=1)
            self._integral_at_edges = np.append(0.0, np.cumsum(areas, dtype=np.longdouble)).astype(float)

    def _next_span(self, start: float) -> _Pieces:
        """Read up to twice this time, or less if need be: a function has to be a rate only while it is used."""
        if start == 0:
            return self._read_span(start, _FIRST_SPAN)
        errors: list[InputError] = []
        width = start
        while width > 1e-4 * start:
            try:
                return self._read_span(start, start + width)
            except InputError as error:
                errors.append(error)
                width /= 2
        raise errors[0]

    def _read_span(self, start: float, stop: float) -> _Pieces:
        """Cut the time from `start` to `stop` into pieces, and halve each until a polynomial matches it."""
        edges = np.linspace(start, stop, _FIRST_PIECES + 1)
        lefts, rights = edges[:-1], edges[1:]
        largest_value = 0.0
        matched: list[_Pieces] = []
        while lefts.size:
            count = self._edges.size + lefts.size + sum(pieces.rights.size for pieces in matched)
            if count > MOST_KNOTS / 4:
                raise Declined(f"the rate's function turns too often, or is too rough, to follow up to time {stop:g}")
            values = self._values_at_nodes(lefts, rights)
            largest_value = max(largest_value, values.max())
            series = _fitted(values, is_narrow=rights - lefts < _NARROWEST * stop)
            matches = np.abs(series[:, -3:]).max(axis=1) <= _MATCH * largest_value
            matched.append(_Pieces(rights[matches], series[matches]))
            middles = (lefts + rights)[~matches] / 2
            lefts = np.append(lefts[~matches], middles)
            rights = np.append(middles, rights[~matches])
        return _joined(matched)

    def _values_at_nodes(self, lefts: Floats, rights: Floats) -> Floats:
        widths = rights - lefts
        times = lefts[:, None] + widths[:, None] * (_NODES + 1) / 2
        # The ends are just inside, so that a jump at an edge belongs to neither piece.
        times[:, 0] = np.nextafter(lefts, rights)
        times[:, -1] = np.nextafter(rights, lefts)
        return self._values(times.ravel()).reshape(times.shape)

    def _values(self, times: Floats) -> Floats:
        values = np.empty(times.size)
        for index, time in enumerate(times.tolist()):
            try:
                values[index] = float(self.function(time))
            except Exception as error:
                cause = f"{type(error).__name__}: {error}"
                raise InputError(f"the rate's function gave no number at time {time:.6g} ({cause})") from error
        finite = np.isfinite(values)
        rounding = 1e-14 * np.abs(values[finite]).max(initial=0)
        bad = np.flatnonzero(~finite | (values < -rounding))
        if bad.size:
            raise ImpossibleModel(
                f"the rate's function gives {values[bad[0]]:g} at time {times[bad[0]]:.6g}; "
                "it should be finite, and 0 or more, for as long as it is needed"
            )
        return np.maximum(values, 0)

    def __repr__(self) -> str:
        return f"function(<{self._digest}>)"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FunctionRate) and self.function is other.function

    __hash__ = Rate.__hash__


def _fitted(values: Floats, is_narrow: np.ndarray) -> Floats:
    """Return the coefficients for each row of values. A piece that is flat or narrow is exactly its middle value."""
    series: Floats = values @ _FIT
    is_constant = (np.ptp(values, axis=1) == 0) | is_narrow
    series[is_constant] = 0
    series[is_constant, 0] = values[is_constant, _DEGREE // 2]
    return series


def _joined(parts: list[_Pieces]) -> _Pieces:
    """Put pieces in order of time. Neighbours that hold one constant value become one piece."""
    rights = np.concatenate([part.rights for part in parts])
    series = np.concatenate([part.series for part in parts])
    order = np.argsort(rights)
    rights = rights[order]
    series = series[order]
    equals_next = (series[:-1] == series[1:]).all(axis=1)
    next_is_constant = ~series[1:, 1:].any(axis=1)
    is_kept = np.append(~(equals_next & next_is_constant), True)
    return _Pieces(rights[is_kept], series[is_kept])


def _evaluate(series: Floats, piece: np.ndarray, within: Floats) -> Floats:
    """Sum the series by Clenshaw's recurrence, gathering one coefficient at a time to spare memory."""
    nearer = np.zeros_like(within)
    farther = np.zeros_like(within)
    for degree in range(series.shape[1] - 1, 0, -1):
        nearer, farther = series[piece, degree] + 2 * within * nearer - farther, nearer
    return np.asarray(series[piece, 0] + within * nearer - farther)
