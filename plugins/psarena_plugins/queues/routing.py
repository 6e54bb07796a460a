"""The rules by which a load balancer chooses a server."""

from dataclasses import dataclass
from typing import Any

from psarena import Call, ImpossibleModel, InputError, unknown_name
from psarena_plugins.queues.arguments import named_arguments, number

_NAMES = ("random", "round-robin", "least-jobs", "choices")


@dataclass(frozen=True, repr=False)
class Routing:
    """A routing's `name` is random, round-robin, least-jobs or choices. `d` is how many servers it compares."""

    name: str = "random"
    d: int = 1

    def __repr__(self) -> str:
        return f"choices({self.d})" if self.name == "choices" else self.name


def as_routing(value: Any) -> Routing:
    """Return the routing that text such as "least-jobs" or "choices(2)" stands for."""
    if isinstance(value, Routing):
        return value
    if not isinstance(value, str):
        raise InputError("give random, round-robin, least-jobs or choices(2)")
    before_bracket, bracket, _ = value.partition("(")
    name = before_bracket.strip().lower().replace("_", "-")
    if name not in _NAMES:
        raise unknown_name("routing", name, _NAMES)
    if name == "choices":
        return Routing(name, _servers_compared(Call.parse(value)))
    if bracket:
        raise InputError(f"{name} takes no arguments")
    return Routing(name)


def _servers_compared(call: Call) -> int:
    given = named_arguments(call, ["d"], ["d"], "choices(2)", positional=True)
    d = number("d", given["d"])
    if not d.is_integer():
        raise ImpossibleModel("d is how many servers are compared, and should be a whole number")
    return int(d)
