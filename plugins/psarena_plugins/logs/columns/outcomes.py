"""Finds the columns that tell how each request ended, and which requests failed by them."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from psarena_plugins.logs.columns.names import is_like
from psarena_plugins.logs.table import MISSING, Column, Mask

_BAD_ENDING = re.compile(
    r"ko|.*(time[d_ -]*out|deadline.?exceeded|cancel|abort|fail|unavailable).*|err(or|ored)?|exception|dropped|rejected"
)
_STATUS = r"((http|response|resp|sc|downstream|elb) ?)?(status ?(code)?|code)"
_NO = frozenset(["0", "false", "f", "no", "n"])


def _by_status(cells: list[str]) -> list[bool]:
    """A status of 0 stands for no answer only among HTTP's codes. Elsewhere it is the usual code of success."""
    over_http = any(re.fullmatch(r"[1-5]\d\d", cell) for cell in cells)
    codes = r"408|499|5\d\d|0+|-1" if over_http else r"408|499|5\d\d"
    return [bool(re.fullmatch(codes, cell) or _BAD_ENDING.fullmatch(cell)) for cell in cells]


def _by_success(cells: list[str]) -> list[bool]:
    return [cell in _NO or bool(_BAD_ENDING.fullmatch(cell)) for cell in cells]


def _by_error(cells: list[str]) -> list[bool]:
    harmless = _NO | MISSING | {"ok", "success", "nil", "<nil>", "[]", "{}"}
    return [cell not in harmless for cell in cells]


# For the usual names of such a column, the test that tells which of its different cells are failures.
_USUAL = {
    rf"{_STATUS}|outcome|result|state": _by_status,
    r"(is )?(success|successful|succeeded|ok)": _by_success,
    r"(is |has |was )?(errors?|err|failed|failure|exception|timeout|timed ?out|cancell?ed)"
    r"|(error|failure) (code|msg|message|type|reason)": _by_error,
}


@dataclass(frozen=True)
class Outcome:
    """Gives the position of a column that tells how requests ended, and the test that finds the failures in it."""

    position: int
    failures: Callable[[Column], Mask]


def usual_outcomes(names: Sequence[str]) -> list[Outcome]:
    """Return the columns whose names are the usual ones for an outcome."""
    return [
        Outcome(position, _of_each_cell(test, name))
        for position, name in enumerate(names)
        for pattern, test in _USUAL.items()
        if is_like(pattern, name)
    ]


def whole_connections(column: Column) -> Mask | None:
    """Return the rows that switched protocols, as a WebSocket does, if this is a column of HTTP's statuses."""
    if not is_like(_STATUS, column.name):
        return None
    # A quick look spares most logs the rest.
    may_have_one = b"101" in column.cells if isinstance(column.cells, bytes) else 101 in column.cells
    if not may_have_one:
        return None
    codes, distinct = column.distinct()
    cells = np.array([cell.removesuffix(".0") for cell in distinct])
    return (cells == "101")[codes] if "200" in cells else None


def _of_each_cell(test: Callable[[list[str]], list[bool]], name: str) -> Callable[[Column], Mask]:
    def failures(column: Column) -> Mask:
        codes, distinct = column.distinct()
        cells = [cell.strip().lower().removesuffix(".0") for cell in distinct]
        if is_like("timeout", name) and any(_is_a_setting(cell) for cell in cells):
            return np.zeros(codes.size, bool)
        return np.array(test(cells), bool)[codes]

    return failures


def _is_a_setting(cell: str) -> bool:
    """Tell whether a cell under `timeout` is a length of time that was allowed, and not a yes or a no."""
    return cell not in ("0", "1") and bool(re.match(r"\d", cell))
