"""Finds the methods that a name stands for. `blend(theta=2)` sets a parameter, and `blend(theta=[0, 1])` sweeps it."""

import contextlib
import itertools
import math
import typing
from collections.abc import Mapping
from typing import Any

import pydantic

from psarena.core.errors import InputError, abridged, as_known, unknown_name
from psarena.core.method import Approximation, Method
from psarena.core.model import Question
from psarena.registry.catalogue import Catalogue
from psarena.study.grid import grid_axis
from psarena.study.notation import Call, plain

# The most methods that one sweep may stand for.
MOST_VARIANTS = 1000
# A parameter may be annotated with any class, and not only with those that pydantic knows.
_ANY_CLASS = pydantic.ConfigDict(arbitrary_types_allowed=True)


class MethodName(str):
    """A method's name that also holds the method, so that it can be used where the method's plugin is not loaded."""

    method: Approximation

    @classmethod
    def of(cls, method: Approximation) -> MethodName:
        """Return the name of this method, with any parameters that are set."""
        name = cls(method.name)
        name.method = method
        return name


def base_name(entry: str | Method, offered: Mapping[str, Method]) -> str:
    """Return a method's name without any parameters, and spelled as it is offered."""
    if isinstance(entry, Method):
        return entry.base.name
    if entry in offered:
        return entry
    # The whole entry is tried first, because a method's own name may have a parenthesis in it.
    name = as_known(entry, offered)
    if name not in offered:
        name = as_known(entry.partition("(")[0], offered)
    return str(name)


def variants[Offered: Method](
    entry: str | Offered, offered: Mapping[str, Offered], role: str = "method"
) -> list[Offered]:
    """Return one method for each combination of the values that an entry gives its parameters.

    The values are checked against the function's annotations. `role` is what an error calls the entry.
    """
    if isinstance(entry, MethodName) and base_name(entry, offered) not in offered:
        entry = typing.cast(Offered, entry.method)
    if isinstance(entry, str):
        name = base_name(entry, offered)
        if name not in offered:
            raise unknown_name(role, name.strip(), offered)
        method = offered[name]
    else:
        method = entry

    try:
        written = _written_arguments(entry, method) if isinstance(entry, str) else {}
        values = _values_by_parameter(method, {**method.arguments, **written})
    except InputError as error:
        shown = entry if isinstance(entry, str) else entry.name
        raise InputError(f'{role} "{abridged(shown)}": {error}') from None

    if not values:
        return [method]
    combinations = itertools.product(*values.values())
    return [method.with_arguments(dict(zip(values, each, strict=True))) for each in combinations]


def only[Offered: Method](entry: str | Offered, offered: Mapping[str, Offered], role: str = "method") -> Offered:
    """Return the one method that an entry stands for, where a sweep would make no sense."""
    first, *others = variants(entry, offered, role)
    if others:
        raise InputError(f"one {role} is needed here, so give each parameter one value, as in {first.name}")
    return first


def unswept[Offered: Method](entry: str | Offered, offered: Mapping[str, Offered]) -> Offered:
    """Return the method with the parameters that the entry sets, unchecked. Others may still lack a value."""
    if not isinstance(entry, str):
        return entry
    name = base_name(entry, offered)
    if name not in offered:
        raise unknown_name("method", name.strip(), offered)
    written = _written_arguments(entry, offered[name])
    return offered[name].with_arguments(written) if written else offered[name]


def unset(method: Method) -> list[str]:
    """Return the method's parameters that have neither a value nor a default."""
    without_default = [key for key, parameter in method.settable().items() if parameter.default is parameter.empty]
    return [key for key in without_default if key not in method.arguments]


def default_methods(question: Question, catalogue: Catalogue) -> list[Approximation]:
    """Return the approximations of a study that lists none: all that apply and need no parameter to be set."""
    return [each for each in catalogue.approximations.values() if each.applies(*question.kind) and not unset(each)]


def check_applies(role: str, method: Method, offered: Mapping[str, Method], question: Question) -> None:
    """Raise an `InputError` that lists the alternatives, unless the method applies to the question."""
    if method.applies(*question.kind):
        return
    usable = [name for name, other in offered.items() if other.applies(*question.kind)]
    raise InputError(
        f'{role} "{method.name}" does not apply to "{question.quantity.name}" of the model '
        f'"{question.model.name}". These do: {", ".join(usable) or "none"}'
    )


def _written_arguments(entry: str, method: Method) -> dict[str, Any]:
    """Return the arguments that follow the method's name in an entry such as "blend(theta=2)"."""
    if entry.strip().casefold() == method.name.casefold():
        return {}
    # A method's name need not be one that the notation can read, so another stands in for it.
    after_parenthesis = entry.partition("(")[2]
    call = Call.parse(f"method({after_parenthesis}")
    if call.positional:
        example = next(iter(method.settable()), "key")
        raise InputError(f"name each parameter, as in {method.name}({example}=2)")
    return dict(call.keywords)


def _values_by_parameter(method: Method, given: dict[str, Any]) -> dict[str, list[Any]]:
    """Return the checked values that each given parameter is to take."""
    _check_parameter_names(method, given)
    if not given:
        return {}
    hints = typing.get_type_hints(method.function, include_extras=True)
    values = {key: _swept(key, plain(value), hints.get(key, Any)) for key, value in given.items()}
    count = math.prod(len(each) for each in values.values())
    if count > MOST_VARIANTS:
        raise InputError(f"that is {count:,} methods, and the limit is {MOST_VARIANTS:,}")
    return values


def _check_parameter_names(method: Method, given: dict[str, Any]) -> None:
    settable = method.settable()
    if given and not settable:
        raise InputError("it has no parameters")
    for key in given:
        if key not in settable:
            raise unknown_name("parameter", key, settable)
    for key in unset(method):
        if key not in given:
            raise InputError(f"{key} has no default: set it, as in {method.base.name}({key}=…)")


def _swept(key: str, value: Any, hint: Any) -> list[Any]:
    """Return the values of one parameter. A range is a sweep, and so is a list unless the annotation takes it whole."""
    # Inside a tuple, because pydantic refuses a config for a type that has one of its own.
    adapter: pydantic.TypeAdapter[Any] = pydantic.TypeAdapter(tuple[hint], config=_ANY_CLASS)

    if isinstance(value, Call | str) and str(value).startswith(("linear(", "log(")):
        items = grid_axis(key, str(value)).labels
    elif isinstance(value, list):
        if hint is not Any:
            with contextlib.suppress(InputError):
                return [_checked(key, value, adapter)]
        items = value
    else:
        items = [value]

    if not items:
        raise InputError(f"{key} = []: give at least one value")
    return [_checked(key, item, adapter) for item in items]


def _checked(key: str, value: Any, adapter: pydantic.TypeAdapter[Any]) -> Any:
    """Return a value as the parameter's annotation reads it."""
    value = _with_calls_as_text(value)
    try:
        (checked,) = adapter.validate_python((value,))
    except pydantic.ValidationError as error:
        problem = error.errors()[0]["msg"].replace("Input", "it")
        raise InputError(f"{key} = {abridged(value)}: {problem}") from None
    return checked


def _with_calls_as_text(value: Any) -> Any:
    """The notation reads a bare word as a `Call`, where a method's parameter wants the word, or None."""
    if isinstance(value, list):
        return [str(each) if isinstance(each, Call) else each for each in value]
    if isinstance(value, Call):
        return None if value.name == "None" else str(value)
    return value
