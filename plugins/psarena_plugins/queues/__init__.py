"""The queueing models, their quantities, the laws of sizes and gaps, and rates."""

from psarena import Model, Question, hookimpl
from psarena_plugins.queues.closed_queue import ClosedQueue
from psarena_plugins.queues.continuous import Exponential
from psarena_plugins.queues.discrete import Empirical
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
from psarena_plugins.queues.reading import as_law
from psarena_plugins.queues.servers import Farm, Server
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
    "TransientQueue",
    "Wait",
    "as_law",
]


@hookimpl
def psarena_models() -> list[type[Model]]:
    return [OpenQueue, ClosedQueue, TransientQueue, Server, Farm]


@hookimpl
def psarena_quantities() -> list[Question]:
    return [
        Sojourn.on(OpenQueue, "size", "seen"),
        QueueLength.on(OpenQueue),
        *(count.on(OpenQueue, "seen") for count in (ArrivalsSeen, DeparturesSeen, EventsSeen, LeftBehind)),
        Sojourn.on(ClosedQueue, "size"),
        QueueLength.on(ClosedQueue),
        Sojourn.on(TransientQueue, required=["size"]),
        QueueLength.on(TransientQueue, required=["time"]),
        *(
            question
            for model in (Server, Farm)
            for question in (Sojourn.on(model, "size"), Wait.on(model), Lost.on(model, "size"), QueueLength.on(model))
        ),
    ]
