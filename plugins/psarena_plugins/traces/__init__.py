"""Request logs: their replay, and the textbook models fitted to them."""

from psarena import (
    Approximation,
    Declined,
    Estimator,
    Model,
    Prediction,
    Question,
    approximation,
    estimator,
    hookimpl,
    solve,
)
from psarena_plugins.queues import Empirical, Exponential, Law, OpenQueue, Sojourn
from psarena_plugins.simulators import sojourn_times
from psarena_plugins.traces.model import Trace

__all__ = ["Trace"]


@estimator("replay")
def replay(trace: Trace, sojourn: Sojourn) -> Prediction:
    """Serves the log's own requests, from empty until the last one leaves. Exact for that file."""
    return Prediction.of_values(sojourn_times(trace.arrivals, trace.service_times))


@approximation("fitted-mm1")
def fitted_mm1(trace: Trace, sojourn: Sojourn) -> Prediction:
    """M/M/1 with the log's load and mean size."""
    return solve("eps-mm1", _poisson_queue(trace, Exponential(mean=float(trace.service_times.mean()))), sojourn)


@approximation("fitted-mg1")
def fitted_mg1(trace: Trace, sojourn: Sojourn) -> Prediction:
    """M/G/1 with the log's load and its empirical sizes."""
    return solve("eps-transform", _poisson_queue(trace, Empirical(trace.service_times)), sojourn)


def _poisson_queue(trace: Trace, sizes: Law) -> OpenQueue:
    if trace.load >= 1:
        raise Declined(f"a steady state needs a load below 1, and the log's is {trace.load:.3g}")
    return OpenQueue(load=trace.load, sizes=sizes)


@hookimpl
def psarena_models() -> list[type[Model]]:
    return [Trace]


@hookimpl
def psarena_quantities() -> list[Question]:
    return [Sojourn.on(Trace)]


@hookimpl
def psarena_estimators() -> list[Estimator]:
    return [replay]


@hookimpl
def psarena_approximations() -> list[Approximation]:
    return [fitted_mm1, fitted_mg1]
