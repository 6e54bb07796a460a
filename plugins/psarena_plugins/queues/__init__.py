"""The queueing models, their quantities, and the laws of sizes and gaps."""

from psarena import Model, Question, hookimpl
from psarena_plugins.queues.continuous import Exponential
from psarena_plugins.queues.discrete import Empirical
from psarena_plugins.queues.laws import Law
from psarena_plugins.queues.open_queue import OpenQueue
from psarena_plugins.queues.quantities import QueueLength, Sojourn

__all__ = ["Empirical", "Exponential", "Law", "OpenQueue", "QueueLength", "Sojourn"]


@hookimpl
def psarena_models() -> list[type[Model]]:
    return [OpenQueue]


@hookimpl
def psarena_quantities() -> list[Question]:
    return [Sojourn.on(OpenQueue, "size", "seen"), QueueLength.on(OpenQueue)]
