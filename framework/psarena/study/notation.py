"""The text notation for values, such as `gamma(scv=0.5)` or `[1, 2]`. It is parsed, never evaluated."""

import ast
import numbers
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from psarena.core.errors import InputError, abridged

_DEEPEST = 16
_WORDS = {"nan": float("nan"), "inf": float("inf"), "infinity": float("inf"), "true": True, "false": False}


@dataclass(frozen=True)
class Call:
    """A name with arguments. A bare name has none."""

    name: str
    keywords: Mapping[str, Any] = field(default_factory=dict)
    positional: tuple[Any, ...] = ()

    @classmethod
    def parse(cls, text: str) -> "Call":
        """Read `name` or `name(key=value, ...)`, where a value is a number, a list, quoted text or another call."""
        value = parse(text)
        if not isinstance(value, Call):
            raise InputError("expected a name, or a name with arguments as in name(key=2)")
        return value

    def __str__(self) -> str:
        arguments = [*map(_inner, self.positional), *(f"{key}={_inner(value)}" for key, value in self.keywords.items())]
        return f"{self.name}({', '.join(arguments)})" if arguments else self.name


def parse(text: str) -> Any:
    """A number, a list or a `Call`."""
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text.strip(), mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError("cannot read it; write a name with arguments as in name(key=2, other=[1, 3])") from None
    return _value(tree.body, 0)


def _value(node: ast.expr, depth: int) -> Any:
    if depth > _DEEPEST:
        raise InputError(f"it is nested more than {_DEEPEST} deep")
    match node:
        case ast.Constant(value=int() | float() | str() as constant):
            return constant
        case ast.Name(id=name):
            return _WORDS.get(name.lower(), Call(name))
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            if is_number(number := _value(operand, depth + 1)):
                return -number if isinstance(sign, ast.USub) else number
        case ast.List(elts=items):
            return [_value(item, depth + 1) for item in items]
        case ast.Call(func=ast.Name(id=name), args=positional, keywords=keywords) if all(k.arg for k in keywords):
            values = {str(keyword.arg): _value(keyword.value, depth + 1) for keyword in keywords}
            if len(values) < len(keywords):
                raise InputError(f"{name} is given the same argument twice")
            return Call(name, values, tuple(_value(item, depth + 1) for item in positional))
    raise InputError("only numbers, lists and name(key=value) are allowed, and no arithmetic")


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def plain(value: Any) -> Any:
    """NumPy's scalars and arrays, tuples and ranges as Python numbers and lists."""
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    return [plain(item) for item in value] if isinstance(value, list | tuple | range) else value


def is_data(value: Any) -> bool:
    """A table, or a pair of columns. It goes to the model as it is."""
    if isinstance(value, list | tuple):
        return len(value) == 2 and all(getattr(item, "ndim", 0) == 1 for item in value)
    return getattr(value, "ndim", 0) > 1 or bool(isinstance(value, np.ndarray) and value.dtype.names)


def label(value: Any) -> str:
    """Canonical text: spacing and the spelling of numbers do not change it."""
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
    if getattr(value, "ndim", 0):  # What a table holds is not for the record.
        return f"<{type(value).__name__} of length {len(value):,}>"
    if hasattr(value, "dist") and hasattr(value, "kwds"):
        return f"scipy.{Call(value.dist.name, value.kwds, value.args)}"
    return abridged(getattr(value, "__qualname__", value)) if callable(value) else str(value)


def _inner(value: Any) -> str:
    return repr(value) if isinstance(value, str) else label(plain(value))
