"""The station: what serves the jobs, whatever its traffic.

A key that is added here is a key of the models `server` and `farm`, and through `Deployment` of every replay of a log.
"""

import math
from collections.abc import Sequence
from typing import Annotated, NamedTuple, Self

from pydantic import BeforeValidator, Field, model_validator

from psarena import ImpossibleModel, Model
from psarena_plugins.queues.routing import Routing, as_routing
from psarena_plugins.queues.speeds import Speed, as_speed
from psarena_plugins.queues.written import Count, Written

MOST_SERVERS = 1_000_000
MOST_ROOM = 1_000_000  # It bounds the limit too.
_MOST_WEIGHT_RATIO = 1e9

ServerCount = Annotated[
    int,
    Field(ge=1, le=MOST_SERVERS),
    Written(metavar="N", help="Behind a load balancer.  [default: 1]", kind=Count, default=1),
]


class Layout(NamedTuple):
    """A layout says how many servers there are, and how jobs are shared among them."""

    servers: int
    routing: Routing


class Station(Model):
    """A station of one server has a speed, a limit on the jobs in service, and room for so many jobs in all."""

    speed: Annotated[
        Speed,
        BeforeValidator(as_speed),
        Written(metavar="CURVE", help="Instead of cores, as in 'batching(base=0.8, per_job=0.2)'.", default=1),
    ] = as_speed(1)
    limit: Annotated[
        int | None,
        Field(ge=1, le=MOST_ROOM),
        Written(metavar="N", help="The most requests in service at once. The others wait.", kind=Count),
    ] = None
    room: Annotated[
        int | None,
        Field(ge=1, le=MOST_ROOM),
        Written(metavar="N", help="The most requests present. Others are turned away.", kind=Count),
    ] = None

    @model_validator(mode="after")
    def _check_speed_is_positive(self) -> Self:
        most = self.speed.most_jobs
        if self.most_served > most:
            raise ImpossibleModel(
                f"speed = {self.speed}: it is not a positive number with {most + 1:,.12g} jobs in service, "
                f"so give a limit or a room of at most {min(most, MOST_ROOM):,.0f}"
            )
        return self

    @property
    def layout(self) -> Layout:
        """Return the number of servers, and the routing in its simplest form: `choices(1)`, for example, is random."""
        return Layout(1, Routing())

    @property
    def most_served(self) -> float:
        """Return the most jobs that one server can have in service."""
        return min(self.limit or math.inf, self.room or math.inf)

    @property
    def full_speed(self) -> float:
        """Return the speed of one server that has as many jobs in service as it can. It may be 0 or infinite."""
        if self.most_served == math.inf:
            return self.speed.eventual
        return float(self.speed(int(self.most_served)))

    @property
    def has_line(self) -> bool:
        """Tell whether a job may have to wait."""
        return (self.limit or math.inf) < (self.room or math.inf)


class FarmStation(Station):
    """A farm's station is several equal servers behind a load balancer."""

    servers: ServerCount = Field(description="the number of servers, as in servers=10")
    routing: Annotated[
        Routing,
        BeforeValidator(as_routing),
        Written(metavar="RULE", help="random, round-robin, least-jobs or 'choices(2)'.", kind=str, default="random"),
    ] = Routing()

    @property
    def layout(self) -> Layout:
        """Return the number of servers, and the routing in its simplest form. Refuse a routing that cannot be."""
        routing = self.routing
        if routing.d > self.servers:
            raise ImpossibleModel(f"routing = {routing} and servers = {self.servers}: d is at most the servers")
        if self.servers == 1 or routing == Routing("choices", 1):
            return Layout(self.servers, Routing("random"))
        if routing.name == "least-jobs" or routing.d == self.servers:
            return Layout(self.servers, Routing("least-jobs", self.servers))
        return Layout(self.servers, routing)


def check_weights(station: Station, weights: Sequence[float], *, unequal: bool) -> None:
    """Refuse weights by which this station cannot share itself. `unequal` says whether those of actual jobs differ."""
    least = min(weights)
    if least <= 0 or least < max(weights) / _MOST_WEIGHT_RATIO:
        raise ImpossibleModel("weights: each should be greater than 0, and at least 1e-9 of the largest")
    if unequal and station.speed.constant is None:
        raise ImpossibleModel(
            f"weights are unequal and speed = {station.speed}: unequal weights need a speed that is one number"
        )
