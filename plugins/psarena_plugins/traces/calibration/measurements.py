"""A log as a fit sees it, and the server that a fit finds."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from psarena import Floats
from psarena_plugins.logs.log import Log
from psarena_plugins.traces.concurrency import Concurrency
from psarena_plugins.traces.delays import Delay, delays_of, sojourns_of
from psarena_plugins.traces.serving import Serving
from psarena_plugins.traces.timeouts import unfinished

_BLOCKS = 12


class Measurements:
    """Holds the requests of one log. Every third of twelve blocks is held out, so that both parts see all its loads.

    A request that did not finish is in neither part. It counts as present, but its work is not known.
    """

    def __init__(self, log: Log, hold_out: bool = True) -> None:
        assert log.durations is not None
        self.log = log
        self.arrivals = log.arrivals
        self.durations = log.durations
        self.sojourns = sojourns_of(log, None)
        """The durations, less any delay that the user has given."""
        self.columns = np.vstack([log.sizes if log.amounts is None else log.amounts, np.ones(len(log))])
        """A row for each size column, and a last row of ones for the work of a request as such."""
        self.unfinished = unfinished(log)
        usable = ~self.unfinished & (self.sojourns > 0)
        in_held_block = (_blocks(len(log)) % 3 == 1) & hold_out
        self.fitted = usable & ~in_held_block
        self.held_out = usable & in_held_block

    def shortened(self, most: int) -> Measurements:
        """Return at most so many of the fitted requests: the first of each block, so that neighbours stay together."""
        if np.count_nonzero(self.fitted) <= most:
            return self
        blocks = _blocks(len(self.log))
        place_in_block = np.arange(blocks.size) - np.searchsorted(blocks, blocks)
        kept = (blocks % 3 != 1) & (place_in_block < most * 3 // (2 * _BLOCKS))
        return Measurements(replace(self.log, failed=self.unfinished).part(kept), hold_out=False)

    def concurrency(self, limit: int | None = None) -> Concurrency:
        """Return the requests in service, as measured."""
        return Concurrency(self.arrivals, self.sojourns, limit)


def _blocks(count: int) -> np.ndarray:
    return np.arange(count) * _BLOCKS // count


@dataclass(frozen=True, eq=False)
class Fit:
    """Holds a server that was fitted.

    `weights` are the seconds of work for a unit of each row of `Measurements.columns`.
    """

    speed: str
    limit: int | None
    weights: Floats
    delay: Delay | None = None
    """The delay that was found, beyond any that the user has given."""
    delay_first: bool = False
    """Whether the delay comes before the work, so that the log shows when the work ended and not when it began."""

    @functools.cached_property
    def serving(self) -> Serving:
        """Return the server, ready to replay a log."""
        return Serving(self.speed, self.limit)

    def sizes(self, measured: Measurements) -> Floats:
        """Return each request's work, in seconds."""
        return np.asarray(self.weights @ measured.columns)

    def sojourns(self, measured: Measurements) -> Floats:
        """Return the time that each request would spend at this server."""
        arrivals = measured.arrivals
        if self.delay_first:  # Processor sharing is the same backwards in time, with each end as an arrival.
            arrivals = -(arrivals + measured.sojourns)
        served = self.serving.serve_as_logged(arrivals, self.sizes(measured), measured.sojourns, measured.unfinished)
        return np.where(measured.unfinished, measured.sojourns, served)

    def concurrency(self, measured: Measurements) -> Concurrency:
        """Return the requests in service in its replay."""
        sojourns = replace(self, delay_first=False).sojourns(measured)
        return Concurrency(measured.arrivals, sojourns, self.limit)

    def durations(self, measured: Measurements) -> Floats:
        """Return the response times that it predicts, with the delays."""
        given = measured.durations - measured.sojourns
        return self.sojourns(measured) + given + delays_of(self.delay or 0.0, given.size)
