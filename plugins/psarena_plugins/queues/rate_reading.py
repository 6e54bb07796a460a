"""Reads a rate from a number, a function or the notation, as in `sine(mean=1, amplitude=0.5, frequency=2)`."""

import math
import numbers
from typing import Any

from psarena import Call, ImpossibleModel, InputError, unknown_name
from psarena_plugins.queues.arguments import check_is_number, named_arguments
from psarena_plugins.queues.function_rate import FunctionRate
from psarena_plugins.queues.rates import Constant, Rate, Sine, Steps

_ARGUMENTS = {"sine": ("mean", "amplitude", "frequency"), "steps": ("rates", "durations")}
_EXAMPLES = {"sine": "sine(mean=1, amplitude=0.5, frequency=2)", "steps": "steps(rates=[1.2, 0.2], durations=[25, 25])"}


def as_rate(value: Any) -> Rate:
    """Return the rate that a number, a function of time or some text stands for."""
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
    return _sine(given) if name == "sine" else _steps(given)


def _sine(given: dict[str, Any]) -> Sine:
    return Sine(
        mean=_number("mean", given["mean"]),
        amplitude=_number("amplitude", given["amplitude"], signed=True),
        frequency=_number("frequency", given["frequency"]),
    )


def _steps(given: dict[str, Any]) -> Steps:
    for key, values in given.items():
        if not isinstance(values, list) or not values:
            raise InputError(f"{key} should be a list of numbers, as in {_EXAMPLES['steps']}")
    rates = [_number("each of the rates", value) for value in given["rates"]]
    durations = [_number("each of the durations", value) for value in given["durations"]]
    return Steps(rates, durations)


def _number(subject: str, value: Any, signed: bool = False) -> float:
    check_is_number(subject, value)
    magnitude = abs(value) if signed else value
    if not 0 <= magnitude < math.inf:
        wanted = "a finite number" if signed else "a finite number of 0 or more"
        raise ImpossibleModel(f"{subject} should be {wanted}")
    if magnitude and not 1e-100 <= magnitude <= 1e100:
        raise ImpossibleModel(f"{subject} should be 0, or lie between 1e-100 and 1e+100")
    return float(value)
