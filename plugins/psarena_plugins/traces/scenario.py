"""A workload at one capacity and one traffic."""

import functools
from dataclasses import dataclass, replace

from psarena import Floats, ImpossibleModel
from psarena_plugins.logs.log import Log, split
from psarena_plugins.traces.serving import Serving
from psarena_plugins.traces.workload import Workload


@dataclass(frozen=True, eq=False)
class Scenario:
    """A scenario is one replay. `traffic` speeds the requests up, and `capacity` divides their sizes.

    holdout: the share at the end of the log that is replayed, and that the models are not fitted to.
    """

    workload: Workload
    serving: Serving
    capacity: float
    traffic: float = 1
    holdout: float | None = None

    @property
    def whole(self) -> Log:
        """Return the whole log, at this traffic."""
        return _faster(self.workload.log, self.traffic)

    @property
    def fitted(self) -> Log:
        """Return the part that models are fitted to."""
        return self.parts()[0]

    @property
    def replayed(self) -> Log:
        """Return the part that is replayed and scored."""
        return self.parts()[1]

    def parts(self) -> tuple[Log, Log]:
        """Return the fitted part and the replayed one. With no holdout, each is the whole log."""
        log = self.whole
        if self.holdout is None:
            return log, log
        at = round(len(log) * (1 - self.holdout))
        if not (2 <= at <= len(log) - 2 and log.sizes[:at].any() and log.sizes[at:].any()):
            raise ImpossibleModel(f"holdout = {self.holdout}: each part needs two requests, and some work")
        return split(log, at)

    def load_of(self, log: Log) -> float:
        """Return the load that this part of the log puts on the servers."""
        return log.demand / (self.capacity * self.serving.throughput)

    @property
    def load(self) -> float:
        """Return the load of the whole log, at this traffic."""
        return self.load_of(self.whole)

    def serve(self, log: Log) -> Floats:
        """Return each request's response time, or NaN if it is lost, on a server that starts empty."""
        return self.serving.serve(log.arrivals, log.sizes / self.capacity, log.delays)


@functools.lru_cache(maxsize=4)
def _faster(log: Log, traffic: float) -> Log:
    """The durations that were measured are not those of this traffic."""
    return log if traffic == 1 else replace(log, arrivals=log.arrivals / traffic, durations=None)
