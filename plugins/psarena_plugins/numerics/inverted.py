"""A prediction from a transform, which states the accuracy that it falls short of, or declines."""

import math
from dataclasses import dataclass

import numpy as np

from psarena import Declined, Estimate, Floats
from psarena_plugins.numerics.atoms import SAME_POINT
from psarena_plugins.numerics.band import CURVE_LEVELS, Band, Transformed
from psarena_plugins.numerics.fourier import FLOOR
from psarena_plugins.numerics.pointwise import SILENT, WORST, Computed, Side, stated

# Errors are absolute for a probability, and relative for a quantile. Refinement goes on until this one is met. Up to
# SILENT an answer carries no note, and past WORST it is declined.
_AIM = 5e-8
# A band that is already there is tried for times down to its top over this.
_BAND_DEPTH = 16


@dataclass
class _Best:
    """The most accurate value that the levels of refinement have given so far."""

    value: float = math.nan
    error: float = math.inf

    def offer(self, value: float, error: float) -> None:
        if error < self.error:
            self.value = value
            self.error = error

    def is_poor(self) -> bool:
        return self.error > WORST / 3


class Inverted(Computed):
    """This inverts a transform, with a `Band` for each octave of times that is asked about."""

    def __init__(self, source: Transformed) -> None:
        super().__init__()
        self._source = source
        self._bands: dict[int, Band] = {}
        self._unit = source.least or source.scale

    def mean(self) -> float:
        """Return the source's mean, which needs no inversion."""
        return self._source.mean()

    def variance(self) -> float:
        """Return the source's variance, which needs no inversion."""
        return self._source.variance()

    def probability_estimate(self, side: Side, at: float) -> Estimate:
        """Return an atom's mass from the source, or the cdf or the tail by inversion."""
        if side == "pmf":
            return self._atom(at)
        return self._probability(at, tail=side == "tail")

    def _band(self, t: float) -> Band:
        octave = math.ceil(math.log2(t) - math.log2(self._unit) - 1e-6)
        if abs(octave) > 200:
            raise Declined(f"{t:g} is too many orders of magnitude from the distribution's own scale")
        if self._source.least:
            octave = max(octave, 1)
        if octave not in self._bands:
            self._bands[octave] = Band(self._source, self._unit * 2.0**octave)
        return self._bands[octave]

    def _cdf_at_the_start(self, t: float) -> float:
        """The cdf at or below the least value, where there is nothing but an atom."""
        return float(self._source.atoms(self._source.least).upto(t))

    def _atom(self, t: float) -> Estimate:
        atoms = self._source.atoms(t * (1 + 2 * SAME_POINT))
        if t * (1 + SAME_POINT) >= atoms.complete_below:
            raise Declined(f"the sizes make too many atoms to resolve from {atoms.complete_below:.6g} on")
        mass = atoms.at(t)
        if mass > 0 and atoms.error > WORST * mass:
            return Estimate(mass, note=f"accurate to {atoms.error:.0e}")
        return Estimate(mass)

    def _probability(self, t: float, tail: bool) -> Estimate:
        if t <= self._source.least * (1 + SAME_POINT):
            cdf = self._cdf_at_the_start(t)
            return Estimate(1 - cdf if tail else cdf)
        band = self._band(t)
        best = _Best()
        aim = _AIM
        for series in band.levels(insist=best.is_poor):
            cdf, error = band.cdf(series, t, aim)
            value = 1 - cdf if tail else cdf
            best.offer(min(max(value, 0.0), 1.0), error)
            # A small probability should have five digits too, as far as the series allows.
            aim = max(min(_AIM, 1e-5 * best.value), 5 * FLOOR)
            if best.error <= aim:
                break
        if not best.error <= WORST:
            raise Declined(
                f"the inversion reaches only {best.error:.0e} here, beside an atom or a kink that it cannot take out"
            )
        return stated(best.value, best.error, tail)

    def quantile_estimate(self, level: float) -> Estimate:
        """Find the quantile. Its error is how far it moves when the level moves by the error of the cdf."""
        if level <= self._cdf_at_the_start(self._source.least) * (1 + 1e-14):
            return Estimate(self._source.least)
        smaller_side = min(level, 1 - level)
        if smaller_side < 100 * FLOOR:
            raise Declined(f"the level is too far out for the inversion, whose error is at least {FLOOR:.0e}")
        band = self._band(self._top_of_octave(level))
        best = _Best()
        aim = max(_AIM * smaller_side, 2 * FLOOR)
        for series in band.levels(insist=best.is_poor):
            point = band.quantile(series, level, aim)
            if math.isnan(point):
                continue
            _, cdf_error = band.cdf(series, point, aim)
            ends = [band.quantile(series, moved, aim) for moved in (level - cdf_error, level + cdf_error)]
            best.offer(point, float(np.abs(np.subtract(ends, point)).max()) / point)
            if best.error <= SILENT / 4 or cdf_error <= aim:
                break
        if not best.error <= WORST:
            raise Declined(f"the inversion cannot place this quantile to within {WORST:.1%}")
        note = f"accurate to {best.error:.0e} of its value" if best.error > SILENT else ""
        return Estimate(best.value, note=note)

    def _top_of_octave(self, level: float) -> float:
        """Walk from the octave of a typical value to the one that holds the quantile."""
        first_top = self._band(self._source.scale).top
        top = first_top
        while True:
            band = self._band(top)
            for series in band.levels(CURVE_LEVELS):
                cdf_at_half, error_at_half = band.cdf(series, top / 2, _AIM)
                cdf_at_top, error_at_top = band.cdf(series, top, _AIM)
                if max(error_at_half, error_at_top) < 0.01 * min(level, 1 - level):
                    break
            found = not math.isnan(band.quantile(series, level, math.inf))
            if found or cdf_at_half < level <= cdf_at_top:
                return top
            going_up = cdf_at_top < level
            next_top = 2 * top if going_up else top / 2
            if next_top <= self._source.least:
                return top
            top = next_top
            above_first = self._band(top).top > first_top
            if above_first != going_up:
                return top  # Back where it came from: the two octaves disagree about their common end.

    def cdf(self, points: Floats) -> Floats:
        """Return the cdf at many points, roughly, working down from the largest."""
        least = self._source.least
        values = np.full(points.size, np.nan)
        pending = points > least * (1 + SAME_POINT)
        values[~pending] = self._source.atoms(least).upto(points[~pending])

        def fill_in_from(band: Band) -> None:
            near = np.flatnonzero(pending & (points > band.top / _BAND_DEPTH) & (points <= band.top * 1.001))
            if near.size:
                values[near] = band.curve(points[near])
                pending[near] = np.isnan(values[near]) & ~band.in_own_octave(points[near])

        while pending.any():
            largest = points[pending].max()
            # A band that is already there often serves the octaves below its own.
            for band in [old for old in self._bands.values() if 1 <= old.top / largest <= _BAND_DEPTH]:
                fill_in_from(band)
                if not pending[points == largest].any():
                    break
            else:
                fill_in_from(self._band(largest))
        return values

    def quantiles(self, levels: Floats) -> Floats:
        """Find many quantiles roughly, by narrowing a bracket for all levels at once."""
        grid = self._grid_over(levels)
        cdf = np.fmax.accumulate(self.cdf(grid))
        index = np.searchsorted(np.nan_to_num(cdf), levels)
        bracketed = (index > 0) & (index < grid.size)
        low = grid[np.maximum(index - 1, 0)]
        high = grid[np.minimum(index, grid.size - 1)]

        each_level = np.arange(levels.size)
        for _ in range(5):
            steps = np.linspace(low, high, 9)
            inner = steps[1:-1]
            below = np.count_nonzero(self.cdf(inner.ravel()).reshape(inner.shape) < levels, axis=0)
            low = steps[below, each_level]
            high = steps[below + 1, each_level]
        points = np.where(bracketed & np.isfinite(self.cdf(high) + self.cdf(low)), high, np.nan)

        # A bracket that holds an atom has closed in on it.
        for which in np.flatnonzero(np.isfinite(points)):
            atoms = self._band(points[which]).atoms.points
            inside = atoms[(atoms > low[which]) & (atoms <= high[which] * (1 + SAME_POINT))]
            if inside.size:
                points[which] = inside[-1]
        least = self._source.least
        return np.where(levels <= self._cdf_at_the_start(least), least, points)

    def _grid_over(self, levels: Floats) -> Floats:
        """Times from below the lowest of these quantiles to above the highest."""
        least = self._source.least
        scale = self._source.scale
        first = scale
        while first > least and first > 1e-40 * scale and self.cdf(np.array([first]))[0] >= levels.min():
            first /= 8
        last = scale
        while last < 1e40 * scale and self.cdf(np.array([last]))[0] < levels.max():
            last *= 2
        return np.geomspace(max(first, least), last, 200)
