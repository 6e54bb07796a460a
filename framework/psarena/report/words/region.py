"""Describes a part of the grid in a few words, such as `load from 0.3 to 0.7 and sizes = exponential`."""

import decimal
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from psarena.report.words import numbers
from psarena.scoring.cells import Cells, Mask
from psarena.scoring.spelling import spelled

# One condition names at most this many values.
_MOST_NAMED = 3
# At most this many values of a parameter are tried, since every two conditions are tried together.
_MOST_TRIED = 24
# The end of a span is rounded if it has more characters than this.
_LONGEST_END = 7


@dataclass(frozen=True)
class Region:
    """Holds the words for a part of the grid, and for each cell whether they hold there."""

    text: str
    holds: Mask


def region(cells: Cells, good: Mask, bad: Mask) -> Region | None:
    """Find one or two conditions that hold for as many good cells as can be, and for no bad one.

    Return None if that is under a tenth of the study, since such a sliver might be chance.
    """
    best = None
    count_needed = max(len(cells) // 10, 1)
    for candidate in _candidates(cells, bad):
        count = int(np.count_nonzero(candidate.holds & good))
        if count >= count_needed and not (candidate.holds & bad).any():
            best = candidate
            count_needed = count + 1
    return best


def _candidates(cells: Cells, bad: Mask) -> Iterator[Region]:
    """Yield each condition alone, and then every two that are on different parameters."""
    conditions = [(key, each) for key in cells.varied for each in _conditions(key, cells.parameters[key], bad)]
    for _, condition in conditions:
        yield condition
    for (first_key, first), (second_key, second) in itertools.combinations(conditions, 2):
        if first_key != second_key:
            yield Region(f"{first.text} and {second.text}", first.holds & second.holds)


def _conditions(key: str, values: pd.Series[Any], bad: Mask) -> Iterator[Region]:
    if values.isna().any():  # One of several studies lacks it.
        return
    if values.dtype.kind in "if":
        yield from _spans(key, values.to_numpy())
    else:
        yield from _sets_of_names(key, values, bad)


def _sets_of_names(key: str, values: pd.Series[Any], bad: Mask) -> Iterator[Region]:
    """Yield each value alone, and then all those that have no bad cell: by their names, or by those of the rest."""
    codes, labels = pd.factorize(values.map(spelled))

    def any_of(chosen: np.ndarray) -> Region:
        return Region(f"{key} = {numbers.listed(list(labels[chosen]), 'or')}", np.isin(codes, chosen))

    if len(labels) <= _MOST_TRIED:
        for code in range(len(labels)):
            yield any_of(np.array([code]))
    spoiled = np.unique(codes[bad])
    unspoiled = np.setdiff1d(codes, spoiled)
    if 0 < unspoiled.size <= _MOST_NAMED:
        yield any_of(unspoiled)
    if 0 < spoiled.size <= _MOST_NAMED:
        text = f"the study's values of {key} other than {numbers.listed(list(labels[spoiled]))}"
        yield Region(text, ~np.isin(codes, spoiled))


def _spans(key: str, values: np.ndarray) -> Iterator[Region]:
    """Yield the spans from the least value up to a threshold, and from it up to the greatest."""
    distinct = np.unique(values)
    if distinct.size < 2:
        return
    evenly_spread = np.unique(np.linspace(0, distinct.size - 1, _MOST_TRIED).astype(int))
    for threshold in distinct[evenly_spread]:
        yield _span(key, values, distinct[0], threshold)
        yield _span(key, values, threshold, distinct[-1])


def _span(key: str, values: np.ndarray, low: float, high: float) -> Region:
    """Both ends are named, and rounded inwards: the study says nothing of what lies beyond them."""
    holds = (values >= low) & (values <= high)
    if low == high:
        return Region(f"{key} = {spelled(low)}", holds)
    start = _rounded(low, decimal.ROUND_CEILING)
    stop = _rounded(high, decimal.ROUND_FLOOR)
    if start >= stop:
        start, stop = low, high
    return Region(f"{key} from {spelled(start)} to {spelled(stop)}", holds)


def _rounded(value: float, direction: str) -> float:
    text = spelled(value)
    if len(text) <= _LONGEST_END:
        return value
    return float(decimal.Context(prec=3, rounding=direction).create_decimal(text))
