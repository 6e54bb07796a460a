"""The tables and figures of `psarena calibrate`."""

from collections.abc import Iterator

import numpy as np

from psarena import Curve, Figure, Floats, Panel, Table
from psarena_plugins.logs.log import Log
from psarena_plugins.queues.speeds import as_speed
from psarena_plugins.traces.calibration.calibrating import Calibration
from psarena_plugins.traces.calibration.fit import Fit, columns_of, durations_of, held_out
from psarena_plugins.traces.company import Company
from psarena_plugins.traces.doubts import UNEXPLAINED, closed_loop
from psarena_plugins.traces.sizes import coarse_clock

_MOST_DRAWN, _POINTS = 6, 60


def exhibits(found: Calibration) -> Iterator[Table | Figure]:
    assert found.fit
    logs, (low, high), first = found._logs, found.fit.in_service, next(iter(found._logs.values())).account
    typical = f"A single request's prediction is typically {np.expm1(found._misfit):.0%} off"
    if not found.fit.explained:
        coarse = [text for log in logs.values() for text in coarse_clock(log)]
        verdict = f"{'No speed curve explains it' if coarse else UNEXPLAINED}. {typical}, so psarena gives no capacity."
        yield Table("caution", "Caution", [], note=" ".join([*coarse[:1], verdict]))
    facts = {
        "read": f"{sum(map(len, logs.values())):,} requests; time {first.time_column}, duration {first.duration}",
        "speed": str(found.speed),
        "limit": str(found.limit or "none was found"),
        "size": f"{found.size} seconds",
        "fitted range": f"{low:g} to {high:g} in service at once",
    }
    note = "The log is a closed loop, so it can be fitted, but its traffic cannot be scaled. " * any(
        map(closed_loop, logs.values())
    )
    note += "So narrow a range says little of the speed curve; add a log at another load." * (high < 2 * low + 1)
    title = "The fitted server" if found.fit.explained else "The closest server, which does not explain the log"
    yield Table("server", title, [{"what": key, "found": text} for key, text in facts.items()], note=note)
    worst = " in the worst log" * (len(logs) > 1)
    note = f"A third of each log was held out of the fit, in four stretches. {typical}{worst}."
    formats = {"measured": ".4g", "predicted": ".4g", "error": "+.1%"}
    title = "Response times in seconds, on requests that were not fitted"
    yield Table("comparison", title, found._rows, note=note, formats=formats)
    yield Figure("speed", "The speed curve", [_speeds(found._found, list(logs.values()))], note=_OF_THE_SPEEDS)
    for place, (name, log) in enumerate(list(logs.items())[:_MOST_DRAWN]):
        series = {"measured": durations_of(log), "predicted": found._found.replay(log)}
        yield Figure(
            f"latency-{place + 1}", f"Measured and predicted: {name}", [_laws(log, series), _over_time(log, series)]
        )


_OF_THE_SPEEDS = (
    "A point stands for the held-out requests that had about that many in service. It is the fitted speed, corrected "
    "by how much sooner or later they finished than it says."
)


def _speeds(fit: Fit, logs: list[Log]) -> Panel:
    speed, parts = as_speed(fit.speed), []
    for log in logs:
        company = Company(log.arrivals, durations_of(log), fit.limit)
        own = company.average(), fit.weights @ columns_of(log), company.attained(speed.stretch)
        parts.append(np.array(own)[:, held_out(log)])
    jobs, sizes, attained = np.hstack(parts)
    step = np.floor(8 * np.log(np.round(jobs))).astype(int)
    counts, totals = np.bincount(step), [np.bincount(step, each) for each in (jobs, sizes, attained)]
    shown = (counts >= 3) & (totals[2] > 0)
    at, line = (
        totals[0][shown] / counts[shown],
        np.unique(np.linspace(1, np.ceil(jobs.max()), _POINTS).round()).astype(int),
    )
    measured = np.interp(at, line, speed(line)) * totals[1][shown] / totals[2][shown]
    curves = [Curve("measured", at, measured, mark="points"), Curve("predicted", line, speed(line))]
    return Panel("", "requests in service", "work done in a second", curves)


def _laws(log: Log, series: dict[str, Floats]) -> Panel:
    held = held_out(log)
    beyond = np.unique(np.geomspace(1, held.sum(), 2 * _POINTS).round().astype(int))
    curves = []
    for label, each in series.items():
        ordered = np.sort(each[held])
        times = np.unique(ordered[-beyond])
        curves.append(Curve(label, times, 1 - np.searchsorted(ordered, times) / ordered.size))
    return Panel(
        "The law, on the requests held out", "seconds", "share at least this slow", curves, log_x=True, log_y=True
    )


def _over_time(log: Log, series: dict[str, Floats]) -> Panel:
    part = np.arange(len(log)) * min(_POINTS, len(log) // 5) // len(log)

    def means(values: Floats) -> Floats:
        return np.asarray(np.bincount(part, values) / np.bincount(part))

    curves = [Curve(label, means(log.arrivals), means(each)) for label, each in series.items()]
    return Panel("Over the whole log", "arrival, in seconds", "mean response time", curves)
