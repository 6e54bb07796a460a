"""The box that a study's ranges span: its numbers vary freely, and its other values are choices.

A *share* is a position along a range, from 0 at its low end to 1 at its high end.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from psarena.cells.cell import Cell
from psarena.core.errors import InputError
from psarena.runner.plan import Plan
from psarena.study.grid import CASE, Axis, sobol_ranges
from psarena.study.notation import is_number
from psarena.study.ranges import Choice

# A range whose ends are this many times apart is searched on a logarithmic scale.
_WIDE_RATIO = 20
# A step from a whole number that no model could take for a round one.
_FRACTIONAL_STEP = 0.3719137


@dataclass(frozen=True)
class Range:
    """A range is one numeric side of the box. Its scale may be logarithmic, and its values whole numbers only."""

    key: str
    low: float
    high: float
    log: bool
    whole: bool

    def at(self, share: float) -> float:
        """Return the value at this share of the range, rounded so that it can be typed and repeated exactly."""
        if share <= 0:
            return self.low
        if share >= 1:
            return self.high
        width = self.high - self.low
        if self.log:
            value = self.low * (self.high / self.low) ** share
            scale = min(value, width)
        else:
            value = self.low + width * share
            scale = width
        decimals = 3 - math.floor(math.log10(scale))  # Four significant digits of the scale.
        rounded = round(value) if self.whole else round(value, decimals)
        return min(max(rounded, self.low), self.high)

    def share_of(self, value: float) -> float:
        """Return the share of the range at which a value lies."""
        if self.log:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)


@dataclass(frozen=True)
class Point:
    """A point of the box has a value in each range, and picks a position in each list of choices."""

    values: tuple[float, ...]
    picks: tuple[int, ...]


@dataclass(frozen=True)
class Box:
    """A box is the space that is searched.

    fixed: the settings that are the same everywhere.
    choices: for each axis that is not a range, the settings to choose among.
    """

    fixed: dict[str, Any]
    ranges: list[Range]
    choices: list[list[dict[str, Any]]]

    def point(self, shares: Sequence[float] | np.ndarray, picks: Sequence[int] | np.ndarray) -> Point:
        """Return the point at these shares of the ranges, with these picks."""
        values = [each.at(float(share)) for each, share in zip(self.ranges, shares, strict=True)]
        return Point(tuple(values), tuple(map(int, picks)))

    def shares(self, point: Point) -> np.ndarray:
        """Return the share of each range at which a point lies."""
        shares = [each.share_of(value) for each, value in zip(self.ranges, point.values, strict=True)]
        return np.clip(shares, 0, 1)

    def varied(self, point: Point) -> dict[str, Any]:
        """Return the settings of a point, without those that are fixed."""
        settings = {each.key: value for each, value in zip(self.ranges, point.values, strict=True)}
        for options, pick in zip(self.choices, point.picks, strict=True):
            settings |= options[pick]
        return settings

    def settings(self, point: Point) -> dict[str, Any]:
        """Return all the parameters and conditions that are set at a point."""
        settings = self.fixed | self.varied(point)
        return {key: value for key, value in settings.items() if value is not None}


def box_of(plan: Plan) -> Box:
    """Return the box that a study spans.

    Named cases are choices: their parameters move together, and there may be no system between two of them.
    """
    fixed = dict(plan.study.fixed)
    ranges = []
    choices = []
    for axis in plan.axes:
        if axis.name == CASE and plan.study.sobol:
            for key, given in sobol_ranges(plan.study.sobol).items():
                if isinstance(given, Choice):
                    choices.append([{key: value} for value in given.values])
                    continue
                span = _sobol_range(key, *given)
                if span.low < span.high:
                    ranges.append(span)
                else:
                    fixed[key] = span.low
        elif _spans_numbers(axis):
            ranges.append(_grid_range(axis, plan))
        else:
            choices.append(axis.settings)
    if not ranges and all(len(options) == 1 for options in choices):
        raise InputError("the study has one cell, so there is nothing to search: give it a [grid], [cases] or [sobol]")
    return Box(fixed, ranges, choices)


def _sobol_range(key: str, scale: str, start: float, stop: float) -> Range:
    low, high = sorted([start, stop])
    if scale == "integers":
        return Range(key, math.ceil(low), math.floor(high), log=False, whole=True)
    return Range(key, low, high, log=scale == "log", whole=False)


def _spans_numbers(axis: Axis) -> bool:
    return axis.name != CASE and len(axis.labels) > 1 and all(map(is_number, axis.labels))


def _grid_range(axis: Axis, plan: Plan) -> Range:
    low = min(axis.labels)
    high = max(axis.labels)
    is_written_as_log = str(plan.study.grid[axis.name]).lstrip().startswith("log(")
    is_wide = 0 < low <= high / _WIDE_RATIO
    has_whole_labels = all(value == int(value) for value in axis.labels)
    whole = has_whole_labels and not _takes_fractions(plan, axis.name, high)
    return Range(axis.name, low, high, log=is_written_as_log or is_wide, whole=whole)


def _takes_fractions(plan: Plan, key: str, high: float) -> bool:
    """Try a fraction in a valid cell: `size = [1, 2]` spans the sizes between, but `terminals = [1, 2]` does not."""
    first_valid = next(index for index, cell in enumerate(plan.cells) if isinstance(cell, Cell))
    settings = plan.settings(first_valid)
    step_inward = _FRACTIONAL_STEP if settings[key] < high else -_FRACTIONAL_STEP
    settings[key] += step_inward
    try:
        plan.cell(settings)
    except InputError:
        return False
    return True


def own_points(plan: Plan, box: Box, most: int) -> list[Point]:
    """Return the study's own cells as points of the box. If there are more than `most`, return a sample of them."""
    count = len(plan.cells)
    sample = np.random.default_rng(0).choice(count, min(most, count), replace=False)
    return [_point_of_cell(int(index), plan, box) for index in np.sort(sample)]


def _point_of_cell(index: int, plan: Plan, box: Box) -> Point:
    settings = plan.settings(index)
    values = [settings[each.key] for each in box.ranges]
    picks = []
    positions = {id(axis.settings): place for axis, place in zip(plan.axes, plan.positions(index), strict=True)}
    for options in box.choices:
        if id(options) in positions:
            picks.append(positions[id(options)])
        else:  # A choice within a Sobol sample, which sets one key.
            picks.append(options.index({key: settings[key] for key in options[0]}))
    return Point(tuple(values), tuple(picks))
