"""The random variables of a queue."""

from pydantic import Field

from psarena import Quantity


class Sojourn(Quantity):
    """The time from a job's arrival to its departure.

    size: the job's size; without it, a job taken at random.
    seen: how many other jobs it finds on arrival; without it, as many as an arrival does.
    """

    name = "sojourn"

    size: float | None = Field(default=None, gt=0)
    seen: int | None = Field(default=None, ge=0)


class QueueLength(Quantity):
    """The number of jobs in the system at a random moment."""

    name = "queue_length"
    discrete = True
