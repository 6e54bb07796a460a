"""How a method for servers says what it assumes."""

from collections.abc import Callable

from psarena import Declined
from psarena_plugins.queues.servers import Service

_MET: dict[str, Callable[[Service], bool]] = {
    "Poisson arrivals": lambda model: model.poisson_arrivals,
    "exponential sizes": lambda model: model.exponential_sizes,
    "finite variances": lambda model: model.dispersion + model.size_scv < float("inf"),
    "some randomness": lambda model: model.dispersion + model.size_scv > 0,
    "a constant speed": lambda model: model.speed.constant is not None,
    "equal weights": lambda model: not model.weighted,
    "a limit": lambda model: model.limit is not None,
    "no line": lambda model: not model.has_line,
    "no room": lambda model: model.room is None,
    "no patience": lambda model: model.patience is None,
    "patience": lambda model: model.patience is not None,
    "overload": lambda model: model.load > 1,
    "a load below 1": lambda model: 0 < model.load < 1,
    "random routing": lambda model: model.layout[1].name == "random",
}
LOSSLESS = "no room", "no patience"


def needs(model: Service, *conditions: str) -> None:
    """Raises `Declined`, naming those of the conditions that the model does not meet."""
    if lacking := [condition for condition in conditions if not _MET[condition](model)]:
        raise Declined(f"needs {', '.join(lacking[:-1])}{' and ' * (len(lacking) > 1)}{lacking[-1]}")
