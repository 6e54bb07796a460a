"""Whether a prediction stays among the concurrencies and the kinds of request that its server was fitted to."""

import numpy as np

from psarena import Floats
from psarena_plugins.traces.cautions import Caution, Gravity
from psarena_plugins.traces.concurrency import Concurrency
from psarena_plugins.traces.delays import DelayTable, sojourns_of
from psarena_plugins.traces.scenario import Scenario
from psarena_plugins.traces.server_file import Fitted
from psarena_plugins.traces.serving import Serving
from psarena_plugins.traces.workload import Workload

# The fitted ranges leave out 1% of their own requests at each end. Many more than that are outside on purpose.
_OUTSIDE = 0.05
_ROUNDING = 1.001
_OPENING = "This prediction is outside the fitted range"


def fitted_speed(scenario: Scenario) -> Fitted | None:
    """Return the fit that the scenario's speed curve comes from. None if the user has stated another."""
    file = scenario.workload.base
    if file is None or file.fit is None or scenario.serving.speed != file.serving.speed:
        return None
    return file.fit


def predicted_in_service(scenario: Scenario) -> Floats:
    """Return, for each request that finishes in the replay, the mean number in service on its server."""
    log = scenario.whole
    responses = scenario.serve(log)
    return _in_service(log.arrivals, responses if log.delays is None else responses - log.delays, scenario.serving)


def measured_in_service(workload: Workload) -> Floats | None:
    """Return the mean number in service beside each request by the log's own durations, if they show it."""
    if workload.log.durations is None or workload.base is None or isinstance(workload.delay, DelayTable):
        return None
    return _in_service(workload.log.arrivals, sojourns_of(workload.log, None), workload.base.serving)


def _in_service(arrivals: Floats, sojourns: Floats, serving: Serving) -> Floats:
    """On a farm, the others on a request's own server are taken to be an even share of all the others."""
    known = np.isfinite(sojourns)
    if not known.any():
        return np.ones(1)
    limit = serving.limit * serving.servers if serving.limit else None
    others = Concurrency(arrivals[known], sojourns[known], limit).average() - 1
    return 1 + others / serving.deployment.servers


def exceeds(in_service: Floats, most: float) -> bool:
    """Return whether more than a few requests were served among more than `most`."""
    return bool(np.mean(in_service > most * _ROUNDING) > _OUTSIDE)


def outside_concurrency(fit: Fitted, in_service: Floats, served: str = "are served") -> Caution | None:
    """Return a caution if many requests are served among more, or fewer, than the fit saw."""
    low, high = fit.in_service
    more = np.mean(in_service > high * _ROUNDING)
    fewer = np.mean(in_service < low / _ROUNDING)
    if max(more, fewer) <= _OUTSIDE:
        return None
    if more > fewer:
        finding = f"{more:.0%} of the requests {served} among more"
        extreme = f"as many as {in_service.max():.0f}"
    else:
        finding = f"{fewer:.0%} of the requests {served} among fewer"
        extreme = f"as few as {in_service.min():.0f}"
    return Caution(
        f"{_OPENING}: {finding} than the {low:g} to {high:g} at once that the fit saw, {extreme}. The speed there is "
        "a guess, and latencies may be far off. Calibrate at such a load too.",
        Gravity.GRAVE,
    )


def outside_columns(fit: Fitted, columns: dict[str, Floats], finished: np.ndarray) -> Caution | None:
    """Return a caution if many requests are of another kind than those fitted. The ranges get a tenth of slack."""
    for name in (name for name in fit.columns if name in columns):
        low, high = fit.columns[name]
        values = columns[name][finished]
        outside = np.mean((values < low / 1.1) | (values > high * 1.1))
        if outside > 2 * _OUTSIDE:
            return Caution(
                f'{_OPENING}: in {outside:.0%} of the requests, "{name}" is outside the {low:g} to {high:g} that the '
                f"fit saw; its median is {np.median(values):g}. Their work is a guess, and latencies may be far off. "
                "Calibrate on such requests too.",
                Gravity.GRAVE,
            )
    return None
