"""The `trace` model."""

import hashlib
import math
import os
import warnings
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import Field, InstanceOf, PrivateAttr, model_validator

from psarena import Floats, ImpossibleModel, InputError, Model, Quantity
from psarena_plugins.logs.log import Log, jittered
from psarena_plugins.logs.options import Options, Reading
from psarena_plugins.logs.sources import load_log
from psarena_plugins.queues.deployment import Deployment
from psarena_plugins.traces.cautions import LogWarning
from psarena_plugins.traces.example_logs import SYNTHETIC, sample_log
from psarena_plugins.traces.scenario import Scenario
from psarena_plugins.traces.server_file import ServerFile, read_server
from psarena_plugins.traces.serving import ServerKeys
from psarena_plugins.traces.validation import cautions_of
from psarena_plugins.traces.workload import Workload, reading, workload_of


class Trace(Model, Options, ServerKeys):
    """A request log, served by a processor-sharing server or a farm that starts empty.

    `file` is a path, "synthetic" for a generated example, a DataFrame, a pair (times, sizes) or an array of two
    columns. `capacity` multiplies the server's speed, and is in size units a second. Give it or `load`; the other is
    filled in from load = total size / (capacity × full speed × (last arrival − first)). With a `server` file or with
    recovered sizes, the capacity is 1 by default. `traffic` then makes the same requests come that many times as fast.
    A log is finite, so a load of 1 or more can be replayed. `delay` is the seconds that each request spends elsewhere.
    """

    name = "trace"
    original_parameters = frozenset(
        {"file", "capacity", "load", "traffic", "holdout", "jitter", "jitter_seed", "synthetic_requests"}
        | {"server", "logged_on", "logged_cores", "cores", "speed", "limit", "room", "patience", "servers", "routing"}
        | Options.model_fields.keys()  # How a log is read is no concern of a method.
    )

    file: Path | object = Field(description="the path of a log", union_mode="left_to_right")
    capacity: float = Field(default=math.nan, gt=0)
    load: float = Field(default=math.nan, gt=0)
    traffic: float = Field(default=1, ge=1e-9, le=1e9)
    server: Path | InstanceOf[ServerFile] | None = None
    logged_on: Path | InstanceOf[ServerFile] | None = None
    logged_cores: float | None = Field(default=None, gt=0)
    delay: float | None = Field(default=None, ge=0, le=1e9)
    holdout: float | None = Field(default=None, gt=0, lt=1)
    jitter: bool = False
    jitter_seed: int = Field(default=0, ge=0)
    synthetic_requests: int = Field(default=10**6, ge=1, le=10**10)
    _scenario: Scenario = PrivateAttr()

    @model_validator(mode="after")
    def _read(self) -> Self:
        if self.model_fields_set >= {"capacity", "load"}:
            raise InputError(f"capacity = {self.capacity} and load = {self.load}: give one, which sets the other")
        if self.logged_on and self.logged_cores:
            raise InputError("logged_on and logged_cores each give the server that wrote the log: keep one")
        workload = self._workload()
        self._fill_in_capacity_and_load(workload)
        self._scenario = Scenario(workload, workload.serving, self.capacity, self.traffic, self.holdout)
        self._scenario.parts()  # This refuses a holdout that leaves too little.
        for caution in cautions_of(self._scenario):
            warnings.warn(caution.text, LogWarning, stacklevel=1)
        return self

    def _workload(self) -> Workload:
        file = read_server("server", self.server) if self.server else None
        logged_on = read_server("logged_on", self.logged_on or ServerFile(cores=self.logged_cores))
        options = reading(dict(self), file)
        log = self._loaded(options)
        return workload_of(log, options, self.stated(), file, logged_on, self.delay)

    def _loaded(self, options: Reading) -> Log:
        source = Path(self.file) if isinstance(self.file, os.PathLike) else self.file
        if isinstance(source, Path):
            # Unlike Path.exists, this never raises.
            is_example = source.name == SYNTHETIC.stem and not os.path.exists(source)  # noqa: PTH110
            log = load_log(SYNTHETIC if is_example else source, options)
        else:
            log = load_log(source, options)
            object.__setattr__(self, "file", log)  # The other columns of a DataFrame go no further.
        return jittered(log, self.jitter_seed) if self.jitter else log

    def _fill_in_capacity_and_load(self, workload: Workload) -> None:
        full_load_capacity = workload.log.demand / workload.serving.throughput
        if "load" in self.model_fields_set:
            if not workload.log.span:
                why = "all requests arrive at one instant, so give a capacity instead"
                raise ImpossibleModel(f"load = {self.load}: {why}")
            object.__setattr__(self, "capacity", full_load_capacity / self.load)
            return
        if "capacity" not in self.model_fields_set:
            if workload.own_capacity is None:
                raise InputError("load is missing: give a load, or a capacity in size units a second")
            object.__setattr__(self, "capacity", workload.own_capacity)
        object.__setattr__(self, "load", full_load_capacity / self.capacity)

    @classmethod
    def sample_cases(cls, quantity: type[Quantity], unit: float = 1.0) -> list[dict[str, Any]]:
        """Return a small generated log, for `psarena check`."""
        return [{"file": sample_log(unit), "load": 0.5, "synthetic_requests": 20_000}]

    @property
    def arrivals(self) -> Floats:
        """Return the seconds since the first request, in order. With `holdout`, they are of the first part alone."""
        return self._scenario.fitted.arrivals.copy()

    @property
    def service_times(self) -> Floats:
        """Return the seconds that each of those requests would take alone, at speed 1."""
        return self._scenario.fitted.sizes / self.capacity

    @property
    def delays(self) -> Floats:
        """Return the seconds that each of those requests spends elsewhere. They are part of its sojourn time."""
        log = self._scenario.fitted
        return np.zeros(len(log)) if log.delays is None else log.delays.copy()

    def features_in_use(self) -> dict[str, str]:
        """Return the features in use. They may also come from the server file, and a delay from a column."""
        features = super().features_in_use() | {"delay": "no delay"}
        if self._scenario.whole.delays is None:
            del features["delay"]
        for key in Deployment.model_fields.keys() - self.original_parameters:
            features.pop(key, None)
            if key in self._scenario.serving.keys:
                features[key] = "on_timeout = cancel" if key == "on_timeout" else f"no {key}"
        return features

    def remarks(self, quantity: Quantity) -> list[str]:
        """Name the meaning of a timeout where there is a line."""
        return self._scenario.serving.deployment.meaning_of_a_timeout()

    def identity(self) -> str:
        """Return text that is equal where the requests and the server are, whatever the file is called."""
        scenario = self._scenario
        serving = scenario.serving
        parts = [scenario.whole.digest, repr(self.capacity), str(len(scenario.fitted)), str(self.synthetic_requests)]
        if not serving.is_ideal:
            parts += [f"{key}={getattr(serving.deployment, key)!r}" for key in serving.keys]
        if scenario.whole.delays is not None:
            parts.append(f"delays={hashlib.sha256(scenario.whole.delays.tobytes()).hexdigest()}")
        return f"trace({', '.join(parts)})"


def scenario_of(trace: Trace) -> Scenario:
    """Return what the keys of a trace come to. It is for this package, and so is no attribute of the public class."""
    return trace._scenario


def quietly(**keys: Any) -> Trace:
    """Return a trace that gives no warnings, for a caller that reports its cautions itself."""
    with warnings.catch_warnings(action="ignore", category=LogWarning):
        return Trace(**keys)
