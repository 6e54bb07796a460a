"""Reads a distribution from the notation, as in `gamma(scv=0.5, mean=2)`."""

import functools
import inspect
import math
from collections.abc import Callable, Collection
from typing import Any

from psarena import Call, ImpossibleModel, InputError, unknown_name
from psarena_plugins.queues.arguments import check_is_number, named_arguments
from psarena_plugins.queues.continuous import Exponential, Gamma, Hyperexponential, Lognormal, Uniform, Weibull
from psarena_plugins.queues.discrete import Deterministic, Empirical
from psarena_plugins.queues.laws import Law
from psarena_plugins.queues.pareto import pareto
from psarena_plugins.queues.scipy_law import from_scipy

LAWS: dict[str, Callable[..., Law]] = {
    "deterministic": Deterministic,
    "exponential": Exponential,
    "uniform": Uniform,
    "gamma": Gamma,
    "hyperexponential": Hyperexponential,
    "lognormal": Lognormal,
    "weibull": Weibull,
    "empirical": Empirical,
    "pareto": pareto,
}
"""What makes each distribution. Its parameters are the arguments that the notation takes."""

# The least and the greatest value of each argument that is a single number.
_RANGES = {"mean": (1e-100, 1e100), "scv": (1e-12, 1e12), "shape": (1e-6, 1e6), "spread": (1.001, 1e30)}
# A value for each argument that may be required, to show in an error.
_EXAMPLES = {"scv": "0.25", "shape": "2.5", "values": "[1, 2.5]"}


def as_law(value: Any) -> Law:
    """Return the `Law` that some text or a SciPy distribution stands for. A `Law` is returned as it is."""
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
    _refuse_arguments_of_other_laws(call, accepted)
    arguments = named_arguments(call, accepted, required, _example(name, required))
    checked = {key: _number(key, value) if key in _RANGES else value for key, value in arguments.items()}
    return LAWS[name](**checked)


def _refuse_arguments_of_other_laws(call: Call, accepted: Collection[str]) -> None:
    """Such an argument is no typing mistake, so in a grid it makes only its own cells impossible."""
    for key in map(str.lower, call.keywords):
        is_known = key in _RANGES or key in _EXAMPLES
        if is_known and key not in accepted:
            raise ImpossibleModel(f"{call.name.lower()} has no {key} to set; it takes {' and '.join(accepted)}")


def _example(name: str, required: list[str]) -> str:
    if name == "hyperexponential":  # Its scv cannot be below 1.
        return f"{name}(scv=4)"
    if not required:
        return f"{name}(mean=2)"
    arguments = ", ".join(f"{key}={_EXAMPLES[key]}" for key in required)
    return f"{name}({arguments})"


def _number(key: str, value: Any) -> float:
    check_is_number(key, value)
    if key == "mean" and value == 0:
        raise ImpossibleModel("this law is always zero; its mean should be greater than 0")
    if not 0 < value < math.inf:
        hint = '; "deterministic" has an scv of 0' if key == "scv" and value == 0 else ""
        raise ImpossibleModel(f"{key} should be finite and greater than 0{hint}")
    low, high = _RANGES[key]
    if not low <= value <= high:
        raise ImpossibleModel(f"{key} should lie between {low:g} and {high:g}")
    return float(value)
