"""A rate given as a Python function, read into polynomial pieces so that it can be integrated and bounded.

Each doubling of time is sampled at gaps of at most 0.1% of the time, and more finely wherever a polynomial does not
match to 1e-10; that also locates the jumps. A spike that falls wholly between two samples is not seen.
"""

import hashlib
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from psarena import Declined, Floats, ImpossibleModel, InputError
from psarena_plugins.queues.rates import MOST_KNOTS, Rate

_DEGREE = 12
_NODES = chebyshev.chebpts2(_DEGREE + 1)
_FIT = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE)).T
_FIRST_STRETCH, _FIRST_PIECES = 2.0**-10, 128
_MATCH, _NARROWEST = 1e-10, 1e-13


class FunctionRate(Rate):
    def __init__(self, function: Callable[[float], float]) -> None:
        self._function = function
        self._edges, self._series, self._upto = np.zeros(1), np.empty((0, _DEGREE + 1)), np.zeros(1)
        self._read(0.0)
        # Seeds come from this: a function has no name that tells it from another.
        values = np.array([f"{value:.9g}" for value in self._values(np.linspace(0, 1, 65) ** 2)])
        self._digest = hashlib.sha256(values.tobytes()).hexdigest()[:8]

    def pieces(self, stop: float) -> tuple[Floats, Floats]:
        """Edges from 0 to beyond `stop`, and the Chebyshev coefficients of the rate between each two."""
        self._read(stop)
        return self._edges, self._series

    def __call__(self, times: ArrayLike) -> Floats:
        piece, within = self._place(times)
        return np.asarray(np.maximum(_evaluate(self._series, piece, within), 0))

    def integral(self, times: ArrayLike) -> Floats:
        piece, within = self._place(times)
        # Less its value at the left edge, which is 0 but for rounding.
        rise = _evaluate(self._areas, piece, within) - _evaluate(self._areas, piece, -np.ones_like(within))
        return np.asarray(np.maximum(self._upto[piece] + rise, 0))

    def slope(self, time: float) -> float:
        piece, within = self._place(time)
        width = self._edges[piece + 1] - self._edges[piece]
        return float(chebyshev.chebval(within, chebyshev.chebder(self._series[piece])) * 2 / width)

    def knots(self, stop: float) -> Floats:
        edges = self.pieces(stop)[0]
        return edges[(edges > 0) & (edges < stop)]

    def jumps(self, stop: float) -> Floats:
        knots = self.knots(stop)
        before = self._series[: knots.size].sum(axis=1)
        after = self._series[1 : knots.size + 1] @ (-1.0) ** np.arange(_DEGREE + 1)
        return np.asarray(knots[np.abs(after - before) > 1e3 * _MATCH * np.abs(before).max(initial=0)])

    def _place(self, times: ArrayLike) -> tuple[np.ndarray, Floats]:
        at = np.asarray(times, dtype=float)
        edges = self.pieces(float(at.max(initial=0)))[0]
        piece = np.searchsorted(edges, at, side="right") - 1
        return piece, 2 * (at - edges[piece]) / (edges[piece + 1] - edges[piece]) - 1

    def _read(self, stop: float) -> None:
        while self._edges[-1] <= stop:
            start = self._edges[-1]
            rights, series = self._valid_stretch(start, start or _FIRST_STRETCH)
            self._edges, self._series = np.append(self._edges, rights), np.vstack([self._series, series])
            self._areas = chebyshev.chebint(self._series, lbnd=-1, axis=1) * np.diff(self._edges)[:, None] / 2
            self._upto = np.append(0.0, np.cumsum(self._areas.sum(axis=1), dtype=np.longdouble)).astype(float)

    def _valid_stretch(self, start: float, width: float) -> tuple[Floats, Floats]:
        """Shortened if need be: a function has to be a rate only for as long as it is used."""
        errors: list[InputError] = []
        while not errors or (start and width > 1e-4 * start):
            try:
                return self._stretch(start, start + width)
            except InputError as error:
                errors.append(error)
                width /= 2
        raise errors[0]

    def _stretch(self, start: float, stop: float) -> tuple[Floats, Floats]:
        """The right edges of the pieces from `start` to `stop`, and their coefficients."""
        edges = np.linspace(start, stop, _FIRST_PIECES + 1)
        lefts, rights, scale = edges[:-1], edges[1:], 0.0
        found: list[tuple[Floats, Floats]] = []
        while lefts.size:
            if self._edges.size + lefts.size + sum(part.size for part, _ in found) > MOST_KNOTS / 4:
                raise Declined(f"the rate's function turns too often, or is too rough, to follow up to time {stop:g}")
            widths = rights - lefts
            times = lefts[:, None] + widths[:, None] * (_NODES + 1) / 2
            # Just inside, so that a jump at an edge belongs to neither piece.
            times[:, 0], times[:, -1] = np.nextafter(lefts, rights), np.nextafter(rights, lefts)
            values = self._values(times.ravel()).reshape(times.shape)
            scale = max(scale, values.max())
            series = values @ _FIT
            flat = np.ptp(values, axis=1) == 0
            narrow = widths < _NARROWEST * stop
            series[flat | narrow] = 0
            series[flat | narrow, 0] = values[flat | narrow, _DEGREE // 2]
            done = np.abs(series[:, -3:]).max(axis=1) <= _MATCH * scale
            found.append((rights[done], series[done]))
            middles = (lefts + rights)[~done] / 2
            lefts, rights = np.append(lefts[~done], middles), np.append(middles, rights[~done])
        rights, series = (np.concatenate(parts) for parts in zip(*found, strict=True))
        order = np.argsort(rights)
        rights, series = rights[order], series[order]
        # Neighbours that hold one constant value are one piece.
        repeated = np.append((series[:-1] == series[1:]).all(axis=1) & ~series[1:, 1:].any(axis=1), False)
        return rights[~repeated], series[~repeated]

    def _values(self, times: Floats) -> Floats:
        values = np.empty(times.size)
        for index, time in enumerate(times.tolist()):
            try:
                values[index] = float(self._function(time))
            except Exception as error:
                cause = f"{type(error).__name__}: {error}"
                raise InputError(f"the rate's function gave no number at time {time:.6g} ({cause})") from error
        finite = np.isfinite(values)
        if (bad := np.flatnonzero(~finite | (values < -1e-14 * np.abs(values[finite]).max(initial=0)))).size:
            raise ImpossibleModel(
                f"the rate's function gives {values[bad[0]]:g} at time {times[bad[0]]:.6g}; "
                "it should be finite, and 0 or more, for as long as it is needed"
            )
        return np.maximum(values, 0)

    def __repr__(self) -> str:
        return f"function(<{self._digest}>)"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FunctionRate) and self._function is other._function

    __hash__ = Rate.__hash__


def _evaluate(series: Floats, piece: np.ndarray, within: Floats) -> Floats:
    """Clenshaw's recurrence, gathering one coefficient at a time to spare memory."""
    nearer, farther = np.zeros_like(within), np.zeros_like(within)
    for degree in range(series.shape[1] - 1, 0, -1):
        nearer, farther = series[piece, degree] + 2 * within * nearer - farther, nearer
    return np.asarray(series[piece, 0] + within * nearer - farther)
