"""A request log in memory: times and sizes, and nothing else of the file."""

import functools
import hashlib
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from psarena import Floats
from psarena_plugins.logs.clock import Clock, clock_of

# The arrays that a log may lack.
_OPTIONAL = ("durations", "amounts", "delays", "failed")


@dataclass(frozen=True)
class Account:
    """Tells how a log was read. It names the columns that were used and counts rows, and quotes nothing."""

    format: str
    time_column: str
    time_reading: str
    size_columns: tuple[str, ...]
    duration: str
    row_word: str
    skipped: tuple[str, ...]
    remarks: tuple[str, ...]
    cautions: tuple[str, ...]
    delay: str = ""


@dataclass(frozen=True, eq=False, repr=False)
class Log:
    """Holds the requests in order of arrival. `arrivals` are seconds since the first, and `lines` are of the file."""

    arrivals: Floats
    sizes: Floats
    lines: NDArray[np.int64]
    account: Account
    end_clock: Clock | None = None
    """The clock of the stamps, if they marked the ends of the requests."""
    durations: Floats | None = None
    """The measured response times, NaN where one is missing. If there is no size column, they are the `sizes` too."""
    amounts: Floats | None = None
    """A row for each size column, if there are several."""
    delays: Floats | None = None
    """The seconds of each duration that were spent elsewhere, if a column was named for them."""
    failed: NDArray[np.bool_] | None = None
    """The requests that ended without being served in full, if the log has durations and tells how each ended."""

    def in_order(self) -> Log:
        """Return the log in order of arrival, which may alter this one's arrays.

        Equal stamps go by size, so that the order of the rows makes no difference.
        """
        log = self
        if (log.arrivals[1:] < log.arrivals[:-1]).any():
            log = log.part(np.argsort(log.arrivals, kind="stable"))
        if not (log.arrivals[1:] == log.arrivals[:-1]).any():
            return log

        from psarena_plugins.logs.ties import order_short_ties

        # The quick pass moves only the sizes and the lines.
        has_no_other_arrays = all(getattr(log, key) is None for key in _OPTIONAL)
        if has_no_other_arrays and order_short_ties(log.arrivals, log.sizes, log.lines):
            return log
        # Complex numbers sort by their real parts, and then by their imaginary ones.
        return log.part(np.argsort(log.arrivals + 1j * log.sizes, kind="stable"))

    def part(self, rows: np.ndarray | slice) -> Log:
        """Return these requests, with their times as they are."""
        arrays = {key: getattr(self, key) for key in ("arrivals", "sizes", "lines", *_OPTIONAL)}
        return replace(self, **{key: each[..., rows] for key, each in arrays.items() if each is not None})

    def __len__(self) -> int:
        return self.sizes.size

    def __repr__(self) -> str:
        return f"<a log of {len(self):,} requests>"

    @property
    def span(self) -> float:
        """Return the seconds from the first arrival to the last."""
        return float(self.arrivals[-1])

    @functools.cached_property
    def demand(self) -> float:
        """Return the capacity at which the load is 1."""
        return float(self.sizes.sum()) / self.span if self.span else np.inf

    @functools.cached_property
    def digest(self) -> str:
        """Return a hash of the arrivals and the sizes."""
        digest = hashlib.sha256(np.ascontiguousarray(self.arrivals).data)
        digest.update(np.ascontiguousarray(self.sizes).data)
        return digest.hexdigest()

    @functools.cached_property
    def clock(self) -> Clock:
        """Return the clock that made the stamps."""
        return self.end_clock or clock_of(self.arrivals)


@functools.lru_cache(maxsize=2)
def jittered(log: Log, seed: int) -> Log:
    """Return the log with each request at a uniform time within its tick of the clock."""
    if not log.clock.tick:
        return log
    arrivals = log.arrivals + log.clock.tick * np.random.default_rng(seed).random(len(log))
    remark = f"each stamp moved at random within the clock's tick of {log.clock.tick:.3g} s, with seed {seed}"
    account = replace(log.account, remarks=(*log.account.remarks, remark))
    moved = replace(log, arrivals=arrivals - arrivals.min(), account=account, end_clock=None)
    copy = moved.part(np.arange(len(log)))  # Ordering may alter the arrays, which `log` shares.
    return copy.in_order()


@functools.lru_cache(maxsize=2)
def split(log: Log, at: int) -> tuple[Log, Log]:
    """Return the first `at` requests and the rest, each as a log of its own."""
    return _from_zero(log.part(slice(at))), _from_zero(log.part(slice(at, None)))


def _from_zero(log: Log) -> Log:
    return replace(log, arrivals=log.arrivals - log.arrivals[0], end_clock=None)
