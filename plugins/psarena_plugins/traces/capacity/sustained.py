"""What a log's traffic does to a server if it goes on.

A replay ends with its log, so it can meet a target under a load that no server could keep up with. Here the log is
repeated, and the load has to stay below 1 by as much as a log of this length leaves it uncertain.
"""

import functools
import math

import numpy as np

from psarena import Floats
from psarena_plugins.logs.log import Log
from psarena_plugins.traces.replaying import BLOCKS, FEWEST_FOR_BLOCKS, STUDENT
from psarena_plugins.traces.scenario import Scenario
from psarena_plugins.traces.serving import Serving

_MOST_REQUESTS = 3_000_000
_MOST_IN_SERVICE = 20_000
_SAFE_DEPTH = math.log(1e9)


def sustained(scenario: Scenario) -> Floats:
    """Return each request's time when the log comes again and again.

    It is NaN if it is lost, or the queue never settles.
    """
    log = scenario.replayed
    if not log.span:
        return scenario.serve(log)
    if scenario.serving.is_random:
        # Further copies would draw other random numbers, whose noise is more than a short backlog adds.
        once = scenario.serve(log)
        if not (log.arrivals + once > 1.05 * log.span).any():
            return _unless_falling_behind(scenario, once)
    period = log.span * len(log) / (len(log) - 1)
    on_each_side = 1
    while on_each_side == 1 or on_each_side * len(log) < _MOST_REQUESTS:
        copies = 2 * on_each_side + 1
        arrivals = (period * np.arange(copies)[:, None] + log.arrivals).ravel()
        delays = None if log.delays is None else np.tile(log.delays, copies)
        times = scenario.serving.serve(arrivals, np.tile(log.sizes / scenario.capacity, copies), delays)
        middle = times.reshape(copies, -1)[on_each_side]
        # The copies on each side have to outlast every stay, or the middle one would feel the start or the end.
        if not (middle > on_each_side * period).any():
            return _unless_falling_behind(scenario, middle)
        on_each_side *= 4
    return np.full(len(log), np.nan)


def _unless_falling_behind(scenario: Scenario, times: Floats) -> Floats:
    """With long timeouts or much room, a backlog can grow for many copies before the losses begin."""
    carried = full_load(scenario) * (1 - _shed_work(scenario, times))
    return times if carried < 1 else np.full(times.size, np.nan)


def _shed_work(scenario: Scenario, times: Floats) -> float:
    sizes = scenario.replayed.sizes
    return float(sizes[np.isnan(times)].sum() / sizes.sum()) if scenario.serving.sheds else 0.0


def full_load(scenario: Scenario) -> float:
    """Return the work that arrives, over the most that the servers can keep up with. It is 0 if the log has no span."""
    log = scenario.replayed
    if not log.span:
        return 0.0
    work_rate = log.sizes.sum() / _without_pauses(log)[-1] / scenario.capacity
    return float(work_rate / sustainable_speed(scenario.serving))


@functools.lru_cache(maxsize=4)
def _without_pauses(log: Log) -> Floats:
    """The arrivals, with any gap of over a tenth of the span closed. Traffic that goes on need not pause again."""
    gaps = np.diff(log.arrivals, prepend=0)
    pauses = np.where(gaps > log.span / 10, gaps, 0)
    if len(log) < FEWEST_FOR_BLOCKS or pauses.sum() > 0.9999 * log.span:
        return log.arrivals
    return np.asarray(log.arrivals - np.cumsum(pauses))


def sustainable_speed(serving: Serving) -> float:
    """Return the most work a second that the servers keep up with: their full speed, unless a crowd slows them.

    Then a server may run well above its full speed, until by chance a crowd tips it into collapse. With Poisson
    arrivals of work at the rate a, n requests are present in proportion to aⁿ / (s(1) … s(n)). The rate is sustainable
    if on the way to collapse that falls to a billionth of its peak.
    """
    from scipy import optimize

    if serving.is_ideal:
        return 1.0
    most = min(serving.limit or math.inf, serving.room or math.inf, _MOST_IN_SERVICE)
    speeds = serving.deployment.speed(np.arange(1, int(most) + 1))
    if speeds[-1] >= 0.99 * speeds.max():
        return serving.full_speed
    log_speeds = np.log(np.maximum(speeds, 1e-300))

    def depth(log_rate: float) -> float:
        log_shares = np.cumsum(log_rate - log_speeds)
        peak_so_far = np.maximum.accumulate(np.maximum(log_shares, 0))
        return float((peak_so_far - log_shares).max()) - _SAFE_DEPTH

    highest = float(log_speeds.max())
    safe_rate = math.exp(optimize.brentq(depth, highest - 2 * _SAFE_DEPTH - np.ptp(log_speeds), highest))
    return max(serving.servers * safe_rate, serving.full_speed)


def load_margin(log: Log) -> float:
    """Return the 95% margin by which such traffic's work in the long run may differ from this log's, as a share."""
    if len(log) < FEWEST_FOR_BLOCKS or not log.span:
        return 1.96 * float(np.linalg.norm(log.sizes) / log.sizes.sum())  # As for Poisson arrivals.
    work = np.histogram(_without_pauses(log), BLOCKS, weights=log.sizes)[0]
    return STUDENT * float(work.std(ddof=1) / work.mean()) / math.sqrt(BLOCKS)


def is_surely_stable(scenario: Scenario, times: Floats) -> bool:
    """Return whether the load is below 1 by its margin, or losses already hold the queue in check.

    `times` are sustained.
    """
    margin = load_margin(scenario.replayed)
    return full_load(scenario) * (1 + margin) < 1 or _shed_work(scenario, times) > margin
