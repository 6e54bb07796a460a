"""A prediction from a transform, which states the accuracy that it falls short of, or declines."""

import math

import numpy as np

from psarena import Declined, Estimate, Floats
from psarena_plugins.numerics.atoms import SAME_POINT
from psarena_plugins.numerics.band import CURVE_LEVELS, Band, Transformed
from psarena_plugins.numerics.fourier import FLOOR
from psarena_plugins.numerics.pointwise import SILENT, WORST, Computed, Side, stated

# Errors are absolute for a probability, and relative for a quantile. Refinement goes on until this one is met. Up to
# SILENT an answer carries no note, and past WORST it is declined.
_AIM = 5e-8


class Inverted(Computed):
    def __init__(self, law: Transformed) -> None:
        super().__init__()
        self._source = law
        self._bands: dict[int, Band] = {}
        self._unit = law.least or law.scale

    def mean(self) -> float:
        return self._source.mean()

    def variance(self) -> float:
        return self._source.variance()

    def probability_estimate(self, side: Side, at: float) -> Estimate:
        return self._atom(at) if side == "pmf" else self._probability(at, tail=side == "tail")

    def _band(self, t: float) -> Band:
        octave = math.ceil(math.log2(t) - math.log2(self._unit) - 1e-6)
        if abs(octave) > 200:
            raise Declined(f"{t:g} is too many orders of magnitude from the law's own scale")
        octave = max(octave, 1) if self._source.least else octave
        if octave not in self._bands:
            self._bands[octave] = Band(self._source, self._unit * 2.0**octave)
        return self._bands[octave]

    def _at_the_start(self, t: float) -> float:
        """The cdf at or below the least value, where there is nothing but an atom."""
        return float(self._source.atoms(self._source.least).upto(t))

    def _atom(self, t: float) -> Estimate:
        atoms = self._source.atoms(t * (1 + 2 * SAME_POINT))
        if t * (1 + SAME_POINT) >= atoms.complete_below:
            raise Declined(f"the sizes make too many atoms to resolve from {atoms.complete_below:.6g} on")
        mass = atoms.at(t)
        return Estimate(mass, note=f"accurate to {atoms.error:.0e}" if atoms.error > WORST * mass > 0 else "")

    def _probability(self, t: float, tail: bool) -> Estimate:
        if t <= self._source.least * (1 + SAME_POINT):
            return Estimate(1 - self._at_the_start(t) if tail else self._at_the_start(t))
        band = self._band(t)
        value, error, aim = math.nan, math.inf, _AIM
        for series in band.levels(insist=lambda: error > WORST / 3):  # noqa: B023 (it reads the latest error)
            cdf, cdf_error = band.cdf(series, t, aim)
            if cdf_error < error:
                value, error = min(max(1 - cdf if tail else cdf, 0.0), 1.0), cdf_error
            aim = max(min(_AIM, 1e-5 * value), 5 * FLOOR)
            if error <= aim:
                break
        if not error <= WORST:
            raise Declined(
                f"the inversion reaches only {error:.0e} here, beside an atom or a kink that it cannot take out"
            )
        return stated(value, error, tail)

    def quantile_estimate(self, level: float) -> Estimate:
        if level <= self._at_the_start(self._source.least) * (1 + 1e-14):
            return Estimate(self._source.least)
        if min(level, 1 - level) < 100 * FLOOR:
            raise Declined(f"the level is too far out for the inversion, whose error is at least {FLOOR:.0e}")
        band = self._band(self._octave_of(level))
        value, error = math.nan, math.inf
        aim = max(_AIM * min(level, 1 - level), 2 * FLOOR)
        for series in band.levels(insist=lambda: error > WORST / 3):  # noqa: B023 (it reads the latest error)
            if math.isnan(point := band.quantile(series, level, aim)):
                continue
            slack = band.cdf(series, point, aim)[1]
            ends = [band.quantile(series, level + sign * slack, aim) for sign in (-1, 1)]
            if (spread := float(np.abs(np.subtract(ends, point)).max()) / point) < error:
                value, error = point, spread
            if error <= SILENT / 4 or slack <= aim:
                break
        if not error <= WORST:
            raise Declined(f"the inversion cannot place this quantile to within {WORST:.1%}")
        return Estimate(value, note=f"accurate to {error:.0e} of its value" if error > SILENT else "")

    def _octave_of(self, level: float) -> float:
        """The top of the octave that holds the quantile."""
        top = self._band(self._source.scale).top
        while True:
            band = self._band(top)
            for series in band.levels(CURVE_LEVELS):
                (at_half, half_error), (at_top, error) = (band.cdf(series, t, _AIM) for t in (top / 2, top))
                if max(half_error, error) < 0.01 * min(level, 1 - level):
                    break
            if not math.isnan(band.quantile(series, level, math.inf)) or at_half < level <= at_top:
                return top
            direction = 2.0 if at_top < level else 0.5
            if top * direction <= self._source.least:
                return top
            top *= direction
            if (self._band(top).top > self._band(self._source.scale).top) != (direction > 1):
                return top  # Back where it came from: the two octaves disagree about their common end.

    def cdf(self, points: Floats) -> Floats:
        values = np.full(points.size, np.nan)
        pending = points > self._source.least * (1 + SAME_POINT)
        values[~pending] = self._source.atoms(self._source.least).upto(points[~pending])
        while pending.any():
            largest = points[pending].max()
            # A band that is already there often serves the octaves below its own.
            for band in [*(old for old in self._bands.values() if 1 <= old.top / largest <= 16), None]:
                band = band or self._band(largest)
                near = np.flatnonzero(pending & (points > band.top / 16) & (points <= band.top * 1.001))
                if near.size:
                    values[near], own = band.curve(points[near]), points[near] > band.top / 2.001
                    pending[near] = np.isnan(values[near]) & ~own
                if not pending[points == largest].any():
                    break
        return values

    def quantiles(self, levels: Floats) -> Floats:
        """Narrows a bracket for all levels at once."""
        least = self._source.least
        first, last = self._source.scale, self._source.scale
        while first > least and first > 1e-40 * last and self.cdf(np.array([first]))[0] >= levels.min():
            first /= 8
        while last < 1e40 * self._source.scale and self.cdf(np.array([last]))[0] < levels.max():
            last *= 2
        grid = np.geomspace(max(first, least), last, 200)
        cdf = np.fmax.accumulate(self.cdf(grid))
        index = np.searchsorted(np.nan_to_num(cdf), levels)
        bracketed = (index > 0) & (index < grid.size)
        low, high = grid[np.maximum(index - 1, 0)], grid[np.minimum(index, grid.size - 1)]
        for _ in range(5):
            steps = np.linspace(low, high, 9)
            below = np.count_nonzero(self.cdf(steps[1:-1].ravel()).reshape(7, -1) < levels, axis=0)
            low, high = steps[below, np.arange(levels.size)], steps[below + 1, np.arange(levels.size)]
        points = np.where(bracketed & np.isfinite(self.cdf(high) + self.cdf(low)), high, np.nan)
        for which in np.flatnonzero(np.isfinite(points)):
            atoms = self._band(points[which]).atoms.points
            inside = atoms[(atoms > low[which]) & (atoms <= high[which] * (1 + SAME_POINT))]
            points[which] = inside[-1] if inside.size else points[which]
        return np.where(levels <= self._at_the_start(least), least, points)
