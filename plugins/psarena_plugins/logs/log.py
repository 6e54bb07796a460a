"""A request log in memory: times and sizes, and nothing else of the file."""

import functools
import hashlib
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psarena import Floats


@dataclass(frozen=True)
class Account:
    """How a log was read. It names the columns that were used and counts rows, and quotes nothing."""

    format: str
    time_column: str
    time_reading: str
    size_columns: tuple[str, ...]
    duration: str
    row_word: str
    skipped: tuple[str, ...]
    remarks: tuple[str, ...]
    cautions: tuple[str, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Log:
    """In order of arrival. `arrivals` are seconds since the first, and `lines` say where each request stood."""

    arrivals: Floats
    sizes: Floats
    lines: NDArray[np.int64]
    account: Account
    end_clock: "Clock | None" = None
    """That of the stamps, if they marked the ends of the requests."""
    durations: Floats | None = None
    """The measured response times, NaN where one is missing. If there is no size column, they are the `sizes` too."""
    amounts: Floats | None = None
    """A row for each size column, if there are several."""

    def in_order(self) -> "Log":
        """Equal stamps go by size, so that the order of the rows makes no difference. It may alter the arrays."""
        log = self
        if (log.arrivals[1:] < log.arrivals[:-1]).any():
            log = log.part(np.argsort(log.arrivals, kind="stable"))
        if (log.arrivals[1:] == log.arrivals[:-1]).any():
            from psarena_plugins.logs.ties import order_short_ties

            plain = log.durations is None and log.amounts is None
            if not plain or order_short_ties(log.arrivals, log.sizes, log.lines):
                log = log.part(np.argsort(log.arrivals + 1j * log.sizes, kind="stable"))
        return log

    def part(self, rows: np.ndarray | slice) -> "Log":
        arrays = {key: getattr(self, key) for key in ("arrivals", "sizes", "lines", "durations", "amounts")}
        return replace(self, **{key: each[..., rows] for key, each in arrays.items() if each is not None})

    def __len__(self) -> int:
        return self.sizes.size

    def __repr__(self) -> str:
        return f"<a log of {len(self):,} requests>"

    @property
    def span(self) -> float:
        return float(self.arrivals[-1])

    @functools.cached_property
    def demand(self) -> float:
        """The capacity at which the load is 1."""
        return float(self.sizes.sum()) / self.span if self.span else np.inf

    @functools.cached_property
    def digest(self) -> str:
        digest = hashlib.sha256(np.ascontiguousarray(self.arrivals).data)
        digest.update(np.ascontiguousarray(self.sizes).data)
        return digest.hexdigest()

    @functools.cached_property
    def clock(self) -> "Clock":
        return self.end_clock or clock_of(self.arrivals)


class Clock(NamedTuple):
    """`ties` counts the stamps that equal the one before. With none, the `tick` does not show, and is 0."""

    tick: float
    ties: int


def clock_of(stamps: Floats) -> Clock:
    """The tick is the shortest gap that commonly follows equal stamps, so that a few finer stamps do not hide it."""
    tied = stamps[1:] == stamps[:-1]
    if not (ties := int(np.count_nonzero(tied))) or ties == tied.size:
        return Clock(0.0, ties)
    after = np.flatnonzero(tied[:-1] & ~tied[1:])[:100_000] + 1
    gaps, counts = np.unique(np.round(stamps[after + 1] - stamps[after], 9), return_counts=True)
    common = gaps[(counts >= max(3, after.size / 20)) & (gaps > 0)]
    return Clock(float(common[0] if common.size else np.diff(stamps)[~tied].min()), ties)


@functools.lru_cache(maxsize=2)
def jittered(log: Log, seed: int) -> Log:
    """Each request at a uniform time within its tick of the clock."""
    if not log.clock.tick:
        return log
    arrivals = log.arrivals + log.clock.tick * np.random.default_rng(seed).random(len(log))
    remark = f"each stamp moved at random within the clock's tick of {log.clock.tick:.3g} s, with seed {seed}"
    account = replace(log.account, remarks=(*log.account.remarks, remark))
    moved = replace(log, arrivals=arrivals - arrivals.min(), account=account, end_clock=None)
    return moved.part(np.arange(len(log))).in_order()


@functools.lru_cache(maxsize=2)
def split(log: Log, at: int) -> tuple[Log, Log]:
    parts = (log.part(rows) for rows in (slice(at), slice(at, None)))
    first, rest = (replace(part, arrivals=part.arrivals - part.arrivals[0], end_clock=None) for part in parts)
    return first, rest
