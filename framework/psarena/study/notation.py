"""Reads and writes the text notation for values, such as `gamma(scv=0.5)` or `[1, 2]`.

The text is parsed, never evaluated.
"""

import ast
import math
import numbers
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from psarena.core.errors import InputError, abridged

# How deep lists and calls may be nested.
_DEEPEST = 16
# The names that stand for a value, in any letter case. Any other name is a `Call`.
_CONSTANTS = {"nan": math.nan, "inf": math.inf, "infinity": math.inf, "true": True, "false": False}


@dataclass(frozen=True)
class Call:
    """A name with its arguments, as in `gamma(scv=0.5)`. A bare name has none."""

    name: str
    keywords: Mapping[str, Any] = field(default_factory=dict)
    positional: tuple[Any, ...] = ()

    @classmethod
    def parse(cls, text: str) -> Call:
        """Read `name` or `name(key=value, ...)`, where a value is a number, a list, quoted text or another call."""
        value = parse(text)
        if not isinstance(value, Call):
            raise InputError("expected a name, or a name with arguments as in name(key=2)")
        return value

    def __str__(self) -> str:
        arguments = [_argument_text(value) for value in self.positional]
        arguments += [f"{key}={_argument_text(value)}" for key, value in self.keywords.items()]
        if not arguments:
            return self.name
        return f"{self.name}({', '.join(arguments)})"


def parse(text: str) -> Any:
    """Read the text as a number, a list, quoted text or a `Call`."""
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text.strip(), mode="eval")
    except SyntaxError, ValueError, RecursionError, MemoryError:
        raise InputError("cannot read it; write a name with arguments as in name(key=2, other=[1, 3])") from None
    return _value(tree.body, depth=0)


def _value(node: ast.expr, depth: int) -> Any:
    if depth > _DEEPEST:
        raise InputError(f"it is nested more than {_DEEPEST} deep")
    match node:
        case ast.Constant(value=int() | float() | str() as constant):
            return constant
        case ast.Name(id=name):
            return _CONSTANTS.get(name.lower(), Call(name))
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            number = _value(operand, depth + 1)
            if is_number(number):
                return -number if isinstance(sign, ast.USub) else number
        case ast.List(elts=items):
            return [_value(item, depth + 1) for item in items]
        case ast.Call(func=ast.Name(id=name)):
            # The keyword of `**table` has no name.
            if all(keyword.arg for keyword in node.keywords):
                return _call(name, node, depth)
    raise InputError("only numbers, lists and name(key=value) are allowed, and no arithmetic")


def _call(name: str, node: ast.Call, depth: int) -> Call:
    keywords = {str(keyword.arg): _value(keyword.value, depth + 1) for keyword in node.keywords}
    if len(keywords) < len(node.keywords):
        raise InputError(f"{name} is given the same argument twice")
    positional = tuple(_value(item, depth + 1) for item in node.args)
    return Call(name, keywords, positional)


def is_number(value: object) -> bool:
    """Tell whether the value is a real number. `True` and `False` are not."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def plain(value: Any) -> Any:
    """Turn NumPy's scalars into Python's, and arrays, tuples and ranges into lists."""
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    return value


def is_data(value: Any) -> bool:
    """Tell whether the value is a table or a pair of columns, which goes to the model as it is."""
    if isinstance(value, list | tuple):
        return len(value) == 2 and all(_dimensions(column) == 1 for column in value)
    has_named_columns = isinstance(value, np.ndarray) and bool(value.dtype.names)
    return has_named_columns or _dimensions(value) > 1


def label(value: Any) -> str:
    """Write a value as canonical text, which spacing and the spelling of numbers do not change."""
    if isinstance(value, str):
        try:
            return str(Call.parse(value))
        except InputError:
            return value
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, list):
        return f"[{', '.join(map(label, value))}]"
    if _dimensions(value):  # Labels are saved with the results, and a user's data should not be.
        return f"<{type(value).__name__} of length {len(value):,}>"
    is_scipy_distribution = hasattr(value, "dist") and hasattr(value, "kwds")
    if is_scipy_distribution:
        return f"scipy.{Call(value.dist.name, value.kwds, value.args)}"
    if callable(value):
        return abridged(getattr(value, "__qualname__", value))
    return str(value)


def _dimensions(value: Any) -> int:
    """Count the dimensions of an array or a data frame. Anything else has none."""
    return getattr(value, "ndim", 0)


def _argument_text(value: Any) -> str:
    if isinstance(value, str):
        return repr(value)
    return label(plain(value))
