"""Reads the ranges of a study, such as `linear(0.1, 0.9, 9)` and `log(1, 100)`, and places numbers in them.

Throughout, `where` is the part of the study that an error message starts with.
"""

import contextlib
import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from psarena.core.errors import InputError, unknown_name
from psarena.study.notation import Call, is_number

# The most cells in a study, and so the most points in any one range.
MOST_CELLS = 1_000_000
# Below this, arithmetic on the ends of a range does not overflow.
_LARGEST_END = 1e300
_CHOICE = re.compile(r"\s*choice\s*\((?P<values>.*)\)\s*", re.IGNORECASE | re.DOTALL)
_WORDS = {"none": None, "true": True, "false": False}


class Span(NamedTuple):
    """The two ends of a range, and its scale: `linear`, `log` or `integers`."""

    scale: str
    start: float
    stop: float

    def at(self, shares: np.ndarray, digits: int, where: str) -> list[Any]:
        """Return the numbers that lie these shares of the way from start to stop.

        They are rounded to so many significant digits, so that a label is the number that a person would type.
        """
        if self.scale == "integers":
            lowest = math.ceil(self.start)
            count = math.floor(self.stop) - lowest + 1
            return list(np.floor(lowest + shares * count).astype(int).tolist())
        if self.scale == "log":
            if min(self.start, self.stop) <= 0:
                raise InputError(f"{where}: both ends of a log range should be greater than 0")
            values = self.start * (self.stop / self.start) ** shares
        else:
            values = self.start * (1 - shares) + self.stop * shares
        return [float(f"{value:.{digits}g}") for value in values]


class Choice(NamedTuple):
    """The values of `choice(a, b, …)`, each as likely as the others. None leaves the parameter unset."""

    values: tuple[Any, ...]

    def at(self, shares: np.ndarray, digits: int, where: str) -> list[Any]:
        """Cut [0, 1) into an equal part for each value, and return the value on which each share falls.

        `digits` and `where` are unused, and only match `Span.at`.
        """
        return [self.values[int(share * len(self.values))] for share in shares]


def is_grid_range(values: Any) -> bool:
    """Tell whether an entry of `[grid]` is meant as a range. Text such as `lognormal(...)` is not."""
    return isinstance(values, str) and values.lstrip().lower().startswith(("linear", "log("))


def read_grid_range(text: str, where: str) -> tuple[Span, int]:
    """Read a range of `[grid]`, and return its span and its number of points."""
    call = _read_call(text, where)
    start, stop, points = _arguments(call, where, names=("start", "stop", "points"), scales=("linear", "log"))
    return Span(call.name, start, stop), read_count(points, f"{where}: points")


def read_sobol_range(ends: Any, where: str) -> Span | Choice:
    """Read a range of `[sobol.ranges]`. A plain pair of numbers is a linear range."""
    choice = _CHOICE.fullmatch(ends) if isinstance(ends, str) else None
    if choice:
        return _read_choice(choice["values"], where)
    if isinstance(ends, str):
        call = _read_call(ends, where)
    else:
        # `ravel` makes a sequence even of a lone number, so that `_arguments` can report it.
        call = Call("linear", positional=tuple(np.ravel(ends).tolist()))
    # A choice was read above. It is among the scales so that the message for an unknown range offers it.
    start, stop = _arguments(call, where, names=("start", "stop"), scales=("linear", "log", "integers", "choice"))
    return Span(call.name, start, stop)


def _read_choice(listed: str, where: str) -> Choice:
    """Each value is written as on the command line, so that `least-jobs` and `gamma(scv=2)` need no quotes."""
    # Split at the commas that are outside all brackets.
    texts = [""]
    depth = 0
    for character in listed:
        depth += (character in "([") - (character in ")]")
        if character == "," and depth == 0:
            texts.append("")
        else:
            texts[-1] += character
    texts = [text.strip().strip("'\"") for text in texts]
    if depth or not all(texts):
        raise InputError(f"{where}: list the values between commas, as in choice(exponential, gamma(scv=2))")
    return Choice(tuple(map(_chosen_value, texts)))


def _chosen_value(text: str) -> Any:
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return _WORDS.get(text.lower(), text)


def read_count(points: Any, where: str) -> int:
    """Return a number of points as an integer, or raise `InputError` if it is no such number."""
    in_range = is_number(points) and 1 <= points <= MOST_CELLS
    if not in_range or points != int(points):
        raise InputError(f"{where} = {points}: it should be a whole number from 1 to {MOST_CELLS:,}")
    return int(points)


def _read_call(text: str, where: str) -> Call:
    try:
        return Call.parse(text.lower())
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def _arguments(call: Call, where: str, names: Sequence[str], scales: Sequence[str]) -> list[Any]:
    """Return the call's arguments in the order of `names`, whether they were given by position or by keyword."""
    if call.name not in scales:
        raise InputError(f"{where}: {unknown_name('range', call.name, scales)}")
    given = dict(zip(names, call.positional, strict=False))
    given.update(call.keywords)
    count = len(call.positional) + len(call.keywords)
    each_given_once = given.keys() == set(names) and count == len(names)
    all_finite = all(is_number(value) and abs(value) < _LARGEST_END for value in given.values())
    if not (each_given_once and all_finite):
        raise InputError(f"{where}: write {call.name}({', '.join(names)}) with finite numbers")
    return [given[name] for name in names]
