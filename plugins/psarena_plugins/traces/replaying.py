"""Serves a log's own requests, and says how much another stretch of the same traffic might differ."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from psarena import Declined, Floats, Prediction, Statistic, estimator
from psarena_plugins.logs.log import Log
from psarena_plugins.queues import Lost, Sojourn
from psarena_plugins.traces.model import Trace
from psarena_plugins.traces.serving import Serving
from psarena_plugins.traces.synthetic import statistic_of

if TYPE_CHECKING:
    import pandas as pd

BLOCKS = 10
_FEWEST_REQUESTS = 100
_IDEAL = Serving()
_STUDENT = 2.262
"""The 97.5% point with BLOCKS − 1 degrees of freedom."""


@estimator("replay")
def replay(trace: Trace, quantity: Sojourn | Lost) -> Prediction:
    """Serves the log's own requests, from empty until the last one leaves. Exact for that file."""
    sojourns = served(trace, trace._replayed)
    if isinstance(quantity, Lost):
        return Prediction.of_values(np.isnan(sojourns))
    if np.isnan(sojourns).all():
        raise Declined("every request is lost")
    return Prediction.of_values(sojourns[~np.isnan(sojourns)])


def served(trace: Trace, log: Log) -> Floats:
    return trace._serving.serve(log.arrivals, log.sizes / trace.capacity)


def per_job(file: Any, **keys: Any) -> "pd.DataFrame":
    """Each request's `line`, `arrival`, `size` and `sojourn`, in the order of the log. Times are in seconds.

    The sojourn of a lost request is NaN. If the log has a measured `duration`, that is a column too.
    `file` and `keys` are those of `Trace`. For a log in memory, `line` is the row's position from 0.
    """
    return jobs_of(Trace(file=file, **keys))


def jobs_of(trace: Trace) -> "pd.DataFrame":
    import pandas as pd

    log, order = trace._whole, np.argsort(trace._whole.lines, kind="stable")
    columns = {"line": log.lines, "arrival": log.arrivals, "size": log.sizes, "sojourn": served(trace, log)}
    columns |= {} if trace._recorded.durations is None else {"duration": trace._recorded.durations}
    return pd.DataFrame({name: values[order] for name, values in columns.items()})


def stretch_factors(
    log: Log, capacity: float, statistics: Sequence[Statistic], seed: int, serving: Serving = _IDEAL
) -> Floats:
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
        sojourns = serving.serve(np.concatenate(arrivals), np.concatenate([sizes[piece] for piece in pieces]))
        ordered = np.sort(sojourns[~np.isnan(sojourns)])
        values = np.array([statistic_of(ordered, each) if ordered.size else 0.0 for each in statistics])
        logarithms.append(np.log(np.where(values > 0, values, np.nan)))
    return np.asarray(np.exp(_STUDENT * np.sqrt(2 * BLOCKS / (BLOCKS - 1)) * np.std(logarithms, axis=0, ddof=1)))
