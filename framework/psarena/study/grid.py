"""Builds the dimensions of a study from lists of values, ranges, named cases and Sobol samples."""

import math
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from psarena.core.errors import InputError, abridged, unknown_name
from psarena.study.notation import is_number, label, plain
from psarena.study.ranges import Choice, Span, is_grid_range, read_count, read_grid_range, read_sobol_range

# The name of the dimension that `[cases]` or `[sobol]` makes.
CASE = "case"
_SOBOL_KEYS = ("points", "ranges", "seed")
# The significant digits to which the points of a range, and those of a Sobol sample, are rounded.
_GRID_DIGITS = 12
_SOBOL_DIGITS = 6
# A number from here up does not fit a dataset's 64-bit integers.
_TOO_LARGE_TO_STORE = 2**63


@dataclass(frozen=True)
class Axis:
    """One dimension of a study. It holds its labels, and for each label the parameters that it sets."""

    name: str
    labels: list[Any]
    settings: list[dict[str, Any]]

    @property
    def keys(self) -> list[str]:
        """Return the parameters that any of the labels sets, in the order in which they first appear."""
        every_key = [key for setting in self.settings for key in setting]
        return list(dict.fromkeys(every_key))


def flattened(table: Mapping[str, Any]) -> dict[str, Any]:
    """Return the table with dotted keys in place of inner tables, which is how TOML reads an unquoted `sizes.scv`."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, Mapping):
            for inner_key, inner_value in flattened(value).items():
                flat[f"{key}.{inner_key}"] = inner_value
        else:
            flat[str(key)] = plain(value)
    return flat


def labels_of(values: Sequence[Any]) -> list[Any]:
    """Return the values as a dataset's labels. Numbers stay numbers; anything else, or a mix, becomes text."""
    for value in values:
        if not is_number(value) or abs(value) >= _TOO_LARGE_TO_STORE:
            return [label(each) for each in values]
    return list(values)


def axis_size(key: str, values: Any) -> int:
    """Count the values of an entry of `[grid]`, without building them."""
    if is_grid_range(values):
        _, points = read_grid_range(values, f"grid: {key} = {abridged(values)}")
        return points
    return len(values) if isinstance(values, list) else 1


def grid_axis(key: str, values: Any) -> Axis:
    """Build the dimension of an entry of `[grid]`, which is a list of values or a range."""
    where = f"grid: {key} = {abridged(values)}"
    if is_grid_range(values):
        values = _points_of_range(values, where)
    if not isinstance(values, list) or not values:
        raise InputError(
            f'{where}: give a list of values, or a range such as "linear(0.1, 0.9, 9)" or "log(1, 100, 5)"; '
            "a single value belongs under [fixed]"
        )
    if any(isinstance(value, float) and not math.isfinite(value) for value in values):
        raise InputError(f"{where}: every number should be finite")

    labels = _labels_with_functions_numbered(values)
    commonest, count = Counter(labels).most_common(1)[0]
    if count > 1:
        raise InputError(f"{where}: {commonest} is listed {count} times; list each value once")
    return Axis(key, labels, [{key: value} for value in values])


def _points_of_range(text: str, where: str) -> list[Any]:
    span, points = read_grid_range(text, where)
    values = span.at(np.linspace(0, 1, points), _GRID_DIGITS, where)
    if all(value.is_integer() for value in values):
        return [int(value) for value in values]
    return values


def _labels_with_functions_numbered(values: list[Any]) -> list[Any]:
    """Different functions may share a name, as lambdas do. The second is labelled "name (2)", and so on."""
    labels = labels_of(values)
    times_seen = Counter[str]()
    for index, value in enumerate(values):
        if not callable(value):
            continue
        # The very same function keeps the plain name, and is then refused like any value that is listed twice.
        if any(value is earlier for earlier in values[:index]):
            continue
        name = labels[index]
        times_seen[name] += 1
        if times_seen[name] > 1:
            labels[index] = f"{name} ({times_seen[name]})"
    return labels


def case_axis(cases: Mapping[str, Any]) -> Axis:
    """Build the dimension of the tables `[cases.NAME]`."""
    for name, settings in cases.items():
        if not isinstance(settings, Mapping):
            raise InputError(f"cases: {name} = {abridged(settings)}: write each case as a table, [cases.NAME]")
    return Axis(CASE, list(cases), [flattened(settings) for settings in cases.values()])


def sobol_size(box: Mapping[str, Any]) -> int:
    """Return the number of points that a `[sobol]` table asks for."""
    for key in box:
        if key not in _SOBOL_KEYS:
            raise unknown_name("key of [sobol]", key, _SOBOL_KEYS)
    return read_count(box.get("points"), "sobol: points")


def sobol_axis(box: Mapping[str, Any]) -> Axis:
    """Build the dimension of a `[sobol]` table.

    The table's own `seed` fixes the design. The simulation's does not move it, and more points extend it.
    """
    from scipy.stats import qmc

    points = sobol_size(box)
    spans = sobol_ranges(box)
    seed = box.get("seed", 0)
    if not is_number(seed) or not 0 <= seed < 2**63 or seed != int(seed):
        raise InputError(f"sobol: seed = {abridged(seed)}: it should be a whole number, 0 or more")
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # SciPy would prefer a power of two.
        design = qmc.Sobol(len(spans), rng=int(seed)).random(points)

    settings: list[dict[str, Any]] = [{} for _ in range(points)]
    for (key, span), shares in zip(spans.items(), design.T, strict=True):
        where = f"sobol: {key} = {flattened(box['ranges'])[key]}"
        for setting, value in zip(settings, span.at(shares, _SOBOL_DIGITS, where), strict=True):
            setting[key] = value
    return Axis(CASE, list(range(points)), settings)


def sobol_ranges(box: Mapping[str, Any]) -> dict[str, Span | Choice]:
    """Return the range of each parameter of a `[sobol]` table."""
    table = box.get("ranges")
    given = flattened(table) if isinstance(table, Mapping) else {}
    if not given:
        raise InputError("sobol: give the box under [sobol.ranges], as in load = [0.1, 0.9]")
    return {key: read_sobol_range(ends, f"sobol: {key} = {abridged(ends)}") for key, ends in given.items()}
