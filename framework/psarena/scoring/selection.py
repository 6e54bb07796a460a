"""Picks cells by conditions such as `load>=0.8`, and methods and statistics by name, and groups cells."""

import math
import operator
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from psarena.core.errors import InputError, abridged, unknown_name
from psarena.scoring.cells import Cells, Mask
from psarena.scoring.spelling import canonical, number_or_nan, spelled

_CONDITION = r"\s*(?P<key>[^<>=!]+?)\s*(?P<relation><=|>=|!=|==?|<|>)\s*(?P<text>\S.*?)\s*"
_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
# A comma inside brackets belongs to the value, as in gamma(scv=2, mean=3).
_COMMA_BETWEEN_VALUES = r",(?![^(\[]*[)\]])"
# Several values of a method's parameter: a list in square brackets, or a range such as linear(0, 1, 3).
_SWEEP = r"\[(?P<list>[^\[\]]*)\]|\b(?P<spacing>linear|log)\((?P<start>[^()]*),(?P<stop>[^()]*),(?P<count>[^()]*)\)"
_LONGEST_SWEEP = 1000
# An error message lists at most this many of a parameter's values.
_MOST_LISTED = 12


class _Condition(NamedTuple):
    """The parts of a condition: in `load>=0.8` they are `load`, `>=` and `0.8`."""

    key: str
    relation: str
    text: str


def as_list(option: str, given: str | Sequence[str] | None) -> list[str]:
    """Return the texts that were given for an option, which may be one, several or None."""
    if given is None:
        return []
    if isinstance(given, str):
        return [given]
    if not isinstance(given, list | tuple) or not all(isinstance(item, str) for item in given):
        raise InputError(f"{option} = {abridged(given)}: give text, or a list of texts")
    return list(given)


def names_the_study(by: Sequence[str], where: str | Sequence[str] | None) -> bool:
    """Return whether the cells are to be grouped or picked by their study."""
    if "study" in by:
        return True
    return any(re.match(r"\s*study\s*[=!]", condition) for condition in as_list("where", where))


def column(cells: Cells, key: str, also_offered: Sequence[str] = ()) -> pd.Series[Any]:
    """Return each cell's value of a parameter. If there is no such parameter, the error lists those that would do."""
    if key not in cells.parameters:
        offered = dict.fromkeys([*cells.varied, *cells.parameters, *also_offered])
        raise unknown_name("dimension", key, offered)
    return cells.parameters[key]


def select(cells: Cells, conditions: str | Sequence[str] | None) -> Cells:
    """Return the part that meets every condition. A condition may also be on `statistic` or `approximation`."""
    conditions = as_list("where", conditions)
    if not conditions:
        return cells
    labels = {"statistic": cells.statistics, "approximation": cells.methods}
    kept = {key: np.ones(len(names), dtype=bool) for key, names in labels.items()}
    kept["cell"] = np.ones(len(cells), dtype=bool)
    for text in conditions:
        condition = _parse(text)
        if condition.key in labels:
            kept[condition.key] &= _meets(pd.Series(labels[condition.key], dtype=object), condition)
        else:
            kept["cell"] &= _meets(column(cells, condition.key, also_offered=list(labels)), condition)
    if any(mask.size and not mask.any() for mask in kept.values()):
        raise InputError(f"no cell meets all of: {'; '.join(conditions)}")
    return cells.take(kept["cell"], methods=kept["approximation"], statistics=kept["statistic"])


def _parse(text: str) -> _Condition:
    match = re.fullmatch(_CONDITION, text)
    if not match:
        raise InputError(f'where "{abridged(text)}": write it as load=0.8, load=0.5,0.8 or load>=0.8')
    return _Condition(**match.groupdict())


def _meets(values: pd.Series[Any], condition: _Condition) -> Mask:
    """Return which of the values meet the condition. Each distinct value is tested once."""
    codes, distinct = pd.factorize(values)
    names = [spelled(value) for value in distinct]
    if condition.relation in _COMPARISONS:
        met = _compares(names, condition)
    elif condition.relation == "!=":
        met = ~_is_listed(names, condition)
    else:
        met = _is_listed(names, condition)
    if not met.any():
        raise _unmet(condition, names, "no cell meets it;")
    # A missing value has the code -1, and so takes the last entry.
    missing_meets_it = condition.relation == "!="
    return np.asarray(np.append(met, missing_meets_it)[codes])


def _compares(names: list[str], condition: _Condition) -> Mask:
    numbers = np.array([number_or_nan(name) for name in names])
    bound = number_or_nan(condition.text)
    if math.isnan(bound) or np.isnan(numbers).all():
        raise _unmet(condition, names, f"{condition.relation} compares numbers, and")
    return np.asarray(_COMPARISONS[condition.relation](numbers, bound))


def _is_listed(names: list[str], condition: _Condition) -> Mask:
    canonical_names = np.array([canonical(name) for name in names], dtype=object)
    is_one_value = canonical(condition.text) in canonical_names
    listed = [condition.text] if is_one_value else re.split(_COMMA_BETWEEN_VALUES, condition.text)
    met = np.zeros(len(names), dtype=bool)
    for wanted in listed:
        matches = canonical_names == canonical(wanted)
        if not matches.any():
            # Reports show a long number to six digits.
            as_shown = np.array([float(f"{number_or_nan(name):.6g}") for name in names])
            matches = as_shown == number_or_nan(wanted)
        if not matches.any():
            raise _unmet(condition, names, f"no cell has {condition.key} = {abridged(wanted.strip())};")
        met |= matches
    return met


def _unmet(condition: _Condition, names: list[str], problem: str) -> InputError:
    """Return an error that quotes the condition, states the problem and lists the values that there are."""
    listing = ", ".join(names[:_MOST_LISTED])
    if len(names) > _MOST_LISTED:
        listing += ", ..."
    quoted = f"{condition.key}{condition.relation}{abridged(condition.text)}"
    return InputError(f'where "{quoted}": {problem} {condition.key} takes {listing}')


def chosen(cells: Cells, statistics: str | Sequence[str] | None, methods: Any) -> Cells:
    """Return the part with these statistics and methods, in this order.

    A method's bare name stands for it with any parameters.
    """
    labels = []
    for name in _method_names(methods):
        labels += [name] if name in cells.methods else _expand_sweeps(name)
    return cells.take(
        methods=_positions("method", labels, cells.methods),
        statistics=_positions("statistic", as_list("statistic", statistics), cells.statistics),
    )


def _method_names(methods: Any) -> list[str]:
    """Return the names of none, one or several methods, each given as a name or as the method itself."""
    if methods is None:
        return []
    several: Sequence[Any] = methods if isinstance(methods, list | tuple) else [methods]
    return as_list("methods", [getattr(method, "name", method) for method in several])


def _positions(kind: str, names: list[str], offered: list[str]) -> list[int] | None:
    """Return where the names are among those offered. If none is named, return None, which stands for all."""
    if not names:
        return None
    positions = []
    for name in names:
        matches = [index for index, label in enumerate(offered) if canonical(label) == canonical(name)]
        if not matches and kind == "method":
            matches = [index for index, label in enumerate(offered) if label.startswith(f"{name}(")]
        if not matches:
            raise unknown_name(kind, name, offered)
        positions += matches
    return list(dict.fromkeys(positions))


def _expand_sweeps(name: str) -> list[str]:
    """Return the labels that `blend(theta=[0, 1])` or `blend(theta=linear(0, 1, 3))` stands for."""
    sweep = re.search(_SWEEP, name)
    if not sweep:
        return [name]
    before = name[: sweep.start()]
    after = name[sweep.end() :]
    labels = []
    for value in _swept_values(sweep):
        labels += _expand_sweeps(before + value + after)
    return labels


def _swept_values(sweep: re.Match[str]) -> list[str]:
    if not sweep["spacing"]:
        return sweep["list"].split(",")
    count = number_or_nan(sweep["count"])
    if not 1 <= count <= _LONGEST_SWEEP:
        return [""]  # This gives a label that no method has, and so an error that lists the real ones.
    spaced = np.linspace if sweep["spacing"] == "linear" else np.geomspace
    values = spaced(number_or_nan(sweep["start"]), number_or_nan(sweep["stop"]), int(count))
    return [spelled(value) for value in values]


def groups(cells: Cells, keys: Sequence[str]) -> Iterator[tuple[dict[str, Any], Cells]]:
    """Yield each combination of the keys' values that occurs, with its cells.

    Numbers come in order, and other values as first met.
    """
    if not keys:
        yield {}, cells
        return
    columns = [column(cells, key) for key in keys]
    codes = np.stack([_codes(values) for values in columns])
    _, group_of_cell = np.unique(codes, axis=1, return_inverse=True)
    group_of_cell = group_of_cell.ravel()
    cells_by_group = np.argsort(group_of_cell, kind="stable")
    group_ends = np.cumsum(np.bincount(group_of_cell))
    for members in np.split(cells_by_group, group_ends[:-1]):
        if members.size:
            setting = {key: values.iloc[members[0]] for key, values in zip(keys, columns, strict=True)}
            yield setting, cells.take(members)


def _codes(values: pd.Series[Any]) -> np.ndarray:
    """Number the distinct values, a missing one too."""
    is_numeric = values.dtype.kind in "if"
    codes, _ = pd.factorize(values, sort=is_numeric, use_na_sentinel=False)
    return codes
