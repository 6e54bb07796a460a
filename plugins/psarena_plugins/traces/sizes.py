"""A log's sizes in seconds of work: weighed from its columns, or recovered from its durations."""

import functools
import math
from dataclasses import replace

import numpy as np

from psarena import Floats, InputError
from psarena_plugins.logs.log import Log
from psarena_plugins.traces.company import Company
from psarena_plugins.traces.doubts import TOO_COARSE
from psarena_plugins.traces.serving import Serving

_CORES = [1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 256]
_OR_MORE = ", and perhaps many more: a light log cannot tell, so do not guess"
_FEWEST_TO_CHECK = 100
# Of the rank correlation between the recovered sizes and the company: beyond four standard errors, and beyond this.
_LEAST_CORRELATION = 0.1


@functools.lru_cache(maxsize=2)
def weighed(log: Log, fixed: float, weights: tuple[float, ...], formula: str) -> Log:
    sizes = fixed + np.array(weights) @ (log.sizes[None] if log.amounts is None else log.amounts)
    if not sizes.any():
        raise InputError(f"every size is zero, by the server file's formula: {formula}")
    return replace(log, sizes=sizes, amounts=None, account=replace(log.account, size_columns=(f"{formula} seconds",)))


@functools.lru_cache(maxsize=2)
def recovered(log: Log, server: Serving, capacity: float, filtered: bool) -> Log:
    """Each size is the service that its request received. On the same server, the replay gives the durations back.

    filtered: the user chose some of the rows.
    """
    if server.servers > 1:
        raise InputError("sizes are recovered for one server, so choose its rows with where, and leave servers out")
    assert log.durations is not None
    company = Company(log.arrivals, log.durations, server.limit)
    sizes = capacity * company.attained(server.farm.speed.stretch)
    words = (
        f"recovered from the durations, as seconds of work on {server}. This assumes that the log has all the "
        "server's requests, and counts time spent waiting on a database or a slow client as work"
    )
    cautions = coarse_clock(log) or _contradictions(company, sizes, log.durations, server)
    cautions += [
        "Sizes were recovered from the chosen rows alone. If others shared the server, their delays count as work."
    ] * filtered
    account = replace(log.account, size_columns=(words,), cautions=(*cautions, *log.account.cautions))
    return replace(log, sizes=sizes, account=account)


def coarse_clock(log: Log) -> list[str]:
    assert log.durations is not None
    if log.clock.ties < len(log) / 20 or log.clock.tick <= np.median(log.durations) / 10:
        return []
    return [
        f"{TOO_COARSE}: it ticks every {log.clock.tick:.3g} s, so it does not show which requests overlapped. What is "
        "found from the durations can be wrong severalfold, with or without jitter. Log the time to the millisecond."
    ]


def _contradictions(company: Company, sizes: Floats, durations: Floats, server: Serving) -> list[str]:
    """The work that a request brings should not depend on how many others it finds."""
    opening = f"The log contradicts the stated server ({server})"
    advice = "Give the server that wrote it, with logged_cores or logged_on."
    if server.limit and (share := np.mean((company.waits >= durations) & (durations > 0))) > 0.01:
        return [f"{opening}: {share:.0%} of the requests ended before that limit would have let them start. {advice}"]
    if sizes.size < _FEWEST_TO_CHECK:
        return []
    least = max(4 / math.sqrt(sizes.size), _LEAST_CORRELATION)
    if abs(own := _correlation(company.found, sizes)) > least:
        scores = {
            cores: abs(_correlation(company.found, company.attained(lambda jobs, c=cores: np.maximum(jobs / c, 1))))  # type: ignore[misc]
            for cores in _CORES
            if cores <= 2 * company.found.max()
        }
        best = min(scores, key=scores.__getitem__)
        hint = f" It fits {best} core{'s' * (best > 1)}{_OR_MORE * (own < 0)}." * (scores[best] < least / 2)
        return [
            f"{opening}: the more others a request finds, the {'smaller' if own < 0 else 'larger'} its recovered size "
            f"(rank correlation {own:+.2f}), as happens with too {'few' if own < 0 else 'many'} cores.{hint} {advice}"
        ]
    shares, full = company.time_shares(), server.farm.full_speed
    if 0 < full < math.inf and (busy := shares @ server.farm.speed(np.arange(shares.size)) / full) > 0.97:
        return [
            f"The log may contradict the stated server ({server}), which would have been busy {busy:.0%} of the time. "
            f"Unless it was overloaded, it has more cores, and the sizes are too small. {advice}"
        ]
    return []


def _correlation(first: np.ndarray, second: Floats) -> float:
    from scipy.stats import spearmanr

    first, second = (each[:: each.size // 100_000 + 1] for each in (first, second.round(9)))
    return float(spearmanr(first, second).statistic) if np.ptp(first) and np.ptp(second) else 0.0
