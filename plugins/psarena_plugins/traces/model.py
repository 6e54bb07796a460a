"""The `trace` model."""

import functools
import math
import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from pydantic import Field, InstanceOf, PrivateAttr, model_validator

from psarena import Floats, ImpossibleModel, InputError, Model, Quantity
from psarena_plugins.logs.log import Log, jittered, split
from psarena_plugins.logs.options import Options, Reading
from psarena_plugins.logs.sources import load_log
from psarena_plugins.traces import sizes
from psarena_plugins.traces.doubts import NOT_SECONDS, cautions, closed_loop, outside_the_fit
from psarena_plugins.traces.sample import SYNTHETIC, sample_log
from psarena_plugins.traces.server_file import ServerFile, read_server
from psarena_plugins.traces.serving import ServerKeys, Serving


class LogWarning(UserWarning):
    """Rows were skipped, or the log may not mean what the replay takes it to."""


class Trace(Model, Options, ServerKeys):
    """A request log, served by a processor-sharing server or a farm that starts empty.

    `file` is a path, "synthetic" for a generated example, a DataFrame, a pair (times, sizes) or an array of two
    columns. `capacity` multiplies the server's speed, and is in size units a second. Give it or `load`; the other is
    filled in from load = total size / (capacity × full speed × (last arrival − first)). With a `server` file or with
    recovered sizes, the capacity is 1 by default. `traffic` then makes the same requests come that many times as fast.
    A log is finite, so a load of 1 or more can be replayed.
    """

    name = "trace"

    file: Path | object = Field(description="the path of a log", union_mode="left_to_right")
    capacity: float = Field(default=math.nan, gt=0)
    load: float = Field(default=math.nan, gt=0)
    traffic: float = Field(default=1, ge=1e-9, le=1e9)
    server: Path | InstanceOf[ServerFile] | None = None
    logged_on: Path | InstanceOf[ServerFile] | None = None
    logged_cores: float | None = Field(default=None, gt=0)
    holdout: float | None = Field(default=None, gt=0, lt=1)
    jitter: bool = False
    jitter_seed: int = Field(default=0, ge=0)
    synthetic_requests: int = Field(default=10**6, ge=1, le=10**10)
    _server_file: ServerFile = PrivateAttr()
    _serving: Serving = PrivateAttr()
    _usual_capacity: float | None = PrivateAttr()
    _unscaled: bool = PrivateAttr()
    _recorded: Log = PrivateAttr()
    _whole: Log = PrivateAttr()
    _fitted: Log = PrivateAttr()
    _replayed: Log = PrivateAttr()

    @model_validator(mode="after")
    def _read(self) -> Self:
        given = self.model_fields_set & {"capacity", "load"}
        if len(given) == 2:
            raise InputError(f"capacity = {self.capacity} and load = {self.load}: give one, which sets the other")
        self._server_file = read_server("server", self.server)
        self._recorded = self._sized(loaded := self._loaded())
        self._unscaled = self._recorded is loaded
        if not given and self._usual_capacity is None:
            raise InputError("load is missing: give a load, or a capacity in size units a second")
        self._divide(_faster(self._recorded, self.traffic))
        demand = self._recorded.demand / self._serving.throughput
        if "load" not in given:
            object.__setattr__(self, "capacity", self.capacity if given else self._usual_capacity)
            object.__setattr__(self, "load", demand / self.capacity)
        elif self._whole.span:
            object.__setattr__(self, "capacity", demand / self.load)
        else:
            raise ImpossibleModel(f"load = {self.load}: all requests arrive at one instant, so give a capacity instead")
        for caution in self._cautions():
            warnings.warn(caution, LogWarning, stacklevel=1)
        return self

    def _loaded(self) -> Log:
        source = Path(self.file) if isinstance(self.file, os.PathLike) else self.file
        is_example = isinstance(source, Path) and source.name == SYNTHETIC.stem and not os.path.exists(source)  # noqa: PTH110
        log = load_log(SYNTHETIC if is_example else source, reading(dict(self), self._server_file))
        if not isinstance(source, Path):  # The other columns of a DataFrame go no further.
            object.__setattr__(self, "file", log)
        return jittered(log, self.jitter_seed) if self.jitter else log

    def _sized(self, log: Log) -> Log:
        """Gives it its sizes, and settles the server. That is the one which wrote the log, but for what is stated."""
        file, inherited = self._server_file, {}
        self._usual_capacity = (file.capacity or 1) if self.server else None
        if self.logged_on and self.logged_cores:
            raise InputError("logged_on and logged_cores each give the server that wrote the log: keep one")
        if not log.account.size_columns:
            logged = read_server("logged_on", self.logged_on or ServerFile(cores=self.logged_cores))
            filtered = bool(self.where or file.where)
            log = sizes.recovered(log, Serving(**logged.stated()), logged.capacity or 1, filtered)
            inherited, self._usual_capacity = logged.stated(), self._usual_capacity or logged.capacity or 1
        elif file.size and reading(dict(self), file).weighed:
            log = sizes.weighed(log, file.size.fixed, tuple(file.size.per.values()), str(file.size))
        self._serving = Serving(**(file.stated() if self.server else inherited) | self.stated())
        return log

    def _outside_the_fit(self) -> list[str]:
        return outside_the_fit(self._server_file.fit, self._serving, self._whole, self.capacity)

    def _cautions(self) -> list[str]:
        scaled = closed_loop(self._recorded) if self.traffic != 1 else []
        units = [
            f"{NOT_SECONDS}, which makes the load {self.load:.3g}. If they are in another unit, give the server file a "
            "capacity in size units a second, or give size_from_duration = true."
        ] * (self.load > 10 and self.capacity == self._usual_capacity == 1 and self._unscaled)
        return [*units, *self._outside_the_fit(), *scaled, *cautions(self._recorded, self.capacity)]

    def _divide(self, log: Log) -> None:
        self._whole = self._fitted = self._replayed = log
        if self.holdout is not None:
            at = round(len(log) * (1 - self.holdout))
            if not (2 <= at <= len(log) - 2 and log.sizes[:at].any() and log.sizes[at:].any()):
                raise ImpossibleModel(f"holdout = {self.holdout}: each part needs two requests, and some work")
            self._fitted, self._replayed = split(log, at)

    @classmethod
    def sample_cases(cls, quantity: type[Quantity], unit: float = 1.0) -> list[dict[str, Any]]:
        return [{"file": sample_log(unit), "load": 0.5, "synthetic_requests": 20_000}]

    @property
    def arrivals(self) -> Floats:
        """Seconds since the first request, in order. With `holdout`, of the first part alone."""
        return self._fitted.arrivals.copy()

    @property
    def service_times(self) -> Floats:
        """The seconds that each of those requests would take alone, at speed 1."""
        return self._fitted.sizes / self.capacity

    def identity(self) -> str:
        farm, keys = self._serving.farm, self._serving.keys
        server = "".join(f", {key}={getattr(farm, key)!r}" for key in keys if not self._serving.is_ideal)
        return f"trace({self._whole.digest}, {self.capacity!r}, {len(self._fitted)}, {self.synthetic_requests}{server})"


def reading(keys: dict[str, Any], file: ServerFile) -> Reading:
    """The options among the keys, over those of the server file."""
    own = {key: value for key in Options.model_fields if (value := keys.get(key))}
    if keys.get("logged_on") or keys.get("logged_cores"):
        own["size_from_duration"] = True
    named, formula = own.get("size_column", "").strip().lower(), file.size.per if file.size else {}
    # To name one of the formula's columns is no request to drop the formula.
    overridden = "size_from_duration" in own or (named and named not in map(str.lower, formula))
    usual = {key: getattr(file, key) for key in Options.model_fields if not (overridden and key.startswith("size"))}
    weighed = () if overridden else tuple(formula)
    return Reading.among(usual | {"duration_column": None} | own, weighed=weighed, usual_duration=file.duration_column)


@functools.lru_cache(maxsize=8)
def _faster(log: Log, traffic: float) -> Log:
    """The durations that were measured are not those of this traffic."""
    return log if traffic == 1 else replace(log, arrivals=log.arrivals / traffic, durations=None)
