"""Reasons not to believe a replay, each as a sentence for a warning."""

import functools

import numpy as np

from psarena_plugins.logs.log import Log
from psarena_plugins.traces.company import Company, is_closed_loop
from psarena_plugins.traces.server_file import Fitted
from psarena_plugins.traces.serving import Serving

UNEXPLAINED = (
    "No speed curve explained the log that this server was fitted to: the server is not processor sharing, or the "
    "size columns do not measure its work, or the log lacks some of its requests"
)
_OUTSIDE_THE_FIT = "This prediction is outside the fitted range"
TOO_COARSE = "The clock is too coarse for the durations"
NOT_SECONDS = "The sizes were taken as seconds of work"
GRAVE = UNEXPLAINED, _OUTSIDE_THE_FIT, TOO_COARSE, NOT_SECONDS
"""The openings of those that a command prints before anything else."""
# The fitted range leaves out 1% of its own requests at each end. Many more than that are outside it on purpose.
_OUTSIDE = 0.05


def outside_the_fit(fit: Fitted | None, serving: Serving, log: Log, capacity: float) -> list[str]:
    if fit is None:
        return []
    if not fit.explained:
        return [f"{UNEXPLAINED}. Do not rely on this prediction."]
    sojourns = serving.serve(log.arrivals, log.sizes / capacity)
    if not (done := np.isfinite(sojourns)).any():
        return []
    # On a farm, the others on a request's own server are taken to be an even share of all the others.
    company = Company(log.arrivals[done], sojourns[done], serving.limit and serving.limit * serving.servers)
    in_service, (low, high) = 1 + (company.average() - 1) / serving.servers, fit.in_service
    more, fewer = np.mean(in_service > high * 1.001), np.mean(in_service < low / 1.001)
    if more + fewer <= _OUTSIDE:
        return []
    share, side, reach = (more, "more", in_service.max()) if more > fewer else (fewer, "fewer", in_service.min())
    return [
        f"{_OUTSIDE_THE_FIT}: {share:.0%} of the requests are served among {side} than the "
        f"{low:g} to {high:g} at once that the fit saw, as {'many' if more > fewer else 'few'} as {reach:.0f}. "
        "The speed there is a guess, and latencies may be far off. Calibrate at such a load too."
    ]


@functools.lru_cache(maxsize=2)
def closed_loop(log: Log) -> list[str]:
    if log.durations is None or not is_closed_loop(log.arrivals, log.durations):
        return []
    return [
        "This log is of a closed loop: each client waited for its answer before it sent again. Its arrivals depend on "
        "the server, so scaling its traffic means nothing. Measure with more clients, or with an open-loop tester."
    ]


def cautions(log: Log, capacity: float) -> list[str]:
    found, (tick, ties) = list(log.account.cautions), log.clock
    if len(log) < 20:
        return found
    told = any(text.startswith(TOO_COARSE) for text in found)
    if not told and ties >= len(log) / 20 and tick * capacity > log.sizes.mean() / 10:
        found.append(
            f"The clock is coarse beside the sizes: it ticks every {tick:.3g} s, and {ties / len(log):.0%} of the "
            "requests have the stamp of the one before. The replay has them arrive together, which overstates the "
            "queue; jitter = true spreads them over their tick."
        )
    at = int(np.searchsorted(log.arrivals, log.span / 2)) - 1  # Such a gap holds the middle of the span.
    if at >= 0 and log.arrivals[at + 1] - log.arrivals[at] > 0.9 * log.span:
        found.append(
            f"One gap, between the {log.account.row_word}s {log.lines[at]} and {log.lines[at + 1]}, is over 90% of "
            "the log's span. Check those stamps: the load is an average over the whole span."
        )
    return found
