"""Serves a log's own requests, and says how much another stretch of the same traffic might differ."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from psarena import Floats, Prediction, Statistic, estimator
from psarena_plugins.logs.log import Log
from psarena_plugins.queues import Sojourn
from psarena_plugins.simulators import sojourn_times
from psarena_plugins.traces.model import Trace
from psarena_plugins.traces.synthetic import statistic_of

if TYPE_CHECKING:
    import pandas as pd

BLOCKS = 10
_FEWEST_REQUESTS = 100
_STUDENT = 2.262
"""The 97.5% point with BLOCKS − 1 degrees of freedom."""


@estimator("replay")
def replay(trace: Trace, sojourn: Sojourn) -> Prediction:
    """Serves the log's own requests, from empty until the last one leaves. Exact for that file."""
    return Prediction.of_values(served(trace._replayed, trace.capacity))


def served(log: Log, capacity: float) -> Floats:
    return sojourn_times(log.arrivals, log.sizes / capacity)


def per_job(file: Any, **keys: Any) -> "pd.DataFrame":
    """Each request's `line`, `arrival`, `size` and `sojourn`, in the order of the log. Times are in seconds.

    `file` and `keys` are those of `Trace`. For a log in memory, `line` is the row's position from 0.
    """
    import pandas as pd

    trace = Trace(file=file, **keys)
    log, order = trace._whole, np.argsort(trace._whole.lines, kind="stable")
    columns = {"line": log.lines, "arrival": log.arrivals, "size": log.sizes, "sojourn": served(log, trace.capacity)}
    return pd.DataFrame({name: values[order] for name, values in columns.items()})


def stretch_factors(log: Log, capacity: float, statistics: Sequence[Statistic], seed: int) -> Floats:
    """For each statistic, the factor within which another stretch as long should fall 95% of the time; NaN if unknown.

    A circular block bootstrap: stretches are pieced together from tenths of the log, and replayed. Two stretches differ
    by √2 times the spread of one. Traffic that changes more slowly than a tenth of the log is not allowed for.
    """
    if len(log) < _FEWEST_REQUESTS or not log.span:
        return np.full(len(statistics), np.nan)
    rng, length, logarithms = np.random.default_rng(seed), log.span / BLOCKS, []
    twice, sizes = np.append(log.arrivals, log.arrivals + log.span), np.tile(log.sizes / capacity, 2)
    for _ in range(min(max(10**6 // len(log), 20), 200)):
        starts = rng.random(BLOCKS) * log.span
        pieces = [slice(*np.searchsorted(twice, [start, start + length])) for start in starts]
        arrivals = [twice[piece] + (place * length - starts[place]) for place, piece in enumerate(pieces)]
        ordered = np.sort(sojourn_times(np.concatenate(arrivals), np.concatenate([sizes[piece] for piece in pieces])))
        values = np.array([statistic_of(ordered, each) if ordered.size else 0.0 for each in statistics])
        logarithms.append(np.log(np.where(values > 0, values, np.nan)))
    return np.asarray(np.exp(_STUDENT * np.sqrt(2 * BLOCKS / (BLOCKS - 1)) * np.std(logarithms, axis=0, ddof=1)))
