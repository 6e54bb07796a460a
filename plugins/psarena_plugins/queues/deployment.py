"""All that is needed to serve jobs that are given, as those of a log are."""

from typing import Self

from pydantic import model_validator

from psarena_plugins.queues.station import FarmStation, ServerCount, Station
from psarena_plugins.queues.traffic import Clients
from psarena_plugins.queues.written import Written


# Pydantic takes the fields from the last base first, so naming `Station` again gives them the order that a farm has.
class Deployment(FarmStation, Clients, Station):
    """A deployment is a station and its clients: the keys of a farm, less those that describe the jobs.

    Given jobs come to an end, so no server is overloaded for ever, and a deployment need not be stable.
    """

    servers: ServerCount = 1

    @model_validator(mode="after")
    def _check_routing(self) -> Self:
        _ = self.layout  # It refuses a routing that compares more servers than there are.
        return self


def written_keys() -> dict[str, Written]:
    """Return each key of a deployment, with the way in which a user writes it."""
    keys = {}
    for key, field in Deployment.model_fields.items():
        marks = [each for each in field.metadata if isinstance(each, Written)]
        if not marks:
            raise TypeError(f"{key} is a key of a deployment, so its annotation needs a `Written`")
        keys[key] = marks[0]
    return keys
