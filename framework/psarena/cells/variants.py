"""Finds the methods that a name stands for. `blend(theta=2)` sets a parameter, and `blend(theta=[0, 1])` sweeps it."""

import contextlib
import itertools
import math
import typing
from collections.abc import Mapping
from typing import Any, TypeVar

import pydantic

from psarena.core.errors import InputError, abridged, as_known, unknown_name
from psarena.core.method import Method
from psarena.study.grid import grid_axis
from psarena.study.notation import Call, plain

Offered = TypeVar("Offered", bound=Method)
MOST_VARIANTS = 1000
_ANY_CLASS = pydantic.ConfigDict(arbitrary_types_allowed=True)


def base_name(entry: str | Method, offered: Mapping[str, Method]) -> str:
    """Without any parameters, and spelled as it is offered."""
    if isinstance(entry, Method):
        return entry._base.name
    name = entry if entry in offered else as_known(entry, offered)
    return str(name if name in offered else as_known(entry.partition("(")[0], offered))


def variants(entry: str | Offered, offered: Mapping[str, Offered], role: str = "method") -> list[Offered]:
    """One for each combination of the values of its parameters, checked against the function's annotations."""
    name, given = base_name(entry, offered), dict[str, Any]()
    if isinstance(entry, str) and name not in offered:
        raise unknown_name(role, name.strip(), offered)
    method = offered[name] if isinstance(entry, str) else entry
    try:
        if isinstance(entry, str) and entry.strip().casefold() != name.casefold():
            call = Call.parse("method(" + entry.partition("(")[2])
            if call.positional:
                raise InputError(f"name each parameter, as in {name}({next(iter(method._settable()), 'key')}=2)")
            given = dict(call.keywords)
        values = _values(method, {**method._arguments, **given})
    except InputError as error:
        raise InputError(f'{role} "{abridged(getattr(entry, "name", entry))}": {error}') from None
    combinations = (dict(zip(values, each, strict=True)) for each in itertools.product(*values.values()))
    return [method._with(arguments) if arguments else method for arguments in combinations]


def only(entry: str | Offered, offered: Mapping[str, Offered], role: str = "method") -> Offered:
    """Where a sweep makes no sense."""
    first, *others = variants(entry, offered, role)
    if others:
        raise InputError(f"one {role} is needed here, so give each parameter one value, as in {first.name}")
    return first


def unset(method: Method) -> list[str]:
    """Its parameters that have neither a value nor a default."""
    return [
        key for key, each in method._settable().items() if each.default is each.empty and key not in method._arguments
    ]


def _values(method: Method, given: dict[str, Any]) -> dict[str, list[Any]]:
    settable = method._settable()
    for key in (key for key in given if key not in settable):
        raise unknown_name("parameter", key, settable) if settable else InputError("it has no parameters")
    for key in (key for key in unset(method) if key not in given):
        raise InputError(f"{key} has no default: set it, as in {method._base.name}({key}=…)")
    hints = typing.get_type_hints(method.function, include_extras=True) if given else {}
    values = {key: _swept(key, plain(value), hints.get(key, Any)) for key, value in given.items()}
    if (count := math.prod(map(len, values.values()))) > MOST_VARIANTS:
        raise InputError(f"that is {count:,} methods, and the limit is {MOST_VARIANTS:,}")
    return values


def _swept(key: str, value: Any, hint: Any) -> list[Any]:
    """A list is a sweep, unless the parameter's annotation takes that list."""
    adapter: pydantic.TypeAdapter[Any] = pydantic.TypeAdapter(tuple[hint], config=_ANY_CLASS)

    def checked(item: Any) -> Any:
        if isinstance(item, list):
            item = [str(each) if isinstance(each, Call) else each for each in item]
        item = (None if item.name == "None" else str(item)) if isinstance(item, Call) else item
        try:
            return adapter.validate_python((item,))[0]
        except pydantic.ValidationError as error:
            raise InputError(f"{key} = {abridged(item)}: {error.errors()[0]['msg'].replace('Input', 'it')}") from None

    if isinstance(value, Call | str) and str(value).startswith(("linear(", "log(")):
        value = grid_axis(key, str(value)).labels
    elif isinstance(value, list) and hint is not Any:
        with contextlib.suppress(InputError):
            return [checked(value)]
    if isinstance(value, list) and not value:
        raise InputError(f"{key} = []: give at least one value")
    return list(map(checked, value if isinstance(value, list) else [value]))
