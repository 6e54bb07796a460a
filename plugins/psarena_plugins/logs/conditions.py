"""Which rows are requests: conditions such as `status=200,304`, `path=/api/*` or `bytes>0`."""

import fnmatch
import math
import operator
import re
from dataclasses import dataclass

import numpy as np

from psarena import InputError
from psarena_plugins.logs.table import Column, Mask

_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


@dataclass(frozen=True)
class Condition:
    column: str
    relation: str
    value: str

    @classmethod
    def parse(cls, text: str) -> "Condition":
        found = re.fullmatch(r"\s*([^<>=!]+?)\s*(<=|>=|!=|==?|<|>)\s*(.*?)\s*", text)
        if not found or (found[2] in _ORDERS and math.isnan(_number(found[3]))):
            raise InputError(f'where = "{text}": write it as status=200,304, as path=/api/* or as status<500')
        return cls(*found.groups())

    def __str__(self) -> str:
        return f"{self.column}{self.relation}{self.value}"

    def holds(self, column: Column) -> Mask:
        codes, cells = column.distinct()
        return np.array([self._holds(cell) for cell in cells], bool)[codes]

    def _holds(self, cell: str) -> bool:
        if self.relation in _ORDERS:
            return bool(_ORDERS[self.relation](_number(cell), _number(self.value)))
        wanted = [self.value, *(each.strip() for each in self.value.split(","))]
        # Only * is special, since a path may well hold ? or [.
        same = (
            _number(cell) == _number(each)
            or fnmatch.fnmatchcase(cell.lower(), re.sub(r"[?[]", r"[\g<0>]", each.lower()))
            for each in wanted
        )
        return any(same) != (self.relation == "!=")


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
