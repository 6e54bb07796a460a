"""Serves a log's own requests, and says how much another stretch of the same traffic might differ."""

# `inspect.signature` would evaluate public annotations whose names are imported only for type checkers.
from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from psarena import Declined, Floats, Prediction, Statistic, estimator
from psarena_plugins.logs.log import Log
from psarena_plugins.queues import Lost, Sojourn
from psarena_plugins.traces.model import Trace, scenario_of
from psarena_plugins.traces.scenario import Scenario
from psarena_plugins.traces.serving import FEATURES
from psarena_plugins.traces.synthetic import statistic_of

if TYPE_CHECKING:
    import pandas as pd

BLOCKS = 10
FEWEST_FOR_BLOCKS = 100
STUDENT = 2.262
"""The 97.5% point with BLOCKS − 1 degrees of freedom."""


@estimator("replay", handles=FEATURES)
def replay(trace: Trace, quantity: Sojourn | Lost) -> Prediction:
    """Serves the log's own requests, from empty until the last one leaves. Exact for that file."""
    scenario = scenario_of(trace)
    sojourns = scenario.serve(scenario.replayed)
    lost = np.isnan(sojourns)
    if isinstance(quantity, Lost):
        return Prediction.of_values(lost)
    if lost.all():
        raise Declined("every request is lost")
    return Prediction.of_values(sojourns[~lost])


def per_job(file: Any, **keys: Any) -> pd.DataFrame:
    """Return each request's `line`, `arrival`, `size` and `sojourn`, in the order of the log. Times are in seconds.

    The sojourn of a lost request is NaN. If the log has a measured `duration`, that is a column too, and so is any
    `delay`, which the sojourn includes. `file` and `keys` are those of `Trace`. For a log in memory, `line` is the
    row's position from 0.
    """
    return jobs_of(scenario_of(Trace(file=file, **keys)))


def jobs_of(scenario: Scenario) -> pd.DataFrame:
    """Return the table of `per_job` for a scenario."""
    import pandas as pd

    log = scenario.whole
    columns = {
        "line": log.lines,
        "arrival": log.arrivals,
        "size": log.sizes,
        "sojourn": scenario.serve(log),
        "duration": scenario.workload.log.durations,
        "delay": log.delays,
    }
    order = np.argsort(log.lines, kind="stable")
    return pd.DataFrame({name: values[order] for name, values in columns.items() if values is not None})


def another_stretch(scenario: Scenario, statistic: Statistic, value: float, factor: float) -> tuple[float, float]:
    """Return the range that a factor from `stretch_factors` puts around a value, as far as is possible."""
    most = 1 if statistic.is_probability else scenario.serving.longest_stay
    if statistic.kind == "variance":
        most = most**2
    return value / factor, min(value * factor, most)


def stretch_factors(scenario: Scenario, statistics: Sequence[Statistic], seed: int) -> Floats:
    """Return each statistic's factor within which another stretch as long falls 95% of the time, or NaN.

    A circular block bootstrap: stretches are pieced together from tenths of the log, and replayed. Two stretches differ
    by √2 times the spread of one. Traffic that changes more slowly than a tenth of the log is not allowed for.
    """
    log = scenario.replayed
    if len(log) < FEWEST_FOR_BLOCKS or not log.span:
        return np.full(len(statistics), np.nan)
    rng = np.random.default_rng(seed)
    twice = np.append(log.arrivals, log.arrivals + log.span)
    logarithms = []
    for _ in range(min(max(10**6 // len(log), 20), 200)):
        arrivals, rows = _pieced_together(log, twice, rng)
        delays = None if log.delays is None else log.delays[rows]
        sojourns = scenario.serving.serve(arrivals, log.sizes[rows] / scenario.capacity, delays)
        ordered = np.sort(sojourns[~np.isnan(sojourns)])
        values = np.array([statistic_of(ordered, each) if ordered.size else 0.0 for each in statistics])
        logarithms.append(np.log(np.where(values > 0, values, np.nan)))
    spread = np.std(logarithms, axis=0, ddof=1)
    return np.asarray(np.exp(STUDENT * np.sqrt(2 * BLOCKS / (BLOCKS - 1)) * spread))


def _pieced_together(log: Log, twice: Floats, rng: np.random.Generator) -> tuple[Floats, np.ndarray]:
    """The arrivals of random tenths of the log, end to end, and their rows. `twice` is its arrivals, repeated."""
    length = log.span / BLOCKS
    arrivals = []
    rows = []
    for place, start in enumerate(rng.random(BLOCKS) * log.span):
        first, last = np.searchsorted(twice, [start, start + length])
        arrivals.append(twice[first:last] + (place * length - start))
        rows.append(np.arange(first, last) % len(log))
    return np.concatenate(arrivals), np.concatenate(rows)
