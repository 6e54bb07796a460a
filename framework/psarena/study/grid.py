"""The dimensions of a study: lists of values, ranges, named cases and Sobol samples."""

import math
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from psarena.core.errors import InputError, abridged, unknown_name
from psarena.study.notation import Call, is_number, label, plain

MOST_CELLS = 1_000_000
CASE = "case"


@dataclass(frozen=True)
class Axis:
    """A dimension: its labels, and for each the parameters that it sets."""

    name: str
    labels: list[Any]
    settings: list[dict[str, Any]]

    @property
    def keys(self) -> list[str]:
        return list(dict.fromkeys(key for setting in self.settings for key in setting))


def flattened(table: Mapping[str, Any]) -> dict[str, Any]:
    """TOML reads an unquoted `sizes.scv` as a table inside a table; make it one key again."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        inner = flattened(value).items() if isinstance(value, Mapping) else None
        flat |= {str(key): plain(value)} if inner is None else {f"{key}.{name}": item for name, item in inner}
    return flat


def labels_of(values: Sequence[Any]) -> list[Any]:
    """Numbers stay numbers; anything else, or a mix, becomes canonical text."""
    numeric = all(is_number(value) and not abs(value) >= 2**63 for value in values)
    return list(values) if numeric else [label(value) for value in values]


def axis_size(key: str, values: Any) -> int:
    """Without building it."""
    if _is_range(values):
        return _range(f"grid: {key} = {abridged(values)}", values)[-1]
    return len(values) if isinstance(values, list) else 1


def grid_axis(key: str, values: Any) -> Axis:
    where = f"grid: {key} = {abridged(values)}"
    if _is_range(values):
        scale, start, stop, points = _range(where, values)
        values = _spread(where, scale, start, stop, np.linspace(0, 1, points), digits=12)
        values = [int(value) for value in values] if all(value.is_integer() for value in values) else values
    if not isinstance(values, list) or not values:
        raise InputError(
            f'{where}: give a list of values, or a range such as "linear(0.1, 0.9, 9)" or "log(1, 100, 5)"; '
            "a single value belongs under [fixed]"
        )
    if any(isinstance(value, float) and not math.isfinite(value) for value in values):
        raise InputError(f"{where}: every number should be finite")
    labels, functions = labels_of(values), Counter[str]()
    for index, value in enumerate(values):
        if callable(value) and not any(value is earlier for earlier in values[:index]):
            functions[name := labels[index]] += 1  # Different functions may share a name, as lambdas do.
            labels[index] = name if functions[name] == 1 else f"{name} ({functions[name]})"
    [(commonest, count)] = Counter(labels).most_common(1)
    if count > 1:
        raise InputError(f"{where}: {commonest} is listed {count} times; list each value once")
    return Axis(key, labels, [{key: value} for value in values])


def case_axis(cases: Mapping[str, Any]) -> Axis:
    for name, settings in cases.items():
        if not isinstance(settings, Mapping):
            raise InputError(f"cases: {name} = {abridged(settings)}: write each case as a table, [cases.NAME]")
    return Axis(CASE, list(cases), [flattened(settings) for settings in cases.values()])


def sobol_size(box: Mapping[str, Any]) -> int:
    for key in box.keys() - {"points", "ranges"}:
        raise unknown_name("key of [sobol]", key, ["points", "ranges"])
    return _count("sobol: points", box.get("points"))


def sobol_axis(box: Mapping[str, Any]) -> Axis:
    """The design is fixed: the study's seed does not move it, and more points extend it."""
    from scipy.stats import qmc

    points, ranges = sobol_size(box), sobol_ranges(box)
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # SciPy would prefer a power of two.
        shares = qmc.Sobol(len(ranges), rng=0).random(points)
    columns = {}
    for (key, (scale, start, stop)), column in zip(ranges.items(), shares.T, strict=True):
        if scale == "integers":
            columns[key] = (
                np.floor(math.ceil(start) + column * (math.floor(stop) - math.ceil(start) + 1)).astype(int).tolist()
            )
        else:
            columns[key] = _spread(f"sobol: {key} = {scale}({start}, {stop})", scale, start, stop, column, digits=6)
    return Axis(
        CASE, list(range(points)), [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    )


def sobol_ranges(box: Mapping[str, Any]) -> dict[str, tuple[str, float, float]]:
    """For each key: `linear`, `log` or `integers`, and the two ends."""
    if not isinstance(box.get("ranges"), Mapping) or not (given := flattened(box["ranges"])):
        raise InputError("sobol: give the box under [sobol.ranges], as in load = [0.1, 0.9]")
    ranges = {}
    for key, ends in given.items():
        where = f"sobol: {key} = {abridged(ends)}"
        call = _call(where, ends) if isinstance(ends, str) else Call("linear", positional=(*np.ravel(ends).tolist(),))
        start, stop = _arguments(where, call, ("start", "stop"), ("linear", "log", "integers"))
        ranges[key] = call.name, start, stop
    return ranges


def _is_range(values: Any) -> bool:
    return isinstance(values, str) and values.lstrip().lower().startswith(("linear", "log("))


def _range(where: str, text: str) -> tuple[str, float, float, int]:
    call = _call(where, text)
    start, stop, points = _arguments(where, call, ("start", "stop", "points"), ("linear", "log"))
    return call.name, start, stop, _count(f"{where}: points", points)


def _spread(where: str, scale: str, start: float, stop: float, shares: np.ndarray, digits: int) -> list[float]:
    """Rounded, so that a label is the number that a person would type."""
    if scale == "log" and min(start, stop) <= 0:
        raise InputError(f"{where}: both ends of a log range should be greater than 0")
    values = start * (stop / start) ** shares if scale == "log" else start * (1 - shares) + stop * shares
    return [float(f"{value:.{digits}g}") for value in values]


def _call(where: str, text: str) -> Call:
    try:
        return Call.parse(text.lower())
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def _arguments(where: str, call: Call, names: Sequence[str], scales: Sequence[str]) -> list[Any]:
    if call.name not in scales:
        raise InputError(f"{where}: {unknown_name('range', call.name, scales)}")
    given = dict(zip(names, call.positional, strict=False)) | dict(call.keywords)
    complete = given.keys() == set(names) and len(call.positional) + len(call.keywords) == len(names)
    if not complete or not all(is_number(value) and abs(value) < 1e300 for value in given.values()):
        raise InputError(f"{where}: write {call.name}({', '.join(names)}) with finite numbers")
    return [given[name] for name in names]


def _count(where: str, points: Any) -> int:
    if not is_number(points) or not 1 <= points <= MOST_CELLS or points != int(points):
        raise InputError(f"{where} = {points}: it should be a whole number from 1 to {MOST_CELLS:,}")
    return int(points)
