"""Finds the requests of a log that ended before their work was done."""

import functools
import math

import numpy as np

from psarena import Floats
from psarena_plugins.logs.log import Log

# A timeout fires at nearly the same duration every time: within this share of it.
_JITTER = 0.02
_FEWEST_PILED = 5
_LONGEST = 10


@functools.lru_cache(maxsize=8)
def unfinished(log: Log) -> np.ndarray:
    """Return the requests that the log marks as failed, and those whose durations pile up at a timeout."""
    assert log.durations is not None
    piled = _piled(np.nan_to_num(log.durations))
    if piled.any() and _are_the_largest(log, piled):
        piled[:] = False
    return piled if log.failed is None else piled | log.failed


def timed_out(log: Log) -> np.ndarray:
    """Return the unfinished requests that lasted longer than nine in ten of the others.

    The rest failed in some other way.
    """
    assert log.durations is not None
    finished = log.durations[~unfinished(log) & np.isfinite(log.durations)]
    return np.asarray(unfinished(log) & (log.durations >= (np.quantile(finished, 0.9) if finished.size else 0)))


def _piled(durations: Floats) -> np.ndarray:
    """The longest durations, if far more of them are nearly equal than the durations just below would suggest."""
    longest = durations.max()
    at_the_top = durations >= (1 - _JITTER) * longest
    count = np.count_nonzero(at_the_top)
    bands = 10
    just_below = np.count_nonzero(durations >= (1 - (bands + 1) * _JITTER) * longest) - count
    expected = just_below / bands
    stands_out = count >= max(_FEWEST_PILED, 2 * expected + 5 * math.sqrt(expected))
    # Where nearly all durations are equal, the requests are simply alike.
    if stands_out and count < 0.8 * durations.size:
        return np.asarray(at_the_top)
    return np.zeros(durations.size, bool)


def _are_the_largest(log: Log, rows: np.ndarray) -> bool:
    """Whether a cap on the size, as on the tokens of an answer, explains why these requests took equally long."""
    if not log.account.size_columns:
        return False
    for column in [log.sizes] if log.amounts is None else log.amounts:
        own = column[rows]
        if own.std() < 0.1 * own.mean() and own.mean() > np.median(column) and own.mean() > 0.8 * column.max():
            return True
    return False


def cut_off_at(log: Log) -> float | None:
    """Return the timeout at which the durations stop short, if those that reached it seem to be left out.

    The longest durations of a whole log thin out. Those of a log without its timeouts crowd up to a round number.
    """
    assert log.durations is not None
    ordered = np.sort(log.durations[np.isfinite(log.durations)])
    if timed_out(log).any() or ordered.size < 10 * _LONGEST:
        return None
    longest = ordered[-1]
    if not longest > 0 or np.median(ordered) > (1 - 2 * _JITTER) * longest:
        return None
    spread = longest - ordered[-_LONGEST]
    timeout = _round_number_from(longest)
    # The gap up to the timeout is like those between the longest durations, and so less than all of them together.
    crowded = spread < 5 * _JITTER * longest and timeout - longest <= spread / 2
    if not (crowded and _is_level_to_the_end(ordered, spread)):
        return None
    return None if _are_the_largest(log, log.durations >= ordered[-_LONGEST]) else timeout


def _is_level_to_the_end(ordered: Floats, spread: float) -> bool:
    """Whether the durations are nearly as dense at the very top as a little below it. A tail thins out."""
    below = ordered[-_LONGEST] - ordered[-5 * _LONGEST]
    return bool(spread < below * 0.6)


def _round_number_from(seconds: float) -> float:
    """The least of the timeouts that people set, such as 0.25, 1, 15 or 120 seconds, that is not below this."""
    decade = 10.0 ** math.floor(math.log10(seconds))
    usual = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 9, 10)
    return next(each * decade for each in usual if each * decade >= seconds)
