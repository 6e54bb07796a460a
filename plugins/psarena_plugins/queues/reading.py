"""Reads a law from the notation, as in `gamma(scv=0.5, mean=2)`."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

from psarena import Call, ImpossibleModel, InputError, unknown_name
from psarena_plugins.queues.arguments import named_arguments
from psarena_plugins.queues.continuous import Exponential, Gamma, Hyperexponential, Lognormal, Uniform, Weibull, pareto
from psarena_plugins.queues.discrete import Deterministic, Empirical
from psarena_plugins.queues.laws import Law
from psarena_plugins.queues.scipy_law import from_scipy

LAWS: dict[str, Callable[..., Law]] = {
    law.name: law
    for law in (Deterministic, Exponential, Uniform, Gamma, Hyperexponential, Lognormal, Weibull, Empirical)
} | {"pareto": pareto}
_RANGES = {"mean": (1e-100, 1e100), "scv": (1e-12, 1e12), "shape": (1e-6, 1e6), "spread": (1.001, 1e30)}
_EXAMPLES = {"scv": "0.25", "shape": "2.5", "values": "[1, 2.5]"}


def as_law(value: Any) -> Law:
    """A law from its text, from a SciPy distribution, or itself."""
    if isinstance(value, Law):
        return value
    if isinstance(value, str):
        return _parse(value)
    if hasattr(value, "support") and (hasattr(value, "rvs") or hasattr(value, "icdf")):
        return from_scipy(value)
    raise InputError('give a law, such as "exponential" or "gamma(scv=0.5, mean=2)", or a SciPy distribution')


@functools.lru_cache(maxsize=256)
def _parse(text: str) -> Law:
    call = Call.parse(text)
    name = call.name.lower()
    if name not in LAWS:
        raise unknown_name("law", call.name, LAWS)
    accepted = inspect.signature(LAWS[name]).parameters
    required = [key for key, parameter in accepted.items() if parameter.default is parameter.empty]
    example = f"{name}({', '.join(f'{key}={_EXAMPLES[key]}' for key in required) or 'mean=2'})"
    if name == "hyperexponential":
        example = f"{name}(scv=4)"
    for key in map(str.lower, call.keywords):
        if key in {*_RANGES, *_EXAMPLES} and key not in accepted:
            raise ImpossibleModel(f"{name} has no {key} to set; it takes {' and '.join(accepted)}")
    arguments = named_arguments(call, accepted, required, example)
    return LAWS[name](**{key: _number(key, value) if key in _RANGES else value for key, value in arguments.items()})


def _number(key: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError(f"{key} should be a number")
    if key == "mean" and value == 0:
        raise ImpossibleModel("this law is always zero; its mean should be greater than 0")
    if not 0 < value < float("inf"):
        hint = '; "deterministic" has an scv of 0' if key == "scv" and value == 0 else ""
        raise ImpossibleModel(f"{key} should be finite and greater than 0{hint}")
    low, high = _RANGES[key]
    if not low <= value <= high:
        raise ImpossibleModel(f"{key} should lie between {low:g} and {high:g}")
    return float(value)
