"""The `server` and `farm` models: a station with its traffic, in steady state."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, Self

from pydantic import field_validator, model_validator

from psarena import ImpossibleModel, InputError, Quantity
from psarena_plugins.queues.attended import Loaded
from psarena_plugins.queues.station import FarmStation, Station
from psarena_plugins.queues.traffic import Demand, Traffic

_FOR_SURGE = 'The model "surge" takes a load that varies'


# Pydantic takes the fields from the last base first, so naming `Demand` again puts the load at the head of the keys.
class Service(Loaded, Traffic, Station, Demand):
    """A service is a station with its traffic, and has the keys of both. `Server` and `Farm` are its two kinds.

    What concerns the two together is here: the load, and whether there is a steady state.
    """

    original_parameters = frozenset(
        {"load", "arrival_rate", "sizes", "arrivals", "shares", "weights", "tagged_class"}
        | {"speed", "limit", "room", "patience", "servers", "routing"}
    )
    key_hints: ClassVar[Mapping[str, str]] = {
        "cores": "write speed=cores(4)",
        "timeout": "it is called patience",
        **dict.fromkeys(["servers", "routing"], 'that is a parameter of the model "farm"'),
        **dict.fromkeys(["retries", "retry_delay", "time", "window"], 'that is for the model "surge"'),
    }

    def features_in_use(self) -> dict[str, str]:
        """Name each way in which it is more than M/M/1 queues with random routing, and any newer parameter in use."""
        bursts = {} if self.poisson_arrivals else {"arrivals": "Poisson arrivals"}
        return bursts | super().features_in_use()

    @field_validator("load", "arrival_rate", mode="before")
    @classmethod
    def _refuse_a_rate_that_varies(cls, value: Any) -> Any:
        is_written_rate = isinstance(value, str) and value.strip().lower().startswith(("sine", "steps"))
        if is_written_rate or callable(value):
            raise InputError(f'"{cls.name}" is in steady state, and takes a number. {_FOR_SURGE}, as arrival_rate')
        return value

    @model_validator(mode="after")
    def _fit_traffic_to_station(self) -> Self:
        capacity = self.layout.servers * self.full_speed
        self._fill_in_load_or_rate(capacity)
        self._check_load(capacity)
        self.check_never_stalls()
        return self

    def _fill_in_load_or_rate(self, capacity: float) -> None:
        given = self.model_fields_set & {"load", "arrival_rate"}
        if not given:
            raise InputError("load is missing: give a load, or an arrival_rate")
        if len(given) == 2:
            both = f"load = {self.load} and arrival_rate = {self.arrival_rate}"
            raise InputError(f"{both}: give one, which sets the other")
        if "load" in given:
            self._check_load_has_meaning(capacity)
            object.__setattr__(self, "arrival_rate", self.load * capacity / self.mean_size)
        else:
            load = self.arrival_rate * self.mean_size / capacity if capacity else math.inf
            object.__setattr__(self, "load", load)

    def _check_load_has_meaning(self, capacity: float) -> None:
        if 0 < capacity < math.inf:
            return
        if capacity:
            trend = "has no bound"
            cure = "give an arrival_rate, or a limit or a room"
        else:
            trend = "falls to 0"
            instead = "an arrival_rate" if self.patience else "patience and an arrival_rate"
            cure = f"give {instead}, or a limit or a room below that point"
        why = f"speed = {self.speed} {trend} as jobs pile up"
        raise ImpossibleModel(f"load = {self.load:.12g} has no meaning, because {why}: {cure}")

    def _check_load(self, capacity: float) -> None:
        if "load" in self.model_fields_set:
            cause = f"load = {self.load:.12g}"
        else:
            cause = f"arrival_rate = {self.arrival_rate:.12g} makes a load of {self.load:g}"
        if capacity and self.load >= 1 and not self.sheds:
            relief = (
                "patience"
                if self.patience is None
                else f"a timeout that removes jobs, unlike on_timeout = {self.on_timeout} here"
            )
            raise ImpossibleModel(f"{cause}: the queue would grow without end; give a load below 1, a room or {relief}")
        if not 1e-100 <= self.arrival_rate * self.mean_size <= 1e100:
            raise ImpossibleModel(f"{cause}: the work that arrives in a unit of time should be from 1e-100 to 1e100")

    def replaced(self, **changes: Any) -> dict[str, Any]:
        """Return its parameters with some changed, to make a simpler model of.

        The arrival rate stays unless it is changed.
        """
        kept = {key: getattr(self, key) for key in Service.model_fields if key != "load"}
        return kept | changes


class Server(Service):
    """One server in steady state, with cores, a limit on the jobs in service, a room, timeouts and weights."""

    name = "server"

    @classmethod
    def sample_cases(cls, quantity: type[Quantity], unit: float = 1.0) -> list[dict[str, Any]]:
        """Return a few small, varied questions for `psarena check`, with times in this `unit`."""
        exponential = f"exponential(mean={unit})"
        gamma = f"gamma(scv=2, mean={1.5 * unit})"
        classes = {"sizes": [exponential, f"exponential(mean={2 * unit})"], "weights": [3, 1], "tagged_class": 1}
        bursts = f"mmpp(rates=[1, 3], durations=[{4 * unit}, {unit}])"
        cases: list[dict[str, Any]] = [
            {"load": 0.6, "sizes": exponential, "speed": "cores(2)", "limit": 3, "arrivals": bursts},
            {"load": 0.6, "sizes": gamma, "limit": 2},
            {"load": 0.9, "sizes": gamma, "speed": "batching(base=0.7, per_job=0.3)", "room": 5},
            {"load": 1.5, "sizes": exponential, "patience": f"exponential(mean={5 * unit})"},
            {"load": 0.4, **classes},
            {"load": 0.9, "sizes": exponential, "limit": 1, "patience": exponential, "on_timeout": "if-waiting"},
        ]
        if "size" in quantity.model_fields:
            cases.append({"load": 0.5, "sizes": exponential, "speed": "cores(2)", "size": 1.3 * unit})
            cases.append({"load": 0.9, "sizes": exponential, "limit": 2, "room": 5, "size": 0.7 * unit})
        return cases


class Farm(FarmStation, Service):
    """Equal servers behind a load balancer, in steady state. Each is as in the model `server`."""

    name = "farm"

    @classmethod
    def sample_cases(cls, quantity: type[Quantity], unit: float = 1.0) -> list[dict[str, Any]]:
        """Return a few small, varied questions for `psarena check`, with times in this `unit`."""
        exponential = f"exponential(mean={unit})"
        gamma = f"gamma(scv=2, mean={1.5 * unit})"
        cases: list[dict[str, Any]] = [
            {"load": 0.6, "servers": 2, "routing": "least-jobs", "sizes": exponential},
            {"load": 0.7, "servers": 5, "routing": "choices(2)", "sizes": gamma},
            {"load": 0.8, "servers": 3, "sizes": exponential, "limit": 2, "room": 4},
        ]
        if "size" in quantity.model_fields:
            cases.append({"load": 0.5, "servers": 3, "routing": "round-robin", "sizes": exponential, "size": 2 * unit})
        return cases
