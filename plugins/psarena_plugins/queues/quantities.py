"""The random variables of a queue."""

from pydantic import Field

from psarena import Quantity


class Timed(Quantity):
    """A quantity that may be asked of a model which is not in steady state.

    time: when the job arrives, or the jobs are counted.
    window: with this, it is taken over the jobs that arrive from `time` for so long, or over those moments.
    """

    time: float | None = Field(default=None, ge=0, description="the moment that is asked about, as in time=10")
    window: float | None = Field(default=None, ge=0)


class Sojourn(Timed):
    """The time from a job's arrival to its departure.

    size: the job's size; without it, a job taken at random.
    seen: how many other jobs it finds on arrival; without it, as many as an arrival does.
    """

    name = "sojourn"

    size: float | None = Field(default=None, gt=0, description="the job's size, as in size=2")
    seen: int | None = Field(default=None, ge=0)


class Wait(Timed):
    """The time from a job's arrival to the start of its service, of the jobs that finish."""

    name = "wait"


class Lost(Timed):
    """1 for a job that is turned away or gives up, and otherwise 0. Its mean is the share lost.

    size: the job's size; without it, a job taken at random.
    """

    name = "lost"
    discrete = True

    size: float | None = Field(default=None, gt=0, description="the job's size, as in size=2")


class QueueLength(Timed):
    """The number of jobs in the system.

    time: when they are counted; a model in steady state has none, and counts at a random moment.
    """

    name = "queue_length"
    discrete = True

    time: float | None = Field(default=None, ge=0, description="when the jobs are counted, as in time=10")


class StayCount(Quantity):
    """Something that a job counts during its stay. Jobs that come or go together do so in order of arrival.

    seen: how many other jobs it finds on arrival; without it, as many as an arrival does.
    """

    discrete = True

    seen: int | None = Field(default=None, ge=0)


class ArrivalsSeen(StayCount):
    """The jobs that arrive during a job's stay."""

    name = "arrivals_seen"


class DeparturesSeen(StayCount):
    """The other jobs that leave during a job's stay."""

    name = "departures_seen"


class EventsSeen(StayCount):
    """The arrivals and departures during a job's stay, its own departure included."""

    name = "events_seen"


class LeftBehind(StayCount):
    """The jobs that a departing job leaves behind."""

    name = "left_behind"
