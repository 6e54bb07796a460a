"""A log with its sizes settled, and the server that it is to be replayed on."""

import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from psarena import Floats, InputError
from psarena_plugins.logs.log import Log
from psarena_plugins.logs.options import Options, Reading
from psarena_plugins.traces.concurrency import Concurrency
from psarena_plugins.traces.delays import Delay, sojourns_of, with_delay
from psarena_plugins.traces.recovery import Recovery, recover
from psarena_plugins.traces.server_file import ServerFile
from psarena_plugins.traces.serving import Serving
from psarena_plugins.traces.timeouts import timed_out, unfinished


@dataclass(frozen=True, eq=False)
class Workload:
    """Holds what a log, the server files and the user's keys settle, before any load or traffic is chosen.

    log: with its sizes and delays, at the traffic that was recorded.
    file: the server file that was given as `server`, if any.
    own_capacity: the one at which the sizes are right for the real server. None if their unit is unknown.
    columns: the size columns by name, if the file's formula made the sizes of them.
    logged_on: the server that wrote the log, if the sizes were recovered for it.
    censored: the requests that timed out, and whose work is known only to be at least their size.
    """

    log: Log
    serving: Serving
    file: ServerFile | None
    own_capacity: float | None
    delay: Delay | None = None
    columns: dict[str, Floats] | None = None
    recovery: Recovery | None = None
    logged_on: ServerFile | None = None
    censored: np.ndarray | None = None

    @property
    def base(self) -> ServerFile | None:
        """Return the server file that the replay's server comes from, before the user's keys change it."""
        return self.file or self.logged_on


def workload_of(
    log: Log,
    options: Reading,
    stated: dict[str, Any],
    file: ServerFile | None,
    logged_on: ServerFile,
    delay: Delay | None,
) -> Workload:
    """Settle the sizes and the server. The `stated` keys override the file's, or else those of `logged_on`."""
    if delay is None:
        delay = logged_on.delay if file is None or file.delay is None else file.delay
    if log.delays is not None:
        delay = None  # A column gives each request its own.
    log = with_delay(log, delay)
    own_capacity = None if file is None else file.capacity or 1

    if not log.account.size_columns:
        logged_capacity = logged_on.capacity or 1
        recovery = recover(log, delay, logged_on.serving, logged_capacity, filtered=bool(options.where))
        serving = Serving(**(logged_on if file is None else file).stated() | stated)
        capacity = own_capacity or logged_capacity
        return Workload(recovery.log, serving, file, capacity, delay, None, recovery, logged_on, timed_out(log))
    if file is None:
        return Workload(log, Serving(**stated), None, None, delay)
    serving = Serving(**file.stated() | stated)
    if not (options.weighed and file.size):
        return Workload(log, serving, file, own_capacity, delay)
    columns = dict(zip(file.size.per, _amounts(log), strict=True))
    weighed = _weighed(log, file.size.fixed, tuple(file.size.per.values()), str(file.size))
    completed, censored = _with_work_received(weighed, delay, file.serving, file.capacity or 1)
    return Workload(completed, serving, file, own_capacity, delay, columns, censored=censored)


def _amounts(log: Log) -> Floats:
    return log.sizes[None] if log.amounts is None else log.amounts


@functools.lru_cache(maxsize=2)
def _weighed(log: Log, fixed: float, weights: tuple[float, ...], formula: str) -> Log:
    sizes = fixed + np.array(weights) @ _amounts(log)
    if not sizes.any():
        raise InputError(f"every size is zero, by the server file's formula: {formula}")
    return replace(log, sizes=sizes, amounts=None, account=replace(log.account, size_columns=(f"{formula} seconds",)))


@functools.lru_cache(maxsize=2)
def _with_work_received(
    log: Log, delay: Delay | None, server: Serving, capacity: float
) -> tuple[Log, np.ndarray | None]:
    """A request that did not finish often logs no size, or a part. Its work is at least what it received.

    This also returns the requests that timed out and whose columns show hardly more than that.
    """
    if log.durations is None or server.servers > 1 or not unfinished(log).any():
        return log, None
    concurrency = Concurrency(log.arrivals, np.nan_to_num(sojourns_of(log, delay)), server.limit)
    received = capacity * concurrency.attained(server.deployment.speed.slowdown)
    sizes = np.where(unfinished(log), np.maximum(log.sizes, received), log.sizes)
    return replace(log, sizes=sizes), timed_out(log) & (log.sizes < 1.05 * received)


def reading(keys: dict[str, Any], file: ServerFile | None) -> Reading:
    """Return how to read the log: the options among the user's keys, over those of the server file."""
    file = file or ServerFile()
    own = {key: keys[key] for key in Options.model_fields if keys.get(key)}
    if keys.get("logged_on") or keys.get("logged_cores"):
        own["size_from_duration"] = True
    usual = {key: getattr(file, key) for key in Options.model_fields if key != "duration_column"}
    if keys.get("delay") is not None:
        if "delay_column" in own:
            raise InputError("delay and delay_column each give the time spent elsewhere: keep one")
        del usual["delay_column"]

    formula = tuple(file.size.per) if file.size else ()
    # To name one of the formula's columns is no request to drop the formula.
    named = own.get("size_column", "").strip().lower()
    if "size_from_duration" in own or (named and named not in map(str.lower, formula)):
        formula = ()
        del usual["size_column"], usual["size_from_duration"]
    # Requests that failed were on the real server all the same, so a condition on the outcome does not remove them.
    of_real_server = bool(formula) or ("size_from_duration" in own and "where" in own)
    return Reading.among(usual | own, weighed=formula, usual_duration=file.duration_column, with_failed=of_real_server)
