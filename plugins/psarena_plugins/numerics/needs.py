"""What a method for servers needs of a model, beyond the features that it handles."""

from collections.abc import Callable

from psarena import Declined
from psarena_plugins.queues.servers import Service

_MET: dict[str, Callable[[Service], bool]] = {
    "finite variances": lambda model: model.dispersion + model.size_scv < float("inf"),
    "some randomness": lambda model: model.dispersion + model.size_scv > 0,
    "a limit": lambda model: model.limit is not None,
    "patience": lambda model: model.patience is not None,
    "unequal weights": lambda model: model.weighted,
    "overload": lambda model: model.load > 1,
    "a load below 1": lambda model: 0 < model.load < 1,
}


def needs(model: Service, *conditions: str) -> None:
    """Raise `Declined` unless the model meets all the conditions, and name those that it does not meet."""
    lacking = [condition for condition in conditions if not _MET[condition](model)]
    if not lacking:
        return
    *others, last = lacking
    listed = f"{', '.join(others)} and {last}" if others else last
    raise Declined(f"needs {listed}")
