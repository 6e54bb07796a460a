"""The `trace` model."""

import math
import os
import warnings
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from psarena import Floats, ImpossibleModel, InputError, Model, Quantity
from psarena_plugins.logs.log import Log, jittered, split
from psarena_plugins.logs.options import Options
from psarena_plugins.logs.sources import load_log
from psarena_plugins.traces.sample import SYNTHETIC, sample_log


class LogWarning(UserWarning):
    """Rows were skipped, or the log may not mean what the replay takes it to."""


class Trace(Model, Options):
    """A request log, served by one processor-sharing server that starts empty.

    `file` is a path, "synthetic" for a generated example, a DataFrame, a pair (times, sizes) or an array of two
    columns. Give `capacity`, in size units a second, or `load`; the other is filled in from load = total size /
    (capacity × (last arrival − first)). A log is finite, so a load of 1 or more can be replayed.
    """

    name = "trace"

    file: Path | object = Field(description="the path of a log", union_mode="left_to_right")
    capacity: float = Field(default=math.nan, gt=0)
    load: float = Field(default=math.nan, gt=0)
    holdout: float | None = Field(default=None, gt=0, lt=1)
    jitter: bool = False
    jitter_seed: int = Field(default=0, ge=0)
    synthetic_requests: int = Field(default=10**6, ge=1, le=10**10)
    _whole: Log = PrivateAttr()
    _fitted: Log = PrivateAttr()
    _replayed: Log = PrivateAttr()

    @model_validator(mode="after")
    def _read(self) -> Self:
        given = self.model_fields_set & {"capacity", "load"}
        if len(given) == 2:
            raise InputError(f"capacity = {self.capacity} and load = {self.load}: give one, which sets the other")
        source = Path(self.file) if isinstance(self.file, os.PathLike) else self.file
        is_example = isinstance(source, Path) and source.name == SYNTHETIC.stem and not os.path.exists(source)  # noqa: PTH110
        log = load_log(SYNTHETIC if is_example else source, Options.among(dict(self)))
        if not isinstance(source, Path):  # The other columns of a DataFrame go no further.
            object.__setattr__(self, "file", log)
        if not given:
            raise InputError("load is missing: give a load, or a capacity in size units a second")
        self._divide(jittered(log, self.jitter_seed) if self.jitter else log)
        if "capacity" in given:
            object.__setattr__(self, "load", self._whole.demand / self.capacity)
        elif self._whole.span:
            object.__setattr__(self, "capacity", self._whole.demand / self.load)
        else:
            raise ImpossibleModel(f"load = {self.load}: all requests arrive at one instant, so give a capacity instead")
        for caution in cautions(self._whole, self.capacity):
            warnings.warn(caution, LogWarning, stacklevel=1)
        return self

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
        """The seconds that each of those requests would take alone."""
        return self._fitted.sizes / self.capacity

    def identity(self) -> str:
        return f"trace({self._whole.digest}, {self.capacity!r}, {len(self._fitted)}, {self.synthetic_requests})"


def cautions(log: Log, capacity: float) -> list[str]:
    found, (tick, ties) = list(log.account.cautions), log.clock
    if len(log) < 20:
        return found
    if ties >= len(log) / 20 and tick * capacity > log.sizes.mean() / 10:
        found.append(
            f"The clock is coarse beside the sizes: it ticks every {tick:.3g} s, and {ties / len(log):.0%} of the "
            "requests have the stamp of the one before. The replay has them arrive together, which overstates the "
            "queue; jitter = true spreads them over their tick."
        )
    at = int(np.searchsorted(log.arrivals, log.span / 2)) - 1  # Such a gap holds the middle of the span.
    if at >= 0 and log.arrivals[at + 1] - log.arrivals[at] > 0.9 * log.span:
        found.append(
            f"One gap, between the {log.account.row_word}s {log.lines[at]} and {log.lines[at + 1]}, is over 90% of "
            "the log's span. Check those stamps: the load is an average over the whole span."
        )
    return found
