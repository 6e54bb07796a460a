"""Checks the arguments of a law, a rate or a speed that is written in the notation."""

from collections.abc import Collection, Sequence
from numbers import Real
from typing import Any

import numpy as np

from psarena import Call, Floats, ImpossibleModel, InputError, unknown_name


def named_arguments(
    call: Call, accepted: Collection[str], required: Sequence[str], example: str, positional: bool = False
) -> dict[str, Any]:
    """By their names in lower case. `example` is a call that would do. With `positional`, a lone one needs no name."""
    name, arguments = call.name.lower(), {key.lower(): value for key, value in call.keywords.items()}
    for key in arguments.keys() - accepted:
        raise unknown_name(f"argument of {name}", key, accepted)
    if positional and len(call.positional) == len(required) == 1:
        return {required[0]: call.positional[0]} | arguments
    if call.positional:
        raise InputError(f"name the arguments, as in {example}")
    if missing := [key for key in required if key not in arguments]:
        raise InputError(f"{name} needs its {missing[0]}, as in {example}")
    return arguments


def as_call(value: Any, wanted: str) -> Any:
    """A number as it is, and text as the call, the number or the list that it spells. `wanted` says what would do."""
    if isinstance(value, Call | Real):
        return value
    if isinstance(value, str) and len((read := Call.parse(f"it({value})")).positional) == 1 and not read.keywords:
        return read.positional[0]
    raise InputError(f"give {wanted}")


def number(key: str, value: Any, *, zero: bool = False, most: float = 1e100) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{key} should be a number")
    if not (1e-100 <= value <= most or (zero and value == 0)):  # type: ignore[operator]
        least = "0 or more" if zero else "greater than 0"
        raise ImpossibleModel(f"{key} should be {least}, and " + ("finite" if most == 1e100 else f"at most {most:,}"))
    return float(value)


def numbers(key: str, values: Any, *, zero: bool = False) -> Floats:
    if not (isinstance(values, list | tuple) and values):
        raise InputError(f"{key} should be a list of numbers, as in [1, 2.5]")
    return np.array([number(f"each of {key}", value, zero=zero) for value in values])
