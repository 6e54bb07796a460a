"""A target for the response time, such as `p99=300ms`."""

import re
from dataclasses import dataclass

import numpy as np

from psarena import Floats, InputError, Statistic
from psarena_plugins.logs.log import Log
from psarena_plugins.logs.options import NANOSECONDS, UNITS
from psarena_plugins.traces.synthetic import statistic_of

_WRITTEN = re.compile(
    r"\s*(?P<statistic>[^<=≤]+?)\s*(?:<=|[<=≤])\s*(?P<number>(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(?P<unit>\w*)\s*"
)


@dataclass(frozen=True)
class Target:
    """The mean or a percentile of the response time should be at most so many seconds."""

    statistic: Statistic
    seconds: float

    @classmethod
    def parse(cls, text: str) -> Target:
        """Read a target such as `p99=2.5` or `mean=300ms`."""
        found = _WRITTEN.fullmatch(text.lower())
        if not found or (found["unit"] or "s") not in UNITS:
            raise InputError(f'target = "{text}": write a statistic and a time, as in p99=2.5 or mean=300ms')
        statistic = Statistic.parse(found["statistic"])
        seconds = float(found["number"]) * NANOSECONDS[UNITS[found["unit"] or "s"]] / 1e9
        if statistic.kind not in ("mean", "quantile") or not 1e-30 < seconds < 1e30:
            raise InputError(f'target = "{text}": give the mean or a percentile, and a time greater than 0')
        return cls(statistic, seconds)

    def __str__(self) -> str:
        return f"{self.statistic.label} ≤ {self.seconds:g} s"

    def value_of(self, sojourns: Floats) -> float:
        """Return the statistic of these times. A lost request never finishes, so it counts against the target."""
        return statistic_of(np.sort(np.where(np.isnan(sojourns), np.inf, sojourns)), self.statistic)

    def is_met_by(self, seconds: float) -> bool:
        """Return whether a statistic of so many seconds meets it, give or take a rounding error."""
        return seconds <= self.seconds * (1 + 1e-12)

    def floor(self, log: Log) -> float:
        """Return the capacity that would meet it if no request ever waited."""
        size = self.value_of(log.sizes)
        if not size:
            raise InputError(
                f"any capacity meets a target for {self.statistic.label}, since that many of the sizes are zero; "
                "ask for a higher percentile"
            )
        return size / self.seconds
