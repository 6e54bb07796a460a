"""The queueing models, their quantities, the distributions of sizes and gaps, and rates."""

from psarena import Model, Question, hookimpl
from psarena_plugins.queues.closed_queue import ClosedQueue
from psarena_plugins.queues.continuous import Exponential
from psarena_plugins.queues.discrete import Empirical
from psarena_plugins.queues.law_reading import as_law
from psarena_plugins.queues.laws import Law
from psarena_plugins.queues.open_queue import OpenQueue
from psarena_plugins.queues.quantities import (
    ArrivalsSeen,
    DeparturesSeen,
    EventsSeen,
    LeftBehind,
    Lost,
    QueueLength,
    Sojourn,
    Wait,
)
from psarena_plugins.queues.rates import Rate
from psarena_plugins.queues.servers import Farm, Server
from psarena_plugins.queues.surge import Surge
from psarena_plugins.queues.transient_queue import TransientQueue

__all__ = [
    "ArrivalsSeen",
    "ClosedQueue",
    "DeparturesSeen",
    "Empirical",
    "EventsSeen",
    "Exponential",
    "Farm",
    "Law",
    "LeftBehind",
    "Lost",
    "OpenQueue",
    "QueueLength",
    "Rate",
    "Server",
    "Sojourn",
    "Surge",
    "TransientQueue",
    "Wait",
    "as_law",
]


@hookimpl
def psarena_models() -> list[type[Model]]:
    """Offer the six models."""
    return [OpenQueue, ClosedQueue, TransientQueue, Server, Farm, Surge]


@hookimpl
def psarena_quantities() -> list[Question]:
    """Offer each model's quantities, with the conditions that they may have there."""
    questions = [
        Sojourn.on(OpenQueue, "size", "seen"),
        QueueLength.on(OpenQueue),
        ArrivalsSeen.on(OpenQueue, "seen"),
        DeparturesSeen.on(OpenQueue, "seen"),
        EventsSeen.on(OpenQueue, "seen"),
        LeftBehind.on(OpenQueue, "seen"),
        Sojourn.on(ClosedQueue, "size"),
        QueueLength.on(ClosedQueue),
        Sojourn.on(TransientQueue, required=["size"]),
        QueueLength.on(TransientQueue, required=["time"]),
    ]
    for model in (Server, Farm):
        questions += [Sojourn.on(model, "size"), Wait.on(model), Lost.on(model, "size"), QueueLength.on(model)]
    questions += [
        Sojourn.on(Surge, "window", "size", required=["time"]),
        Wait.on(Surge, "window", required=["time"]),
        Lost.on(Surge, "window", "size", required=["time"]),
        QueueLength.on(Surge, "window", required=["time"]),
    ]
    return questions
