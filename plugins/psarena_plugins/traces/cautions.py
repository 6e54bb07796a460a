"""Reasons not to believe a replay, and those among them that the log alone gives."""

import enum
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from psarena import InputError, Statistic
from psarena_plugins.logs.log import Log
from psarena_plugins.traces.timeouts import cut_off_at, unfinished

_FEWEST_TO_JUDGE = 20
COARSE_CLOCK = "The clock is too coarse for the durations"


class LogWarning(UserWarning):
    """Rows were skipped, or the log may not mean what the replay takes it to."""


class Gravity(enum.IntEnum):
    """Says how much a caution weighs. A command prints those that are at least `GRAVE` before anything else."""

    MILD = 0
    GRAVE = 1
    NO_CAPACITY = 2


@dataclass(frozen=True)
class Caution:
    """Holds a reason for doubt, in whole sentences."""

    text: str
    gravity: Gravity = Gravity.MILD


def gravest_first(cautions: Iterable[Caution]) -> list[Caution]:
    """Return each of the cautions once, the gravest first."""
    return sorted(dict.fromkeys(cautions), key=lambda caution: -caution.gravity)


def refuse_capacity(cautions: Iterable[Caution]) -> None:
    """Raises an `InputError` if one of them rules out a capacity."""
    for caution in cautions:
        if caution.gravity is Gravity.NO_CAPACITY:
            raise InputError(f"psarena gives no capacity. {caution.text}")


CLOSED_LOOP = Caution(
    "This log is of a closed loop: each client waited for its answer before it sent again. Its arrivals depend on "
    "the server, so scaling its traffic means nothing. Measure with more clients, or with an open-loop tester.",
    Gravity.GRAVE,
)


def has_many_ties(log: Log) -> bool:
    """Return whether so many stamps are equal that the clock's tick shows."""
    return log.clock.ties >= len(log) / 20


def of_the_measurements(log: Log) -> Iterator[Caution]:
    """Yield the reasons not to take the log's durations for a picture of what the server did."""
    assert log.durations is not None
    durations = log.durations[np.isfinite(log.durations) & ~unfinished(log)]
    if durations.size < _FEWEST_TO_JUDGE or not durations.any():
        return
    median = np.median(durations)
    shortest = durations[durations > 0].min()
    zeros = np.mean(durations == 0)
    if zeros > 0.02 and median <= 3 * shortest:
        yield Caution(
            f"The durations are too coarse: {zeros:.0%} of them are 0, and the next are {shortest:.3g} s, so they do "
            "not show the work. Log them in a finer unit.",
            Gravity.NO_CAPACITY,
        )
    elif has_many_ties(log) and log.clock.tick > median / 10:
        yield Caution(
            f"{COARSE_CLOCK}: it ticks every {log.clock.tick:.3g} s, so it does not show which requests overlapped. "
            "What is found from the durations can be wrong severalfold, with or without jitter. Log the time more "
            "finely.",
            Gravity.NO_CAPACITY if log.clock.tick > median else Gravity.GRAVE,
        )
    timeout = cut_off_at(log)
    if timeout:
        yield Caution(
            f"The durations stop short at {timeout:g} s, as if the requests that timed out had been left out. Those "
            "slowed the others, so what is found without them can be wrong many times over. Use the whole log.",
            Gravity.NO_CAPACITY,
        )


def too_coarse_for_sizes(log: Log, capacity: float) -> Caution | None:
    """Return a caution if requests with one stamp would get in each other's way in the replay."""
    tick, ties = log.clock
    if len(log) < _FEWEST_TO_JUDGE or not has_many_ties(log) or tick * capacity <= log.sizes.mean() / 10:
        return None
    return Caution(
        f"The clock is coarse beside the sizes: it ticks every {tick:.3g} s, and {ties / len(log):.0%} of the "
        "requests have the stamp of the one before. The replay has them arrive together, which overstates the "
        "queue; jitter = true spreads them over their tick."
    )


def work_cut_short(censored: np.ndarray, statistics: Iterable[Statistic]) -> Caution | None:
    """Return a caution if the work of many requests is unknown, since they timed out.

    It may hide the target's statistic.
    """
    if censored.size < _FEWEST_TO_JUDGE:
        return None
    share = censored.mean()
    hidden = [each for each in statistics if share > (1 - each.at if each.kind == "quantile" else 0.01)]
    opening = (
        f"{np.count_nonzero(censored):,} requests ({share:.1%}) timed out, and the log does not show all their work"
    )
    if hidden:
        return Caution(
            f"{opening}, so it says nothing of the {hidden[0].label}. Use a lighter log, or a lower percentile.",
            Gravity.NO_CAPACITY,
        )
    return Caution(f"{opening}. The server may be slower than predicted.") if share > 0.002 else None


def of_the_reading(log: Log) -> Iterator[Caution]:
    """Yield the cautions that the reader gave, and one for a stray stamp."""
    yield from map(Caution, log.account.cautions)
    if len(log) < _FEWEST_TO_JUDGE:
        return
    # A gap of over half the span holds its middle.
    after = int(np.searchsorted(log.arrivals, log.span / 2))
    if after and log.arrivals[after] - log.arrivals[after - 1] > 0.5 * log.span:
        yield Caution(
            f"One gap, between the {log.account.row_word}s {log.lines[after - 1]} and {log.lines[after]}, is over half "
            "of the log's span. Check those stamps: the load is an average over the whole span."
        )
