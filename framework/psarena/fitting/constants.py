"""The constants of a method: its keyword parameters of type float that are not set in its name."""

import inspect
import math
import typing
from dataclasses import dataclass
from typing import Annotated, Any

import pydantic

from psarena.core.errors import InputError
from psarena.core.method import Method

# A bound that is itself not allowed is moved inwards by this share of the constant's scale.
_INSIDE = 1e-6


@dataclass(frozen=True)
class Constant:
    """One constant, with the value that a fit starts from and its bounds, which may be infinite."""

    name: str
    start: float
    low: float
    high: float

    @property
    def scale(self) -> float:
        """The size of a large change: the width of its range, or else its own size."""
        width = self.high - self.low
        own = abs(self.start) or 1.0
        return min(width, 10 * own) if math.isfinite(width) else own


def constants_of(method: Method) -> list[Constant]:
    """Find the constants, and raise an `InputError` if there are none."""
    hints = typing.get_type_hints(method.function, include_extras=True)
    free = {name: each for name, each in method.settable().items() if name not in method.arguments}
    constants = [_constant(each, hints.get(name)) for name, each in free.items() if _is_float(each, hints.get(name))]
    if not constants:
        why = "every one is set in its name" if method.arguments else "it has none"
        raise InputError(
            f'method "{method.name}" has no constants to fit: {why}. A constant is a keyword parameter of type float, '
            "as in `def blend(queue: OpenQueue, sojourn: Sojourn, *, theta: float = 0.5)`"
        )
    return constants


def _is_float(parameter: inspect.Parameter, hint: Any) -> bool:
    if hint is None:
        return isinstance(parameter.default, float)
    return (typing.get_args(hint)[0] if typing.get_origin(hint) is Annotated else hint) is float


def _constant(parameter: inspect.Parameter, hint: Any) -> Constant:
    schema = pydantic.TypeAdapter(hint or float).json_schema()
    low = schema.get("minimum", schema.get("exclusiveMinimum", -math.inf))
    high = schema.get("maximum", schema.get("exclusiveMaximum", math.inf))
    if not low < high:
        raise InputError(f"the bounds of {parameter.name}, {low:g} and {high:g}, leave nothing to fit")
    start = float(parameter.default) if isinstance(parameter.default, int | float) else _middle(low, high)
    margin = _INSIDE * Constant(parameter.name, start, low, high).scale
    if "exclusiveMinimum" in schema:
        low += margin
    if "exclusiveMaximum" in schema:
        high -= margin
    return Constant(parameter.name, min(max(start, low), high), float(low), float(high))


def _middle(low: float, high: float) -> float:
    """A value to start from, for a constant that has no default."""
    if math.isfinite(high - low):
        return (low + high) / 2
    return max(low + 1, 1.0) if math.isinf(high) else min(high - 1, 1.0)
