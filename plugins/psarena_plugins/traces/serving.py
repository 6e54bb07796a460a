"""The server that a log is replayed on."""

import functools
import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from psarena import Floats, InputError
from psarena_plugins.queues import Farm
from psarena_plugins.simulators import sojourn_times


def _option(metavar: str, meaning: str, **bounds: Any) -> Any:
    return Field(default=None, description=meaning, json_schema_extra={"metavar": metavar}, **bounds)


class ServerKeys(BaseModel):
    """Each is a key of the `trace` model and of a server file, and an option of `psarena trace` with this help."""

    model_config = ConfigDict(frozen=True)

    cores: float | None = _option("N", "Of each server.  [default: 1]", gt=0)
    speed: Any = _option("CURVE", "Instead of cores, as in 'batching(base=0.8, per_job=0.2)'.")
    limit: int | None = _option("N", "The most requests in service at once. The others wait.", ge=1)
    room: int | None = _option("N", "The most requests present. Others are turned away.", ge=1)
    patience: Any = _option("SECONDS", "A request is lost after this long. May be a law.")
    servers: int | None = _option("N", "Behind a load balancer.  [default: 1]", ge=1)
    routing: str | None = _option("RULE", "random, round-robin, least-jobs or 'choices(2)'.")

    def stated(self) -> dict[str, Any]:
        """Those that were given, as keys of `Serving`."""
        if self.cores is not None and self.speed is not None:
            raise InputError(f"cores = {self.cores:g} and speed = {self.speed} each give the speed: keep one")
        own = {key: getattr(self, key) for key in ServerKeys.model_fields if getattr(self, key) is not None}
        return own if self.cores is None else {"speed": f"cores({own.pop('cores'):.12g})"} | own


@dataclass(frozen=True)
class Serving:
    """The keys of the model `farm`. Sizes are in the seconds that a request takes at speed 1."""

    speed: Any = 1
    limit: int | None = None
    room: int | None = None
    patience: Any = None
    servers: int = 1
    routing: str = "random"

    @property
    def keys(self) -> dict[str, Any]:
        """Those that differ from the default."""
        return {key.name: own for key in fields(self) if (own := getattr(self, key.name)) != key.default}

    @functools.cached_property
    def farm(self) -> Farm:
        """A log comes to an end, so no server is overloaded for ever. With some patience, the model does not ask."""
        keys: dict[str, Any] = {"servers": 1, "patience": 1} | self.keys
        return Farm(arrival_rate=1, **keys)

    @property
    def loses(self) -> bool:
        return self.room is not None or self.patience is not None

    @functools.cached_property
    def is_ideal(self) -> bool:
        """Whether it is one processor-sharing server of speed 1."""
        return not self.keys or (self.farm.speed.constant == 1 == self.servers and not (self.limit or self.loses))

    @property
    def throughput(self) -> float:
        """The work that it does in a second when it is full. If that is 0 or has no bound, the most with few jobs."""
        full = self.farm.full_speed if self.keys else 1
        return self.servers * (full if 0 < full < math.inf else float(self.farm.speed(np.arange(1, 1025)).max()))

    def serve(self, arrivals: Floats, sizes: Floats) -> Floats:
        """NaN for a request that is lost. Random routing and patience are the same each time."""
        return sojourn_times(arrivals, sizes, **({} if self.is_ideal else self.keys))

    def __str__(self) -> str:
        speed = self.farm.speed
        cores = speed.cores or (1 if speed.constant == 1 else None)
        parts = [f"{cores:g} core{'s' * (cores != 1)}" if cores else f"speed {speed}"]
        parts += [f"a limit of {self.limit}"] * bool(self.limit) + [f"room for {self.room}"] * bool(self.room)
        parts += [f"patience {self.patience}"] * (self.patience is not None)
        farm = f"{self.servers} servers with {self.farm.routing} routing, each with " * (self.servers > 1)
        return farm + ", ".join(parts)
