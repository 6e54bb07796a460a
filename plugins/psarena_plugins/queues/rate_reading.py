"""Reads a rate from a number, a function or the notation, as in `sine(mean=1, amplitude=0.5, frequency=2)`."""

import numbers
from typing import Any

from psarena import Call, ImpossibleModel, InputError, unknown_name
from psarena_plugins.queues.arguments import named_arguments
from psarena_plugins.queues.function_rate import FunctionRate
from psarena_plugins.queues.rates import Constant, Rate, Sine, Steps

_ARGUMENTS = {"sine": ("mean", "amplitude", "frequency"), "steps": ("rates", "durations")}
_EXAMPLES = {"sine": "sine(mean=1, amplitude=0.5, frequency=2)", "steps": "steps(rates=[1.2, 0.2], durations=[25, 25])"}


def as_rate(value: Any) -> Rate:
    if isinstance(value, Rate):
        return value
    if isinstance(value, str):
        try:
            value = float(value)
        except ValueError:
            return _parse(value)
    if callable(value):
        return FunctionRate(value)
    if not isinstance(value, numbers.Real):
        raise InputError(f'give a number, "{_EXAMPLES["sine"]}", "{_EXAMPLES["steps"]}" or a Python function of time')
    return Constant(_number("it", value))


def _parse(text: str) -> Rate:
    call = Call.parse(text)
    name = call.name.lower()
    if name not in _ARGUMENTS:
        raise unknown_name("rate", call.name, _ARGUMENTS)
    given = named_arguments(call, _ARGUMENTS[name], _ARGUMENTS[name], _EXAMPLES[name])
    if name == "sine":
        return Sine(*(_number(key, given[key], signed=key == "amplitude") for key in _ARGUMENTS[name]))
    for key, values in given.items():
        if not isinstance(values, list) or not values:
            raise InputError(f"{key} should be a list of numbers, as in {_EXAMPLES[name]}")
    return Steps(*([_number(f"each of the {key}", value) for value in given[key]] for key in _ARGUMENTS[name]))


def _number(subject: str, value: Any, signed: bool = False) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float | numbers.Real):
        raise InputError(f"{subject} should be a number")
    size: Any = abs(value) if signed else value
    if not 0 <= size < float("inf"):
        raise ImpossibleModel(f"{subject} should be a finite number{'' if signed else ' of 0 or more'}")
    if size and not 1e-100 <= size <= 1e100:
        raise ImpossibleModel(f"{subject} should be 0, or lie between 1e-100 and 1e+100")
    return float(value)
