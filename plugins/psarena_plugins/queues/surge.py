"""The `surge` model: a server or a farm that starts empty, under a load that varies, with retries."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, Field, model_validator

from psarena import ImpossibleModel, Model, Quantity
from psarena_plugins.queues.attended import Loaded
from psarena_plugins.queues.deployment import Deployment
from psarena_plugins.queues.quantities import Timed
from psarena_plugins.queues.rate_reading import as_rate
from psarena_plugins.queues.rates import Rate
from psarena_plugins.queues.servers import Farm, Server, Service

MOST_REQUESTS = 10**8
"""The most requests that may be expected from time 0 to the end of what is asked: a day of 1,000 a second."""


class _Varying(Model):
    arrival_rate: Annotated[Rate, BeforeValidator(as_rate)] = Field(description="a number, sine(...) or steps(...)")


# Pydantic takes the fields from the last base first, so the rate is at the head of the keys.
class Surge(Loaded, Deployment, _Varying):
    """A server or a farm that is empty at time 0, under Poisson arrivals whose rate varies, with timeouts and retries.

    `arrival_rate` is that of new requests. One that is turned away or runs out of patience makes up to `retries` more
    attempts, each `retry_delay` after the loss. The other parameters are those of a farm.
    """

    name = "surge"
    original_parameters = frozenset(
        {"arrival_rate", "sizes", "shares", "weights", "tagged_class"}
        | {"speed", "limit", "room", "patience", "servers", "routing"}
    )
    key_hints: ClassVar[Mapping[str, str]] = {
        "load": "give the arrival_rate, which may vary, as in steps(rates=[2, 6, 2], durations=[15, 10, 1000])",
        "arrivals": "they are Poisson, at the arrival_rate",
        "cores": "write speed=cores(4)",
        "timeout": "it is called patience",
    }

    @model_validator(mode="after")
    def _check_speed(self) -> Self:
        self.check_never_stalls()
        return self

    def features_in_use(self) -> dict[str, str]:
        """Name the features that make a difference. Retries make none where nothing is lost."""
        features = super().features_in_use()
        if not (self.retries and self.loses):
            features.pop("retries", None)
            features.pop("retry_delay", None)
        return features

    def check_question(self, quantity: Quantity) -> None:
        """Refuse a time so late that one path to it would have too many requests."""
        if not isinstance(quantity, Timed):
            return
        _, end = span_of(quantity)
        requests = float(self.arrival_rate.integral(end))
        if requests > MOST_REQUESTS:
            when = "the end of its window" if quantity.window else "then"
            raise ImpossibleModel(
                f"time = {quantity.time:g}: {requests:.2g} requests come by {when}, "
                f'and the limit is {MOST_REQUESTS:.0e}. Give an earlier time, or for a steady load the model "server"'
            )

    def steady(self, arrival_rate: float) -> Server | Farm:
        """Return the same station in steady state at this rate, without retries. It may raise `ImpossibleModel`."""
        shared = {key: getattr(self, key) for key in Service.model_fields.keys() & Surge.model_fields.keys()}
        keys: dict[str, Any] = shared | {"arrival_rate": arrival_rate}
        return Farm(servers=self.servers, routing=self.routing, **keys) if self.servers > 1 else Server(**keys)

    @classmethod
    def sample_cases(cls, quantity: type[Quantity], unit: float = 1.0) -> list[dict[str, Any]]:
        """Return a few small, varied questions for `psarena check`, with times in this `unit`."""
        exponential = f"exponential(mean={unit})"
        gamma = f"gamma(scv=2, mean={unit})"
        spike = f"steps(rates=[{1 / unit}, {3 / unit}, {1 / unit}], durations=[{4 * unit}, {3 * unit}, {200 * unit}])"
        wave = f"sine(mean={0.6 / unit}, amplitude={0.3 / unit}, frequency={0.05 / unit})"
        cores = {"arrival_rate": spike, "speed": "cores(2)"}
        # This load is high enough for even a fluid to reach the limit and the room.
        flood = f"steps(rates=[{1 / unit}, {6 / unit}, {1 / unit}], durations=[{4 * unit}, {5 * unit}, {200 * unit}])"
        flooded = {"arrival_rate": flood, "speed": "cores(3)", "sizes": exponential, "limit": 2, "room": 5}
        impatient = {"patience": f"exponential(mean={4 * unit})"}
        classes = {"sizes": [gamma, f"exponential(mean={unit / 2})"], "weights": [1, 3], "tagged_class": 0}
        cases: list[dict[str, Any]] = [
            {**cores, "sizes": exponential, "time": 6 * unit},
            {**flooded, **impatient, "time": 6 * unit, "window": 2 * unit},
            {**flooded, **impatient, "on_timeout": "if-waiting", "time": 8 * unit},
            {**cores, "sizes": gamma, "patience": 3 * unit, "retries": 1, "retry_delay": unit, "time": 7 * unit},
            {"arrival_rate": wave, **classes, "time": 5 * unit},
        ]
        if "size" in quantity.model_fields:
            cases.append({**cores, "sizes": gamma, **impatient, "time": 5 * unit, "size": 1.3 * unit})
        return cases


def span_of(quantity: Timed) -> tuple[float, float]:
    """Return the start and the end of what a quantity asks about. With no window they are the same."""
    start = quantity.time or 0.0
    return start, start + (quantity.window or 0.0)
