"""All that is needed to serve jobs that are given, as those of a log are."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from psarena import InputError
from psarena_plugins.queues.attended import Attended
from psarena_plugins.queues.laws import Law
from psarena_plugins.queues.station import FarmStation, ServerCount, Station
from psarena_plugins.queues.traffic import as_duration
from psarena_plugins.queues.written import Written

MOST_RETRIES = 100


def _as_delay(value: Any) -> Law | None:
    """A delay of 0 is no law, since every law has a mean above 0."""
    return None if value in (0, "0") else as_duration(value)


# Pydantic takes the fields from the last base first, so naming `Station` again gives them the order that a farm has.
class Deployment(FarmStation, Attended, Station):
    """A deployment is a station and its clients: the keys of a farm less those that describe the jobs, and retries.

    Given jobs come to an end, so no server is overloaded for ever, and a deployment need not be stable.
    """

    servers: ServerCount = 1
    retries: Annotated[
        int,
        Field(ge=0, le=MOST_RETRIES),
        Written(metavar="N", help="The further attempts of a request that is lost.  [default: 0]", kind=int, default=0),
    ] = 0
    retry_delay: Annotated[
        Law | None,
        BeforeValidator(_as_delay),
        Written(metavar="SECONDS", help="From a loss to the next attempt. May be a law.  [default: 0]"),
    ] = None

    @model_validator(mode="after")
    def _check_delay_has_retries(self) -> Self:
        # Beside retries = 0 it is allowed, so that a grid can compare that with others.
        if self.retry_delay and "retries" not in self.model_fields_set:
            raise InputError("retry_delay is the time from a loss to a retry, so give retries too, as in retries = 2")
        return self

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
