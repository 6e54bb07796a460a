"""The picture of a replay over time: how long the requests took, and how many were lost, by when they came."""

from collections.abc import Mapping

import numpy as np

from psarena import Curve, Figure, Floats, Panel
from psarena_plugins.traces.scenario import Scenario

_MOST_WINDOWS = 100
_REQUESTS_A_WINDOW = 100
_FEWEST_WINDOWS = 3


def over_time(scenarios: Mapping[str, Scenario]) -> list[Figure]:
    """Return the figure, with a curve for each scenario under its label. A log that is too short has none."""
    first = next(iter(scenarios.values()))
    log = first.replayed
    windows = min(len(log) // _REQUESTS_A_WINDOW, _MOST_WINDOWS)
    if windows < _FEWEST_WINDOWS or not log.span:
        return []
    # Other traffic brings the same requests in the same order, so the windows serve every scenario.
    edges = np.linspace(log.arrivals[0], log.arrivals[-1], windows + 1)
    cuts = np.searchsorted(log.arrivals, edges[1:-1])
    middles = (edges[:-1] + edges[1:]) / 2 * first.traffic

    medians, tails, losses = [], [], []
    for label, scenario in scenarios.items():
        by_window = np.split(scenario.serve(scenario.replayed), cuts)
        medians.append(Curve(label, middles, [_percentile(times, 50) for times in by_window]))
        tails.append(Curve(label, middles, [_percentile(times, 99) for times in by_window]))
        losses.append(Curve(label, middles, [np.isnan(times).mean() if times.size else np.nan for times in by_window]))

    clock = "seconds into the log"
    panels = [
        Panel("Median sojourn time", clock, "seconds", medians, log_y=True),
        Panel("p99 of the sojourn time", clock, "seconds", tails, log_y=True),
    ]
    note = f"Each point is of the requests that arrive in one of {windows} equal windows."
    if first.serving.loses:
        panels.append(Panel("Requests lost", clock, "share", losses))
        note += " Times are of those that finish."
    return [Figure("over-time", "The replay over time", panels, note=note)]


def _percentile(times: Floats, level: float) -> float:
    finished = times[~np.isnan(times)]
    return float(np.percentile(finished, level, method="inverted_cdf")) if finished.size else np.nan
