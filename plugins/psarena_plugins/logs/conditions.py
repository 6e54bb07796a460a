"""Conditions that say which rows are requests, such as `status=200,304`, `path=/api/*` or `bytes>0`."""

import fnmatch
import math
import operator
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from psarena import InputError
from psarena_plugins.logs.known_format import LogFormat, present
from psarena_plugins.logs.table import Column, Mask, Table

_CONDITION = re.compile(r"\s*(?P<column>[^<>=!]+?)\s*(?P<relation><=|>=|!=|==?|<|>)\s*(?P<value>.*?)\s*")
_INEQUALITIES = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


@dataclass(frozen=True)
class Condition:
    """Compares a column with a number, or with a list of values in which * stands for anything."""

    column: str
    relation: str
    value: str

    @classmethod
    def parse(cls, text: str) -> Condition:
        """Read a condition as the option `where` has it."""
        found = _CONDITION.fullmatch(text)
        if not found or (found["relation"] in _INEQUALITIES and math.isnan(_number(found["value"]))):
            raise InputError(f'where = "{text}": write it as status=200,304, as path=/api/* or as status<500')
        return cls(**found.groupdict())

    def __str__(self) -> str:
        return f"{self.column}{self.relation}{self.value}"

    def holds(self, column: Column) -> Mask:
        """Return the rows of a column that meet the condition."""
        codes, cells = column.distinct()
        return np.array([self.holds_for(cell) for cell in cells], bool)[codes]

    def holds_for(self, cell: str) -> bool:
        """Tell whether one cell meets the condition."""
        if self.relation in _INEQUALITIES:
            return bool(_INEQUALITIES[self.relation](_number(cell), _number(self.value)))
        # The commas may part a list, or belong to a single value.
        wanted = [self.value, *(each.strip() for each in self.value.split(","))]
        matches = any(_matches(cell, each) for each in wanted)
        return not matches if self.relation == "!=" else matches


def of_a_format(texts: Sequence[str], names: Sequence[str]) -> list[tuple[int, Condition]]:
    """Return those of a format's conditions whose columns are among the names, each with its column's position."""
    found = []
    for condition in map(Condition.parse, texts):
        name = present(condition.column, names)
        if name:
            found.append((names.index(name), replace(condition, column=name)))
    return found


def describes(known: LogFormat, table: Table) -> bool:
    """Tell whether a table has a format's fields, and the cells that the format expects in them."""
    if not known.fits(table.names):
        return False
    conditions = of_a_format(known.when, table.names)
    return all(condition.holds_for(cell) for at, condition in conditions for cell in table.cells(at))


def _matches(cell: str, wanted: str) -> bool:
    if _number(cell) == _number(wanted):
        return True
    # Only * is special, since a path may well hold ? or [.
    pattern = re.sub(r"[?[]", r"[\g<0>]", wanted.lower())
    return fnmatch.fnmatchcase(cell.lower(), pattern)


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
