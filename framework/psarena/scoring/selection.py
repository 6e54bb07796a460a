"""Picks cells by conditions such as `load>=0.8`, and groups them by the values of a parameter."""

import math
import operator
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from psarena.core.errors import InputError, abridged, unknown_name
from psarena.scoring.cells import Cells, Mask, spelled

_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_NUMBER = r"(?<![\w.])\d*\.?\d+(?:e[-+]?\d+)?"
_LISTED = 12


def as_list(option: str, given: str | Sequence[str] | None) -> list[str]:
    listed = [given] if isinstance(given, str) else [] if given is None else given
    if not isinstance(listed, list | tuple) or not all(isinstance(item, str) for item in listed):
        raise InputError(f"{option} = {abridged(given)}: give text, or a list of texts")
    return list(listed)


def names_the_study(by: Sequence[str], where: str | Sequence[str] | None) -> bool:
    return "study" in by or any(re.match(r"\s*study\s*[=!]", condition) for condition in as_list("where", where))


def select(cells: Cells, conditions: str | Sequence[str] | None) -> Cells:
    """The part that meets every condition. One may also name `statistic` or `approximation`."""
    conditions = as_list("where", conditions)
    labels = {"statistic": cells.statistics, "approximation": cells.methods}
    masks = {key: np.ones(len(names), dtype=bool) for key, names in (labels | {"cell": range(len(cells))}).items()}
    for condition in conditions:
        if not (match := re.fullmatch(r"\s*([^<>=!]+?)\s*(<=|>=|!=|==?|<|>)\s*(\S.*?)\s*", condition)):
            raise InputError(f'where "{abridged(condition)}": write it as load=0.8, load=0.5,0.8 or load>=0.8')
        key, relation, text = match.groups()
        values = pd.Series(labels[key], dtype=object) if key in labels else column(cells, key, extra=labels)
        masks[key if key in labels else "cell"] &= _meets(values, relation, text, key)
    if conditions and not all(mask.any() for mask in masks.values() if mask.size):
        raise InputError(f"no cell meets all of: {'; '.join(conditions)}")
    if not conditions:
        return cells
    return cells.take(masks["cell"], methods=masks["approximation"], statistics=masks["statistic"])


def chosen(cells: Cells, statistics: str | Sequence[str] | None, methods: Any) -> Cells:
    """These statistics and methods, in this order. A method's bare name stands for it with any parameters."""

    def places(kind: str, names: list[str], offered: list[str]) -> list[int] | None:
        found = []
        for name in names:
            own = [place for place, each in enumerate(offered) if _canonical(each) == _canonical(name)]
            own = own or [
                place for place, each in enumerate(offered) if kind == "method" and each.startswith(f"{name}(")
            ]
            if not own:
                raise unknown_name(kind, name, offered)
            found += own
        return list(dict.fromkeys(found)) or None

    listed: Sequence[Any] = methods if isinstance(methods, list | tuple) else [] if methods is None else [methods]
    names = [
        one
        for name in as_list("methods", [getattr(each, "name", each) for each in listed])
        for one in ([name] if name in cells.methods else _swept(name))
    ]
    return cells.take(
        methods=places("method", names, cells.methods),
        statistics=places("statistic", as_list("statistic", statistics), cells.statistics),
    )


def _swept(name: str) -> list[str]:
    """The labels that `blend(theta=[0, 1])` or `blend(theta=linear(0, 1, 3))` stands for."""
    if not (found := re.search(r"\[([^\[\]]*)\]|\b(linear|log)\(([^()]*),([^()]*),([^()]*)\)", name)):
        return [name]
    values = (found[1] or "").split(",")
    if found[2] and 1 <= (count := _number(found[5])) <= 1000:
        spread = np.linspace if found[2] == "linear" else np.geomspace
        values = [spelled(each) for each in spread(_number(found[3]), _number(found[4]), int(count))]
    return [each for value in values for each in _swept(name[: found.start()] + value + name[found.end() :])]


def groups(cells: Cells, keys: Sequence[str]) -> Iterator[tuple[dict[str, Any], Cells]]:
    """Each combination of the keys' values that occurs. Numbers come in order, and other values as first met."""
    if not keys:
        yield {}, cells
        return
    columns = [column(cells, key) for key in keys]
    codes = [pd.factorize(values, sort=values.dtype.kind in "if", use_na_sentinel=False)[0] for values in columns]
    group = np.unique(np.stack(codes), axis=1, return_inverse=True)[1].ravel()
    for members in np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1]):
        if members.size:
            yield {key: values.iloc[members[0]] for key, values in zip(keys, columns, strict=True)}, cells.take(members)


def column(cells: Cells, key: str, extra: Sequence[str] | dict[str, Any] = ()) -> "pd.Series[Any]":
    if key not in cells.parameters:
        raise unknown_name("dimension", key, dict.fromkeys([*cells.varied, *cells.parameters, *extra]))
    return cells.parameters[key]


def _meets(values: "pd.Series[Any]", relation: str, text: str, key: str) -> Mask:
    codes, distinct = pd.factorize(values)
    names = [spelled(value) for value in distinct]
    numbers = np.array([_number(name) for name in names])
    where = f'where "{key}{relation}{abridged(text)}"'
    listing = f"{key} takes {', '.join(names[:_LISTED])}{', ...' * (len(names) > _LISTED)}"
    if relation in _ORDERS:
        if math.isnan(_number(text)) or np.isnan(numbers).all():
            raise InputError(f"{where}: {relation} compares numbers, and {listing}")
        met = _ORDERS[relation](numbers, _number(text))
    else:
        canonical = np.array([_canonical(name) for name in names], dtype=object)
        met = np.zeros(len(names), dtype=bool)
        # A comma inside brackets belongs to the value, as in gamma(scv=2, mean=3).
        for wanted in [text] if _canonical(text) in canonical else re.split(r",(?![^(\[]*[)\]])", text):
            found = canonical == _canonical(wanted)
            if not found.any():  # Reports show a long number to six digits.
                found = np.array([float(f"{number:.6g}") for number in numbers]) == _number(wanted)
            if not found.any():
                raise InputError(f"{where}: no cell has {key} = {abridged(wanted.strip())}; {listing}")
            met |= found
        met = ~met if relation == "!=" else met
    if not met.any():
        raise InputError(f"{where}: no cell meets it; {listing}")
    return np.asarray(np.append(met, relation == "!=")[codes])  # A missing value has the code -1.


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _canonical(text: str) -> str:
    """Spaces, letter case and the spelling of numbers do not count."""
    return re.sub(_NUMBER, lambda match: spelled(float(match[0])), "".join(text.lower().split()))
