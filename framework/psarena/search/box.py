"""The box that a study's ranges span: its numbers vary freely, and its other values are choices."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from psarena.cells.cell import Cell
from psarena.core.errors import InputError
from psarena.runner.plan import Plan
from psarena.study.grid import CASE, sobol_ranges
from psarena.study.notation import is_number

_WIDE = 20
_NO_ROUND_NUMBER = 0.3719137


@dataclass(frozen=True)
class Range:
    key: str
    low: float
    high: float
    log: bool
    whole: bool

    def at(self, share: float) -> float:
        """Rounded before it is tried, so that the finding can be typed and repeated exactly."""
        low, high = self.low, self.high
        value = low * (high / low) ** share if self.log else low + (high - low) * share
        scale = min(value, high - low) if self.log else high - low
        if not 0 < share < 1:
            return low if share <= 0 else high
        return min(max(round(value) if self.whole else round(value, 3 - math.floor(math.log10(scale))), low), high)

    def share_of(self, value: float) -> float:
        if self.log:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)


@dataclass(frozen=True)
class Point:
    """A value in each range, and a position in each list of choices."""

    values: tuple[float, ...]
    picks: tuple[int, ...]


@dataclass(frozen=True)
class Box:
    fixed: dict[str, Any]
    ranges: list[Range]
    choices: list[list[dict[str, Any]]]

    def point(self, shares: Sequence[float] | np.ndarray, picks: Sequence[int] | np.ndarray) -> Point:
        values = (each.at(float(share)) for each, share in zip(self.ranges, shares, strict=True))
        return Point(tuple(values), tuple(map(int, picks)))

    def shares(self, point: Point) -> np.ndarray:
        return np.clip([each.share_of(value) for each, value in zip(self.ranges, point.values, strict=True)], 0, 1)

    def varied(self, point: Point) -> dict[str, Any]:
        settings = {each.key: value for each, value in zip(self.ranges, point.values, strict=True)}
        for options, pick in zip(self.choices, point.picks, strict=True):
            settings |= options[pick]
        return settings

    def settings(self, point: Point) -> dict[str, Any]:
        return {key: value for key, value in (self.fixed | self.varied(point)).items() if value is not None}


def box_of(plan: Plan) -> Box:
    """Named cases are choices: their parameters move together, and there may be no system between two of them."""
    fixed, ranges, choices = dict(plan.study.fixed), [], []
    for axis in plan.axes:
        if axis.name == CASE and plan.study.sobol:
            for key, (scale, start, stop) in sobol_ranges(plan.study.sobol).items():
                low, high = sorted([start, stop])
                low, high = (math.ceil(low), math.floor(high)) if scale == "integers" else (low, high)
                if low < high:
                    ranges.append(Range(key, low, high, scale == "log", scale == "integers"))
                else:
                    fixed[key] = low
        elif len(axis.labels) > 1 and axis.name != CASE and all(map(is_number, axis.labels)):
            low, high = min(axis.labels), max(axis.labels)
            log = str(plan.study.grid[axis.name]).lstrip().startswith("log(") or 0 < low <= high / _WIDE
            whole = all(value == int(value) for value in axis.labels) and not _takes_fractions(plan, axis.name, high)
            ranges.append(Range(axis.name, low, high, log, whole))
        else:
            choices.append(axis.settings)
    if not ranges and all(len(options) == 1 for options in choices):
        raise InputError("the study has one cell, so there is nothing to search: give it a [grid], [cases] or [sobol]")
    return Box(fixed, ranges, choices)


def _takes_fractions(plan: Plan, key: str, high: float) -> bool:
    """`size = [1, 2]` spans the sizes between; `terminals = [1, 2]` does not."""
    valid = next(index for index, cell in enumerate(plan.cells) if isinstance(cell, Cell))
    settings = plan.settings(valid)
    try:
        plan.cell(settings | {key: settings[key] + _NO_ROUND_NUMBER * (1 if settings[key] < high else -1)})
    except InputError:
        return False
    return True


def own_points(plan: Plan, box: Box, most: int) -> list[Point]:
    """The study's own cells; if there are too many, a sample."""
    rng = np.random.default_rng(0)
    points = []
    for index in np.sort(rng.choice(len(plan.cells), min(most, len(plan.cells)), replace=False)):
        settings = plan.settings(int(index))
        places = np.unravel_index(index, [len(axis.labels) for axis in plan.axes])
        picks = [
            int(place)
            for axis, place in zip(plan.axes, places, strict=True)
            if any(axis.settings is options for options in box.choices)
        ]
        points.append(Point(tuple(settings[each.key] for each in box.ranges), tuple(picks)))
    return points
