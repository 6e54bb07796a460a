"""Checks the arguments of a distribution, a rate or a speed that is written in the notation."""

from collections.abc import Collection, Sequence
from numbers import Real
from typing import Any

import numpy as np

from psarena import Call, Floats, ImpossibleModel, InputError, unknown_name

# Within these bounds, a product of three numbers neither underflows nor overflows.
_LEAST = 1e-100
_MOST = 1e100


def named_arguments(
    call: Call, accepted: Collection[str], required: Sequence[str], example: str, positional: bool = False
) -> dict[str, Any]:
    """Return a call's arguments by their names, in lower case.

    `example` is a call that would do. With `positional`, a lone argument needs no name.
    """
    name = call.name.lower()
    arguments = {key.lower(): value for key, value in call.keywords.items()}
    for key in arguments:
        if key not in accepted:
            raise unknown_name(f"argument of {name}", key, accepted)
    if positional and len(call.positional) == 1 and len(required) == 1:
        return {required[0]: call.positional[0]} | arguments
    if call.positional:
        raise InputError(f"name the arguments, as in {example}")
    for key in required:
        if key not in arguments:
            raise InputError(f"{name} needs its {key}, as in {example}")
    return arguments


def as_call(value: Any, wanted: str) -> Any:
    """Return a number as it is, and text as the call, the number or the list that it spells.

    `wanted` says what would do, for the error.
    """
    if isinstance(value, Call | Real):
        return value
    if isinstance(value, str):
        # Only a call can be parsed, so the text is read as the argument of one.
        wrapper = Call.parse(f"it({value})")
        if len(wrapper.positional) == 1 and not wrapper.keywords:
            return wrapper.positional[0]
    raise InputError(f"give {wanted}")


def check_is_number(key: str, value: Any) -> None:
    """Refuse a value that is not a real number. Python takes true and false for numbers, but a user does not."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{key} should be a number")


def number(key: str, value: Any, *, zero: bool = False, most: float = _MOST) -> float:
    """Return the value if it is a positive number of at most `most`. With `zero`, it may also be 0."""
    check_is_number(key, value)
    if _LEAST <= value <= most or (zero and value == 0):
        return float(value)
    lower_bound = "0 or more" if zero else "greater than 0"
    upper_bound = "finite" if most == _MOST else f"at most {most:,}"
    raise ImpossibleModel(f"{key} should be {lower_bound}, and {upper_bound}")


def signed_number(key: str, value: Any) -> float:
    """Return the value if it is a number, which may be 0 or negative, as a fitted coefficient may."""
    check_is_number(key, value)
    if value != 0 and not _LEAST <= abs(value) <= _MOST:
        raise ImpossibleModel(f"{key} should be 0, or from 1e-100 to 1e100 with either sign")
    return float(value)


def numbers(key: str, values: Any, *, zero: bool = False, signed: bool = False) -> Floats:
    """Return a list that is not empty as an array, with each entry checked by `number` or `signed_number`."""
    if not isinstance(values, list | tuple) or not values:
        raise InputError(f"{key} should be a list of numbers, as in [1, 2.5]")
    if signed:
        return np.array([signed_number(f"each of {key}", value) for value in values])
    return np.array([number(f"each of {key}", value, zero=zero) for value in values])
