"""Holds a scenario against everything that could show it to be wrong: its log's durations, and its server's fit."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from psarena import Floats, Statistic
from psarena_plugins.logs.log import Log
from psarena_plugins.traces import cautions, fitted_range
from psarena_plugins.traces.cautions import Caution, Gravity
from psarena_plugins.traces.closed_loop import is_closed_loop
from psarena_plugins.traces.delays import Delay, sojourns_of
from psarena_plugins.traces.scenario import Scenario
from psarena_plugins.traces.serving import Serving
from psarena_plugins.traces.synthetic import statistic_of
from psarena_plugins.traces.timeouts import unfinished
from psarena_plugins.traces.workload import Workload

UNEXPLAINED = (
    "No speed curve explained the log that this server was fitted to: the server is not processor sharing, or the "
    "size columns do not measure its work, or a delay hides it, or the log lacks some of its requests."
)
TOLERANCE = 0.25


@dataclass(frozen=True)
class Agreement:
    """Says how closely a log's replay has to match its durations, and in what beside the mean and p99."""

    tolerance: float = TOLERANCE
    statistics: tuple[Statistic, ...] = ()


def cautions_of(scenario: Scenario, agreement: Agreement | None = None, scaled: bool = False) -> list[Caution]:
    """Return all the reasons to doubt it, the gravest first.

    `scaled` says that other traffic is asked about in any case.
    """
    workload = scenario.workload
    log = workload.log
    agreement = agreement or Agreement()
    found: list[Caution | None] = [
        *_of_the_files(workload),
        *_of_the_server(scenario, agreement),
        _not_seconds(scenario),
    ]
    if (scaled or scenario.traffic != 1) and is_closed_loop(log):
        found.append(cautions.CLOSED_LOOP)
    if workload.recovery:
        found += workload.recovery.cautions
    if workload.censored is not None:
        found.append(cautions.work_cut_short(workload.censored, agreement.statistics))
    found += cautions.of_the_reading(log)
    if not any(each and each.text.startswith(cautions.COARSE_CLOCK) for each in found):
        found.append(cautions.too_coarse_for_sizes(log, scenario.capacity))
    return cautions.gravest_first(filter(None, found))


def _of_the_files(workload: Workload) -> Iterator[Caution]:
    """The doubts that the fits saved."""
    for fit in (file.fit for file in (workload.file, workload.logged_on) if file and file.fit):
        doubts = list(fit.doubts)
        if not fit.explained:
            reason = doubts.pop(0) if doubts else UNEXPLAINED
            yield Caution(f"The server file is not to be relied on. {reason}", Gravity.NO_CAPACITY)
        yield from (Caution(f"From the server file: {text}", Gravity.GRAVE) for text in doubts)


def _of_the_server(scenario: Scenario, agreement: Agreement) -> Iterator[Caution]:
    file = scenario.workload.base
    if file and file.fit and not file.fit.explained:
        return  # Nothing need be added to that.
    outside = _outside_the_fit(scenario)
    disagreement = disagreement_of(scenario, agreement)
    if disagreement:
        cause = "It may be of another server or other requests, or lack some requests. Calibrate on this log."
        advice = "If another server wrote the log, give that one with logged_on."
        text = f"The log contradicts the server file: {disagreement}. {outside.text if outside else cause} {advice}"
        yield Caution(text, Gravity.NO_CAPACITY)
    elif outside:
        yield outside


def _outside_the_fit(scenario: Scenario) -> Caution | None:
    workload = scenario.workload
    log = workload.log
    if workload.file and workload.file.fit and workload.columns:
        finished = np.ones(len(log), bool) if log.durations is None else ~unfinished(log)
        other_requests = fitted_range.outside_columns(workload.file.fit, workload.columns, finished)
        if other_requests:
            return other_requests
    fit = fitted_range.fitted_speed(scenario)
    if fit is None:
        return None
    predicted = fitted_range.outside_concurrency(fit, fitted_range.predicted_in_service(scenario))
    measured = fitted_range.measured_in_service(workload) if is_of_this_server(scenario) else None
    if predicted or measured is None or scenario.traffic != 1:
        return predicted
    return fitted_range.outside_concurrency(fit, measured, "were measured")


def _sizes_seem_not_seconds(scenario: Scenario) -> bool:
    workload = scenario.workload
    as_logged = not (workload.columns or workload.recovery)
    return as_logged and scenario.capacity == workload.own_capacity == 1 and scenario.load / scenario.traffic > 10


def _not_seconds(scenario: Scenario) -> Caution | None:
    if not _sizes_seem_not_seconds(scenario):
        return None
    return Caution(
        f"The sizes were taken as seconds of work, which makes the load {scenario.load / scenario.traffic:.3g}. If "
        "they are in another unit, give the server file a capacity in size units a second, or give "
        "size_from_duration = true.",
        Gravity.GRAVE,
    )


def is_of_this_server(scenario: Scenario) -> bool:
    """Tell whether the log has durations, and is said to come from the file's server, in its unit of work."""
    workload = scenario.workload
    if workload.file is None or workload.recovery or workload.log.durations is None:
        return False
    if workload.columns or workload.file.capacity:
        return True
    return scenario.capacity == 1 and not _sizes_seem_not_seconds(scenario)


def disagreement_of(scenario: Scenario, agreement: Agreement) -> str:
    """Return how the replay of the log as it is differs from its durations.

    It is empty if they agree, or cannot be compared.

    The user's keys may ask what another server would do, or may correct the file. So either server may agree.
    """
    workload = scenario.workload
    if not is_of_this_server(scenario):
        return ""
    assert workload.file
    statistics = (*agreement.statistics, Statistic.parse("mean"), Statistic.parse("p99"))
    of_the_file = _gap(workload, workload.file.serving, statistics, agreement.tolerance)
    if of_the_file and not _gap(workload, workload.serving, statistics, agreement.tolerance):
        return ""
    return of_the_file


def _gap(workload: Workload, serving: Serving, statistics: Sequence[Statistic], tolerance: float) -> str:
    measured, replayed = _measured_and_replayed(workload.log, workload.delay, serving, workload.own_capacity or 1)
    if not measured.size:
        return ""
    for statistic in statistics:
        real = statistic_of(measured, statistic)
        own = statistic_of(replayed, statistic)
        if abs(own - real) > tolerance * real:
            return (
                f"replayed as it is, it has a {statistic.label} of {own:.3g} s where {real:.3g} s was measured, "
                f"beyond the tolerance of {tolerance:.0%}"
            )
    return ""


@functools.lru_cache(maxsize=4)
def _measured_and_replayed(log: Log, delay: Delay | None, serving: Serving, capacity: float) -> tuple[Floats, Floats]:
    """The durations of the requests that finished, and their times in the replay of the log as it is, each sorted."""
    assert log.durations is not None
    # The log itself shows which requests were lost.
    serving = serving.lossless
    replayed = serving.serve_as_logged(log.arrivals, log.sizes / capacity, sojourns_of(log, delay), unfinished(log))
    if log.delays is not None:
        replayed = replayed + log.delays
    known = np.isfinite(replayed) & np.isfinite(log.durations)
    return np.sort(log.durations[known]), np.sort(replayed[known])
