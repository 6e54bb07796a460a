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
    size_column: str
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

    @classmethod
    def in_order(cls, arrivals: Floats, sizes: Floats, lines: NDArray[np.int64], account: Account) -> "Log":
        """Equal stamps go by size, so that the order of the rows makes no difference. It may alter the arrays."""
        if (arrivals[1:] < arrivals[:-1]).any():
            order = np.argsort(arrivals, kind="stable")
            arrivals, sizes, lines = arrivals[order], sizes[order], lines[order]
        if (same := arrivals[1:] == arrivals[:-1]).any():
            tied = np.flatnonzero(np.append(same, False) | np.append(False, same))
            order = tied[np.argsort(arrivals[tied] + 1j * sizes[tied], kind="stable")]
            sizes[tied], lines[tied] = sizes[order], lines[order]
        return cls(arrivals, sizes, lines, account)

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
    def gaps(self) -> "Gaps":
        gaps = np.diff(self.arrivals)
        if not self.span:
            return Gaps(0.0, gaps.size, 0)
        ties, longest = gaps.size - int(np.count_nonzero(gaps)), int(gaps.argmax())
        return Gaps(float(gaps[gaps > 0].min() if ties else gaps.min()), ties, longest)


class Gaps(NamedTuple):
    """The clock's `tick`, as far as the gaps show it; the gaps of zero; and the request before the `longest`."""

    tick: float
    ties: int
    longest: int


@functools.lru_cache(maxsize=2)
def jittered(log: Log, seed: int) -> Log:
    """Each request at a uniform time within its tick of the clock."""
    arrivals = log.arrivals + log.gaps.tick * np.random.default_rng(seed).random(len(log))
    remark = f"each stamp moved at random within the clock's tick of {log.gaps.tick:.3g} s, with seed {seed}"
    account = replace(log.account, remarks=(*log.account.remarks, remark))
    return Log.in_order(arrivals - arrivals.min(), log.sizes.copy(), log.lines.copy(), account)


@functools.lru_cache(maxsize=2)
def split(log: Log, at: int) -> tuple[Log, Log]:
    first, rest = (
        Log(log.arrivals[part] - log.arrivals[part][0], log.sizes[part], log.lines[part], log.account)
        for part in (slice(at), slice(at, None))
    )
    return first, rest
