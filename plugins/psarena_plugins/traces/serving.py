"""The server that a log is replayed on.

Its keys are those of `Deployment`, which checks them. The classes here take their fields from there, and hold the
values as the user wrote them, since those are what messages and server files show.
"""

import functools
import math
from dataclasses import field, fields, make_dataclass, replace
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, create_model

from psarena import Floats, InputError
from psarena_plugins.queues.deployment import Deployment, written_keys
from psarena_plugins.simulators.given_jobs import sojourn_times, sojourn_times_on

FEATURES = ("delay", "on_timeout", "retries", "retry_delay")
"""The features of a trace that `Serving.serve` takes care of."""
# If the full speed is 0 or has no bound, the best speed is looked for up to this concurrency.
_FEW_JOBS = 1024


def _option(metavar: str, meaning: str, **bounds: Any) -> Any:
    return Field(default=None, description=meaning, json_schema_extra={"metavar": metavar}, **bounds)


class _Cores(BaseModel):
    """`cores` is short for a speed, and is the only key that a deployment does not have."""

    model_config = ConfigDict(frozen=True)

    cores: float | None = _option("N", "Of each server.  [default: 1]", gt=0)


def _model_of_options() -> Any:
    """Make a pydantic model with `cores` and each key of a deployment. A key that is not given is None."""
    options: dict[str, Any] = {}
    for key, written in written_keys().items():
        kind = Any if written.kind is Any else written.kind | None
        options[key] = (kind, _option(written.metavar, written.help))
    return create_model("_Options", __base__=_Cores, **options)


def _dataclass_of_keys() -> Any:
    """Make a dataclass with each key of a deployment, and its default."""
    keys = [(key, Any, field(default=written.default)) for key, written in written_keys().items()]
    return make_dataclass("_Keys", keys, frozen=True)


_Options: Any = _model_of_options()
_Keys: Any = _dataclass_of_keys()


class ServerKeys(_Options):  # type: ignore[misc]
    """Each of these is a key of the `trace` model and of a server file, and an option of `psarena trace`."""

    def stated(self) -> dict[str, Any]:
        """Return those that were given, as keys of `Serving`."""
        if self.cores is not None and self.speed is not None:
            raise InputError(f"cores = {self.cores:g} and speed = {self.speed} each give the speed: keep one")
        given = {key: getattr(self, key) for key in Deployment.model_fields if getattr(self, key) is not None}
        if self.cores is not None:
            given["speed"] = f"cores({self.cores:.12g})"
        if self.retries == 0:  # A grid may compare no retries with some, beside one delay.
            given.pop("retry_delay", None)
        return given


class Serving(_Keys):  # type: ignore[misc]
    """This replays requests on a deployment, and has its keys. A size is the seconds that it takes at speed 1."""

    @property
    def keys(self) -> dict[str, Any]:
        """Return the keys that differ from their defaults."""
        return {key.name: getattr(self, key.name) for key in fields(self) if getattr(self, key.name) != key.default}

    @functools.cached_property
    def deployment(self) -> Deployment:
        """Return the keys as they are once they have been parsed and checked."""
        return Deployment(**self.keys)

    @property
    def loses(self) -> bool:
        """Tell whether a request may be turned away or give up."""
        return bool(self.keys) and self.deployment.loses

    @property
    def sheds(self) -> bool:
        """Tell whether the work of a lost request is left undone, which keeps an overloaded server stable."""
        return bool(self.keys) and self.deployment.sheds

    @property
    def lossless(self) -> Serving:
        """Return the same servers with nothing that loses a request."""
        return replace(self, room=None, patience=None, on_timeout="cancel", retries=0, retry_delay=None)

    @property
    def is_random(self) -> bool:
        """Tell whether the replay draws random numbers, for the routing, the patience or the retries."""
        deployment = self.deployment
        if deployment.servers > 1 and deployment.routing.name != "round-robin":
            return True
        return any(law is not None and law.scv > 0 for law in (deployment.patience, deployment.retry_delay))

    @functools.cached_property
    def is_ideal(self) -> bool:
        """Tell whether it is one processor-sharing server of speed 1."""
        if not self.keys:
            return True
        # With one server, the routing makes no difference. Any other key does.
        return self.deployment.speed.constant == 1 and self.keys.keys() <= {"speed", "routing"}

    @property
    def full_speed(self) -> float:
        """Return the work that all the servers do in a second when they are full. It may be 0 or infinite."""
        if not self.keys:
            return 1
        return self.deployment.servers * self.deployment.full_speed

    @property
    def throughput(self) -> float:
        """Return the speed by which a load is measured.

        That is the full speed. If that is 0 or has no bound, it is the best speed with few jobs.
        """
        if 0 < self.full_speed < math.inf:
            return self.full_speed
        best = float(self.deployment.speed(np.arange(1, _FEW_JOBS + 1)).max())
        return self.deployment.servers * best

    @property
    def longest_stay(self) -> float:
        """Return the time by which every request has finished or is lost."""
        deployment = self.deployment
        if deployment.patience is None or deployment.on_timeout == "if-waiting":
            return math.inf
        _, longest_attempt = deployment.patience.support
        if not deployment.retries:
            return longest_attempt
        longest_pause = deployment.retry_delay.support[1] if deployment.retry_delay else 0.0
        return longest_attempt + deployment.retries * (longest_pause + longest_attempt)

    def serve(self, arrivals: Floats, sizes: Floats, delays: Floats | None = None) -> Floats:
        """Return each request's sojourn time, or NaN if it is lost. Random routing and patience are the same each time.

        A request's delay follows its time at the server, and so uses up as much of any patience that runs on by then.
        """
        if delays is None:
            return self._replay(arrivals, sizes)
        deployment = self.deployment
        if deployment.patience is None or deployment.on_timeout == "if-waiting":
            return self._replay(arrivals, sizes) + delays
        patience_left = deployment.patience.sample(np.random.default_rng(0), arrivals.size) - delays
        timeouts = np.maximum(patience_left, 0)
        sojourns = sojourn_times_on(deployment, arrivals, sizes, self.speed, timeouts, elsewhere=delays)
        # A request with no work finishes even with no patience left.
        return np.where((patience_left < 0) & (sojourns == 0), np.nan, sojourns + delays)

    def serve_as_logged(self, arrivals: Floats, sizes: Floats, sojourns: Floats, unfinished: np.ndarray) -> Floats:
        """Return the times at the server, with each `unfinished` request present for its measured sojourn time.

        Those requests get NaN. The log shows every attempt and how it ended, so none is made again.
        """
        as_logged = replace(self, on_timeout="cancel", retries=0, retry_delay=None)
        if not unfinished.any():
            return as_logged.serve(arrivals, sizes)
        stays = np.nan_to_num(sojourns)
        never_done = 1e6 * (stays + sizes.mean())
        timeouts = np.where(unfinished, stays, np.inf)
        sizes = np.where(unfinished, never_done, sizes)
        return sojourn_times_on(as_logged.deployment, arrivals, sizes, self.speed, timeouts)

    def _replay(self, arrivals: Floats, sizes: Floats) -> Floats:
        if self.is_ideal:
            return sojourn_times(arrivals, sizes)
        return sojourn_times_on(self.deployment, arrivals, sizes, self.speed)

    def __str__(self) -> str:
        parts = [self._speed_in_words()]
        if self.limit:
            parts.append(f"a limit of {self.limit}")
        if self.room:
            parts.append(f"room for {self.room}")
        if self.patience is not None:
            has_a_choice = self.deployment.has_line or self.deployment.on_timeout != "cancel"
            meaning = f" ({self.deployment.on_timeout})" if has_a_choice else ""
            parts.append(f"patience {self.patience}{meaning}")
        if self.retries:
            count = "1 retry" if self.retries == 1 else f"{self.retries} retries"
            parts.append(f"{count} after {self.retry_delay}" if self.deployment.retry_delay else count)
        each = ", ".join(parts)
        if self.servers == 1:
            return each
        return f"{self.servers} servers with {self.deployment.routing} routing, each with {each}"

    def _speed_in_words(self) -> str:
        speed = self.deployment.speed
        if speed.constant == 1 or speed.cores == 1:
            return "1 core"
        if speed.cores is None:
            return f"speed {speed}"
        return f"{speed.cores:g} cores"
