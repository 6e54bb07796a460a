"""The time that requests spend away from the server, as in a database or on the network."""

import functools
from dataclasses import replace
from typing import Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, NonNegativeFloat, model_validator

from psarena import Floats, InputError
from psarena_plugins.logs.log import Log

_PERCENTILES = (0, 1, 5, 10, 20, 30, 40, 50, 60, 70, 80, 90, 95, 98, 99, 99.5, 99.9)


class DelayTable(BaseModel):
    """This is a delay that varies, as the `seconds` at some `percentiles`, with straight lines in between."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    percentiles: tuple[NonNegativeFloat, ...] = Field(min_length=2)
    seconds: tuple[NonNegativeFloat, ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.percentiles) != len(self.seconds):
            raise ValueError("give as many seconds as percentiles")
        if (np.diff(self.percentiles) <= 0).any() or self.percentiles[-1] > 100 or (np.diff(self.seconds) < 0).any():
            raise ValueError("the percentiles should rise to at most 100, and the seconds should not fall")
        return self

    @classmethod
    def of(cls, delays: Floats) -> Self:
        """Return the table of some measured delays."""
        seconds = np.percentile(np.maximum(delays, 0), _PERCENTILES)
        return cls(percentiles=_PERCENTILES, seconds=tuple(float(f"{each:.4g}") for each in seconds))

    def spread_over(self, count: int) -> Floats:
        """Return delays for so many requests: evenly spaced percentiles, always shuffled in the same way."""
        evenly = np.interp(100 * (np.arange(count) + 0.5) / count, self.percentiles, self.seconds)
        return np.asarray(np.random.default_rng(0).permutation(evenly))

    def __str__(self) -> str:
        p99 = np.interp(99, self.percentiles, self.seconds)
        return f"{self.spread_over(10_000).mean():.3g} s on average, and {p99:.3g} s at p99"


Delay = float | DelayTable
"""The same seconds for every request, or a table."""


def delays_of(delay: Delay, count: int) -> Floats:
    """Return a delay for each of so many requests."""
    return delay.spread_over(count) if isinstance(delay, DelayTable) else np.full(count, delay)


def described(delay: Delay) -> str:
    """Return the delay in words."""
    return str(delay) if isinstance(delay, DelayTable) else f"{delay:.4g} s"


@functools.lru_cache(maxsize=2)
def with_delay(log: Log, delay: Delay | None) -> Log:
    """Return the log with this delay for its requests, unless a column has given them their own."""
    if log.delays is not None or not delay:
        return log
    return replace(log, delays=delays_of(delay, len(log)), account=replace(log.account, delay=described(delay)))


def sojourns_of(log: Log, delay: Delay | None) -> Floats:
    """Return the part of each duration that was spent at the server.

    Of a delay that varies, only the least is known to be in each duration, and so no more is taken off.
    """
    assert log.durations is not None
    if isinstance(delay, DelayTable):
        return np.asarray(np.maximum(log.durations - delay.seconds[0], 0))
    if log.delays is None:
        return log.durations
    # Durations and delays are often rounded apart, so a delay may pass its duration by a little.
    too_long = log.delays > 1.1 * log.durations + 1e-3
    if too_long.mean() > 0.5 or not (log.durations > log.delays).any():
        raise InputError(
            f"the delay ({log.account.delay}) is longer than most of the durations, whose median is "
            f"{np.nanmedian(log.durations):.3g} s. It is a part of each duration: check its unit"
        )
    return np.asarray(np.maximum(log.durations - log.delays, 0))
