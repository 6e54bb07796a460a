"""The tables and figures of `psarena calibrate`."""

from collections.abc import Iterator

import numpy as np

from psarena import Curve, Figure, Floats, Panel, Table
from psarena_plugins.traces.calibration.assessment import Assessment
from psarena_plugins.traces.calibration.calibrating import Calibration
from psarena_plugins.traces.calibration.measurements import Fit, Measurements
from psarena_plugins.traces.closed_loop import is_closed_loop
from psarena_plugins.traces.command_line import as_options
from psarena_plugins.traces.delays import described
from psarena_plugins.traces.traffic import facts_table

_MOST_DRAWN = 6
_POINTS = 60
_OF_THE_SPEEDS = (
    "A point stands for the held-out requests that had about that many in service. It is the fitted speed, corrected "
    "by how much sooner or later they finished than it says."
)


def exhibits(found: Calibration, assessment: Assessment) -> Iterator[Table | Figure]:
    """Yield any doubts, the server, its errors and then the figures."""
    logs = assessment.logs
    if assessment.doubts:
        doubts = [as_options(doubt.text) for doubt in assessment.doubts]
        outcome = "The server file keeps this caution." if assessment.explained else "The file gives no capacity."
        yield Table("caution", "Caution", [], note=" ".join([*doubts, outcome]))
    yield _server(found, assessment)
    yield _comparison(assessment)
    yield Figure("speed", "The speed curve", [_speeds(assessment.fit, list(logs.values()))], note=_OF_THE_SPEEDS)
    for place, (name, log) in enumerate(list(logs.items())[:_MOST_DRAWN], 1):
        series = {"measured": log.durations, "predicted": assessment.fit.durations(log)}
        panels = [_distributions(log, series), _over_time(log, series)]
        yield Figure(f"latency-{place}", f"Measured and predicted: {name}", panels)


def _server(found: Calibration, assessment: Assessment) -> Table:
    assert found.fit
    logs = list(assessment.logs.values())
    account = logs[0].log.account
    low, high = found.fit.in_service
    unfinished = sum(np.count_nonzero(log.unfinished) for log in logs)
    requests = sum(log.arrivals.size for log in logs)
    facts = {
        "read": f"{requests:,} requests; time {account.time_column}, duration {account.duration}",
        "not fitted": f"{unfinished:,} that timed out or failed; they count as present" if unfinished else "",
        "speed": str(found.speed),
        "limit": str(found.limit or "none was found"),
        "size": f"{found.size} seconds",
        "delay": described(found.delay) if found.delay else account.delay or "none was found",
        "fitted range": f"{low:g} to {high:g} in service at once",
    }
    notes = []
    if any(is_closed_loop(log.log) for log in logs):
        notes.append("The log is a closed loop, so it can be fitted, but its traffic cannot be scaled.")
    if assessment.fit.serving.deployment.speed.slowdown(int(high)) < 1.02:
        notes.append("The log hardly ever filled the server, which may have more cores; add a busier log.")
    elif high < 2 * low + 1:
        notes.append("So narrow a range says little of the speed curve; add a log at another load.")
    title = "The fitted server" if assessment.explained else "The closest server, which does not explain the log"
    return facts_table("server", title, facts, " ".join(notes))


def _comparison(assessment: Assessment) -> Table:
    what = "time at the server" if assessment.fit.delay else "prediction"
    where = " in the worst log" if len(assessment.logs) > 1 else ""
    note = (
        "A third of each log was held out of the fit, in four stretches. "
        f"A single request's {what} is typically {np.expm1(assessment.misfit):.0%} off{where}."
    )
    title = "Response times in seconds, on requests that were not fitted"
    formats = {"measured": ".4g", "predicted": ".4g", "error": "+.1%"}
    return Table("comparison", title, assessment.comparison, note=note, formats=formats)


def _speeds(fit: Fit, logs: list[Measurements]) -> Panel:
    speed = fit.serving.deployment.speed
    in_service, received, needed = np.hstack([_speed_evidence(fit, log)[:, log.held_out] for log in logs])
    # Requests are grouped by their concurrency, in steps of about an eighth.
    groups = np.floor(8 * np.log(np.round(in_service))).astype(int)
    counts = np.bincount(groups)
    shown = (counts >= 3) & (np.bincount(groups, received) > 0)

    def totals(values: Floats) -> Floats:
        return np.asarray(np.bincount(groups, values)[shown], dtype=float)

    line = np.unique(np.linspace(1, np.ceil(in_service.max()), _POINTS).round()).astype(int)
    points = totals(in_service) / counts[shown]
    measured = np.interp(points, line, speed(line)) * totals(needed) / totals(received)
    curves = [Curve("measured", points, measured, mark="points"), Curve("predicted", line, speed(line))]
    return Panel("", "requests in service", "work done in a second", curves)


def _speed_evidence(fit: Fit, log: Measurements) -> Floats:
    """For each request: the mean number in service, the work that the curve gives it in its time, and its size."""
    sizes = fit.sizes(log)
    if not fit.delay:
        concurrency = log.concurrency(fit.limit)
        return np.array([concurrency.average(), concurrency.attained(fit.serving.deployment.speed.slowdown), sizes])
    # Only the replay shows who was at the server, and a request's own delay is known only on average.
    replayed = fit.sojourns(log)
    at_server = log.sojourns - np.mean((log.sojourns - replayed)[log.fitted])
    return np.array([fit.concurrency(log).average(), at_server, replayed])


def _distributions(log: Measurements, series: dict[str, Floats]) -> Panel:
    ranks_from_top = np.unique(np.geomspace(1, log.held_out.sum(), 2 * _POINTS).round().astype(int))
    curves = []
    for label, durations in series.items():
        ordered = np.sort(durations[log.held_out])
        times = np.unique(ordered[-ranks_from_top])
        curves.append(Curve(label, times, 1 - np.searchsorted(ordered, times) / ordered.size))
    title = "The distribution, on the requests held out"
    return Panel(title, "seconds", "share at least this slow", curves, log_x=True, log_y=True)


def _over_time(log: Measurements, series: dict[str, Floats]) -> Panel:
    count = log.arrivals.size
    groups = np.arange(count) * min(_POINTS, count // 5) // count

    def means(values: Floats) -> Floats:
        return np.asarray(np.bincount(groups, values) / np.bincount(groups))

    curves = [Curve(label, means(log.arrivals), means(durations)) for label, durations in series.items()]
    return Panel("Over the whole log", "arrival, in seconds", "mean response time", curves)
