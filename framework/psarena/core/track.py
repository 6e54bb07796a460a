"""A track of the arena: a box of systems, one question about them, and a frozen sample with stored references."""

import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from psarena.core.arrays import Floats
from psarena.core.model import Model, Quantity
from psarena.core.statistic import Statistic

Description = Mapping[str, float | str]
"""The parameters of a system in the terms of a track's box. None of them depends on the unit of time."""
Side = tuple[float, float] | frozenset[str]
"""One side of a box: the two ends of a number's range, or a set of names."""

# A number may lie so far outside its range, relatively, for a change of unit to have rounded it.
_ROUNDING = 1e-9
# A positive range whose ends are further apart than this ratio is taken on a log axis.
_WIDE = 10


@dataclass(frozen=True, eq=False, kw_only=True)
class Track:
    """A track is a standard test of the formulas for one question. docs/how-to/add-a-track.md has an example.

    name: with its version, as in "server@1". Once a version is released, its box and its systems never change.
    draw: given a generator, returns one system, as a case of a study would set it.
    describe: given a model and a quantity, returns their parameters in the terms of the `box`.
    box: the range of each of those. A description may leave a key out, as for a server that has no limit.
    handles: the model's features and the quantity's conditions that the systems have. Any other is outside.
    folder: where `psarena make-track` keeps the systems and the methods' answers.
    coordinates: given a model and a quantity, returns numbers that are alike for like systems. By default they are
        made of the description.
    unit: given a model, returns its unit of time. That of every system drawn is 1.
    """

    name: str
    title: str
    model: str
    quantity: str
    statistics: Sequence[str]
    draw: Callable[[np.random.Generator], dict[str, Any]]
    describe: Callable[[Any, Any], Description]
    box: Mapping[str, Side]
    folder: Path
    handles: Collection[str] = ()
    coordinates: Callable[[Any, Any], Sequence[float]] | None = None
    unit: Callable[[Any], float] = lambda model: 1.0

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[a-z][\w-]*@[1-9]\d*", self.name):
            raise ValueError(f'the track "{self.name}" needs a name in lower case and a version, as in "server@1"')
        for label in self.statistics:
            Statistic.parse(label)  # It raises if there is no such statistic.

    @property
    def bare_name(self) -> str:
        """Return the name without its version."""
        return self.name.partition("@")[0]

    @property
    def version(self) -> int:
        """Return the number after the @."""
        return int(self.name.partition("@")[2])

    def asks(self, model: Model, quantity: Quantity) -> bool:
        """Tell whether the track is about this model and this quantity, whatever their parameters."""
        return model.name == self.model and quantity.name == self.quantity

    def outside(self, model: Model, quantity: Quantity) -> list[str]:
        """Return a clause for each way in which a system lies outside the box. There is none if it lies inside."""
        unhandled = self._unhandled(model, quantity)
        if unhandled:
            return [f"{key} is outside, since the track does not vary it" for key in unhandled]
        description = self.describe(model, quantity)
        return [
            f"{key} = {_shown(value)} is outside {side_in_words(self.box[key])}"
            for key, value in description.items()
            if not _is_within(value, self.box[key])
        ]

    def misfit(self, model: Model, quantity: Quantity) -> tuple[int, int]:
        """Return what orders the tracks by how far outside a system lies: first its features, and then its values."""
        return len(self._unhandled(model, quantity)), len(self.outside(model, quantity))

    def _unhandled(self, model: Model, quantity: Quantity) -> list[str]:
        conditions = [key for key in type(quantity).model_fields if getattr(quantity, key) is not None]
        return [key for key in [*model.features_in_use(), *conditions] if key not in self.handles]

    def locate(self, model: Model, quantity: Quantity) -> Floats:
        """Return the coordinates of a system that lies inside the box."""
        if self.coordinates:
            return np.array(self.coordinates(model, quantity), dtype=float)
        description = self.describe(model, quantity)
        return np.concatenate([_as_numbers(description.get(key), side) for key, side in self.box.items()])


def side_in_words(side: Side) -> str:
    """Write a side of a box as in "0.2 to 0.9" or "{cores, batching}"."""
    if isinstance(side, tuple):
        low, high = side
        return f"{low:.3g} to {high:.3g}"
    return "{" + ", ".join(sorted(side)) + "}"


def _shown(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:.4g}"


def _is_within(value: float | str, side: Side) -> bool:
    if not isinstance(side, tuple):
        return value in side
    if isinstance(value, str):
        return False
    low, high = side
    return low - _ROUNDING * abs(low) <= value <= high + _ROUNDING * abs(high)


def _as_numbers(value: float | str | None, side: Side) -> list[float]:
    """A name becomes a 1 among 0s. A number becomes its place in its range, beside a 1 that says that it is set."""
    if not isinstance(side, tuple):
        return [float(value == name) for name in sorted(side)]
    if value is None:
        return [0.5, 0.0]
    low, high = side
    number = float(value)
    if low > 0 and high > _WIDE * low:
        return [math.log(number / low) / math.log(high / low), 1.0]
    return [(number - low) / ((high - low) or 1), 1.0]
