"""Recovers a log's sizes from its durations, for a stated server, and checks that server against the log."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from psarena import Floats, InputError
from psarena_plugins.logs.log import Log
from psarena_plugins.traces.cautions import Caution, Gravity, of_the_measurements
from psarena_plugins.traces.concurrency import Concurrency, rank_correlation
from psarena_plugins.traces.delays import Delay, DelayTable, sojourns_of
from psarena_plugins.traces.serving import Serving
from psarena_plugins.traces.timeouts import timed_out

_USUAL_CORES = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 256)
_FEWEST_TO_CHECK = 100
_STATE_THE_SERVER = "Give the server that wrote it, with logged_cores or logged_on."
_OF_CHOSEN_ROWS = Caution(
    "Sizes were recovered from the chosen rows alone. If others shared the server, time lost to them counts as work."
)


@dataclass(frozen=True)
class Recovery:
    """Holds a log whose sizes are the service that its requests received.

    is_upper_bound: time spent elsewhere may have been taken for work, so predictions err on the slow side.
    cores_in_doubt: more cores than were stated would explain the log as well as a delay does.
    """

    log: Log
    cautions: tuple[Caution, ...]
    is_upper_bound: bool
    cores_in_doubt: bool


@functools.lru_cache(maxsize=2)
def recover(log: Log, delay: Delay | None, server: Serving, capacity: float, filtered: bool) -> Recovery:
    """Recover the sizes whose replay on this server gives the log's durations back.

    filtered: the user chose some of the rows.
    """
    if server.servers > 1:
        raise InputError("sizes are recovered for one server, so choose its rows with where, and leave servers out")
    sojourns = sojourns_of(log, delay)
    check = _Check(log.arrivals, sojourns, server)
    # A log that does not show what the server did cannot be held against a server either.
    doubts = list(of_the_measurements(log)) or list(filter(None, [check.contradiction()]))
    cautions = (*doubts, _OF_CHOSEN_ROWS) if filtered else tuple(doubts)

    if isinstance(delay, DelayTable):  # The rest of such a delay is now in the sizes, and must not be added twice.
        log = replace(log, delays=np.full(len(log), delay.seconds[0]))
    account = replace(log.account, size_columns=(f"recovered from the durations, as seconds of work on {server}",))
    may_hide_delay = log.delays is None or isinstance(delay, DelayTable)
    may_err_fast = timed_out(log).mean() > 0.002 or any(doubt.gravity is not Gravity.MILD for doubt in doubts)
    return Recovery(
        replace(log, sizes=capacity * check.sizes, account=account),
        cautions,
        is_upper_bound=may_hide_delay and not may_err_fast,
        cores_in_doubt=check.cores_in_doubt,
    )


class _Check:
    """The work that a request brings should not depend on how many others it finds."""

    def __init__(self, arrivals: Floats, sojourns: Floats, server: Serving) -> None:
        self._arrivals = arrivals
        self._sojourns = sojourns
        self._server = server
        self._concurrency = Concurrency(arrivals, sojourns, server.limit)
        self.sizes = self._concurrency.attained(server.deployment.speed.slowdown)
        self.cores_in_doubt = False
        # A rank correlation counts beyond four standard errors, and beyond 0.1.
        self._notable = max(4 / math.sqrt(arrivals.size), 0.1)

    def contradiction(self) -> Caution | None:
        too_soon = np.mean((self._concurrency.waits >= self._sojourns) & (self._sojourns > 0))
        if self._server.limit and too_soon > 0.01:
            return self._refusal(f"{too_soon:.0%} of the requests ended before that limit would have let them start.")
        if self.sizes.size < _FEWEST_TO_CHECK:
            return None
        correlation = rank_correlation(self._concurrency.found, self.sizes)
        if correlation > self._notable:
            return self._refusal(f"{_trend(correlation)}, as happens with too many cores.{self._fitting_cores()}")
        if correlation < -self._notable:
            return self._shrinking_sizes(correlation)
        busy = self._busy_share()
        if busy > 0.97:
            return self._delay_or_cores(f"The stated server would have been busy {busy:.0%} of the time")
        return None

    def _refusal(self, evidence: str) -> Caution:
        text = f"The log contradicts the stated server ({self._server}): {evidence} {_STATE_THE_SERVER}"
        return Caution(text, Gravity.NO_CAPACITY)

    def _shrinking_sizes(self, correlation: float) -> Caution:
        """A request that is elsewhere slows nobody. Nor does one on a core that was not stated."""
        floor = float(np.quantile(self._sojourns, 0.002))
        without_floor = _Check(self._arrivals, np.maximum(self._sojourns - floor, 0), self._server)
        if rank_correlation(without_floor._concurrency.found, without_floor.sizes) > -self._notable / 2:
            return Caution(
                f"The durations seem to include a delay of up to {floor:.2g} s, as in a database or on the network. "
                f"Taken as work, it makes predictions too slow. If it is a delay, give delay = {floor:.2g}."
            )
        # A delay is no longer in a crowd than alone. So it cannot hide much in durations that a crowd doubles.
        found = self._concurrency.found
        quiet, crowded = np.quantile(found, [0.2, 0.8])
        slowdown = np.median(self._sojourns[found >= crowded]) / np.median(self._sojourns[found <= quiet])
        fitting = self._fitting_cores()
        if slowdown > 2 and fitting:
            evidence = f"{_trend(correlation)}, as happens with too few cores.{fitting}"
            return self._refusal(f"{evidence} If a long delay is the cause instead, give it with delay_column.")
        return self._delay_or_cores(_trend(correlation).capitalize())

    def _delay_or_cores(self, evidence: str) -> Caution:
        self.cores_in_doubt = True
        return Caution(
            f"{evidence}. A delay, as in a database, would explain that: give it with delay_column, or let `psarena "
            f"calibrate` fit it. Otherwise the log contradicts the stated server ({self._server}): give the one that "
            "wrote it, with logged_cores or logged_on. Either way, predictions for this server are too slow."
        )

    def _fitting_cores(self) -> str:
        """A sentence with the number of cores for which the sizes do not depend on the others found, if any."""

        def dependence(cores: int) -> float:
            sizes = self._concurrency.attained(lambda jobs: np.maximum(jobs / cores, 1))
            return abs(rank_correlation(self._concurrency.found, sizes))

        best = min((cores for cores in _USUAL_CORES if cores <= 2 * self._concurrency.found.max()), key=dependence)
        if dependence(best) >= self._notable / 2:
            return ""
        return " It fits 1 core." if best == 1 else f" It fits {best} cores."

    def _busy_share(self) -> float:
        deployment = self._server.deployment
        if not 0 < deployment.full_speed < math.inf:
            return 0.0
        shares = self._concurrency.time_shares()
        return float(shares @ deployment.speed(np.arange(shares.size)) / deployment.full_speed)


def _trend(correlation: float) -> str:
    size = "smaller" if correlation < 0 else "larger"
    return f"the more others a request finds, the {size} its recovered size (rank correlation {correlation:+.2f})"
