"""The `trace` model."""

import math
from pathlib import Path
from typing import Any, Self

from pydantic import Field, PrivateAttr, model_validator

from psarena import Floats, ImpossibleModel, InputError, Model, Quantity
from psarena_plugins.traces.log import Log, read_log
from psarena_plugins.traces.sample import sample_log


class Trace(Model):
    """A request log, served by one processor-sharing server that starts empty.

    Give `capacity`, in size units a second, or `load`; the other is filled in from
    load = total size / (capacity × (last arrival − first)). A log is finite, so a load of 1 or more can be replayed.
    """

    name = "trace"

    file: Path = Field(description="the path of a CSV file")
    time_column: str | None = None
    size_column: str | None = None
    capacity: float = Field(default=math.nan, gt=0)
    load: float = Field(default=math.nan, gt=0)
    _log: Log = PrivateAttr()

    @model_validator(mode="after")
    def _read(self) -> Self:
        given = self.model_fields_set & {"capacity", "load"}
        if len(given) == 2:
            raise InputError(f"capacity = {self.capacity} and load = {self.load}: give one, which sets the other")
        self._log = read_log(self.file, self.time_column, self.size_column)
        if not given:
            raise InputError("load is missing: give a load, or a capacity in size units a second")
        span = float(self._log.arrivals[-1])
        demand = float(self._log.sizes.sum()) / span if span else math.inf
        if "capacity" in given:
            object.__setattr__(self, "load", demand / self.capacity)
        elif span:
            object.__setattr__(self, "capacity", demand / self.load)
        else:
            raise ImpossibleModel(f"load = {self.load}: all requests arrive at one instant, so give a capacity instead")
        return self

    @classmethod
    def sample_cases(cls, quantity: type[Quantity], unit: float = 1.0) -> list[dict[str, Any]]:
        return [{"file": sample_log(unit), "load": 0.5}]

    @property
    def arrivals(self) -> Floats:
        """Seconds since the first request, in order."""
        return self._log.arrivals.copy()

    @property
    def service_times(self) -> Floats:
        """The seconds that each request would take alone."""
        return self._log.sizes / self.capacity

    def identity(self) -> str:
        return f"trace({self._log.digest}, capacity={self.capacity!r})"
