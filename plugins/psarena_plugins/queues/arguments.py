"""Checks the arguments of a law or a rate that is written in the notation."""

from collections.abc import Collection, Sequence
from typing import Any

from psarena import Call, InputError, unknown_name


def named_arguments(call: Call, accepted: Collection[str], required: Sequence[str], example: str) -> dict[str, Any]:
    """By their names in lower case. `example` is a call that would do."""
    name, arguments = call.name.lower(), {key.lower(): value for key, value in call.keywords.items()}
    for key in arguments.keys() - accepted:
        raise unknown_name(f"argument of {name}", key, accepted)
    if call.positional:
        raise InputError(f"name the arguments, as in {example}")
    if missing := [key for key in required if key not in arguments]:
        raise InputError(f"{name} needs its {missing[0]}, as in {example}")
    return arguments
