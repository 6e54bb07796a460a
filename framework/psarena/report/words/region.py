"""Describes a part of the grid in a few words."""

import decimal
import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from psarena.report.words import numbers
from psarena.scoring.cells import Cells, Mask, spelled

_MOST_NAMED = 3
_MOST_THRESHOLDS = 24


@dataclass(frozen=True)
class Region:
    key: str
    text: str
    holds: Mask


def region(cells: Cells, good: Mask, bad: Mask) -> Region | None:
    """One or two conditions that hold for as many good cells as can be, and for no bad one.

    None if that is only a sliver of the study, which might be chance.
    """
    conditions = [condition for key in cells.varied for condition in _conditions(cells, key, bad)]
    best, most = None, max(len(cells) // 10, 1) - 1
    for first, second in [*((one, None) for one in conditions), *itertools.combinations(conditions, 2)]:
        if second is not None and first.key == second.key:
            continue
        inside = first.holds if second is None else first.holds & second.holds
        if (count := int(np.count_nonzero(inside & good))) > most and not (inside & bad).any():
            best, most = Region("", " and ".join(part.text for part in (first, second) if part), inside), count
    return best


def _conditions(cells: Cells, key: str, bad: Mask) -> Iterator[Region]:
    values = cells.parameters[key]
    if values.isna().any():  # One of several studies lacks it.
        return
    if values.dtype.kind in "if":
        yield from _spans(key, values.to_numpy())
        return
    codes, labels = pd.factorize(values.map(spelled))
    spoiled = np.unique(codes[bad])
    singles = [[code] for code in range(len(labels))] if len(labels) <= _MOST_THRESHOLDS else []
    for chosen in [*singles, np.setdiff1d(codes, spoiled).tolist()]:
        if 0 < len(chosen) <= _MOST_NAMED:
            yield Region(key, f"{key} = {numbers.listed(list(labels[chosen]), 'or')}", np.isin(codes, chosen))
    if 0 < spoiled.size <= _MOST_NAMED:
        text = f"the study's values of {key} other than {numbers.listed(list(labels[spoiled]))}"
        yield Region(key, text, ~np.isin(codes, spoiled))


def _spans(key: str, column: np.ndarray) -> Iterator[Region]:
    """Both ends are named: the study says nothing of what lies beyond them."""
    distinct = np.unique(column)
    if distinct.size < 2:
        return
    for index in np.unique(np.linspace(0, distinct.size - 1, _MOST_THRESHOLDS).astype(int)):
        for low, high in ((distinct[0], distinct[index]), (distinct[index], distinct[-1])):
            start, stop = _rounded(low, decimal.ROUND_CEILING), _rounded(high, decimal.ROUND_FLOOR)
            start, stop = (start, stop) if start < stop else (low, high)
            text = f"{key} from {spelled(start)} to {spelled(stop)}" if low < high else f"{key} = {spelled(low)}"
            yield Region(key, text, (column >= low) & (column <= high))


def _rounded(value: float, inwards: str) -> float:
    text = spelled(value)
    return value if len(text) <= 7 else float(decimal.Context(3, inwards).create_decimal(text))
