"""Fits a server with and without a delay, and judges the better fit on the requests that were held out."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from psarena import Statistic
from psarena_plugins.traces.calibration.attained_fit import fit_attained, misfit
from psarena_plugins.traces.calibration.delay_fit import DelayFit, fit_delay
from psarena_plugins.traces.calibration.measurements import Fit, Measurements
from psarena_plugins.traces.cautions import Caution, Gravity, gravest_first, of_the_measurements
from psarena_plugins.traces.delays import DelayTable
from psarena_plugins.traces.server_file import Fitted
from psarena_plugins.traces.synthetic import statistic_of
from psarena_plugins.traces.validation import UNEXPLAINED

# On the requests held out, a log is explained if each is typically this close, and so is their mean.
_MOST_MISFIT = 0.3
_MOST_IN_THE_MEAN = 0.25
# Nor may concurrency make the fit worse by more than this. Real time slices cost about 0.1; favouring short jobs, 0.25.
_MOST_UNFAIRNESS = 0.2
# Beside a delay, the work has to be known this well, and is in doubt beyond the second.
_MOST_WORK_ERROR = 0.15
_NOTABLE_WORK_ERROR = 0.025
# The mean size of a normal error, over its standard deviation.
_MEAN_OVER_SD = 0.8
_STATISTICS = [Statistic.parse(name) for name in ("mean", "p50", "p90", "p99")]


@dataclass(frozen=True)
class Assessment:
    """Holds a fit to some logs, by their names, and what speaks for and against it.

    comparison: a row for each log and statistic, measured beside predicted on the requests held out.
    misfit: of one request's time at the server, as in `attained_fit.misfit`.
    """

    logs: dict[str, Measurements]
    fit: Fit
    comparison: list[dict[str, Any]]
    misfit: float
    doubts: list[Caution]

    @property
    def explained(self) -> bool:
        """Return whether no doubt rules out a capacity."""
        return all(doubt.gravity is not Gravity.NO_CAPACITY for doubt in self.doubts)

    def record(self, column_names: Sequence[str]) -> Fitted:
        """Return what the server file keeps of it."""
        columns = np.hstack([log.columns[:-1, ~log.unfinished] for log in self.logs.values()])
        ranges = np.quantile(columns, [0.01, 0.99], axis=1).T
        errors = {}
        for statistic in _STATISTICS:
            of_logs = [row["error"] for row in self.comparison if row["stat"] == statistic.label]
            errors[statistic.label] = round(max(of_logs, key=abs), 3) or 0.0
        return Fitted(
            in_service=self._in_service(),
            explained=self.explained,
            doubts=tuple(doubt.text for doubt in self.doubts),
            columns={name: _rounded(*each) for name, each in zip(column_names, ranges, strict=True)},
            errors=errors,
        )

    def _in_service(self) -> tuple[float, float]:
        """The replay has just been held to the measurements, so its concurrency counts as seen too."""
        seen = [self.fit.concurrency(log) for log in self.logs.values()]
        if not self.fit.delay:
            seen += [log.concurrency(self.fit.limit) for log in self.logs.values()]
        ends = [np.quantile(each.average(), [0.01, 0.99]) for each in seen]
        return math.floor(np.min(ends) + 1e-6), math.ceil(np.max(ends) - 1e-6)


def _rounded(low: float, high: float) -> tuple[float, float]:
    return float(f"{low:.4g}"), float(f"{high:.4g}")


def assess(logs: dict[str, Measurements], find_delay: bool) -> Assessment:
    """Fit a server to the logs, with a delay if `find_delay` and one shows, and judge it."""
    measured = list(logs.values())
    of_the_logs = list(_doubts_of_the_logs(logs))
    # Where the stamps do not show who overlapped, the lack of a slowdown would be taken for a delay.
    sound = all(doubt.gravity is not Gravity.NO_CAPACITY for doubt in of_the_logs)
    fit = fit_attained(measured)
    typical = max(misfit(fit.sojourns(log)[log.held_out], log.sojourns[log.held_out]) for log in measured)
    explained = typical <= _MOST_MISFIT and _has_the_means(fit, measured)
    explained = explained and _unfairness(fit, measured) <= _MOST_UNFAIRNESS
    doubts = [] if explained or not sound else [Caution(UNEXPLAINED, Gravity.NO_CAPACITY)]

    if find_delay and sound and (not explained or _has_fixed_work(fit, measured)):
        delayed = fit_delay(measured, fit)
        if delayed and _explains(delayed, measured):
            fit = delayed.fit
            typical = _MEAN_OVER_SD * delayed.roughness
            doubts = list(_doubts_of_the_delay(delayed))
    comparison = [{"log": name, **row} for name, log in logs.items() for row in _compared(fit, log)]
    return Assessment(logs, fit, comparison, typical, gravest_first([*of_the_logs, *doubts]))


def _has_fixed_work(fit: Fit, logs: Sequence[Measurements]) -> bool:
    """Whether every request has some work beside that of its columns, which is how a delay shows in such a fit."""
    return bool(fit.weights[-1] > 0.05 * np.mean([fit.sizes(log).mean() for log in logs]))


def _compared(fit: Fit, log: Measurements) -> Iterator[dict[str, Any]]:
    measured = np.sort(log.durations[log.held_out])
    predicted = np.sort(fit.durations(log)[log.held_out])
    for statistic in _STATISTICS:
        real = statistic_of(measured, statistic)
        own = statistic_of(predicted, statistic)
        yield {"stat": statistic.label, "measured": real, "predicted": own, "error": own / real - 1}


def _has_the_means(fit: Fit, logs: Sequence[Measurements]) -> bool:
    return all(abs(next(_compared(fit, log))["error"]) <= _MOST_IN_THE_MEAN for log in logs)


def _unfairness(fit: Fit, logs: Sequence[Measurements]) -> float:
    """How much further the attained service is from the size for requests in a crowd than for those nearly alone.

    Noise in the size columns is the same for both. A server that favours some requests shows only in a crowd.
    """
    parts = []
    for log in logs:
        concurrency = log.concurrency(fit.limit)
        with np.errstate(all="ignore"):
            gaps = np.abs(np.log(concurrency.attained(fit.serving.deployment.speed.slowdown) / fit.sizes(log)))
        usable = np.isfinite(gaps) & ~log.unfinished
        parts.append(np.array([np.minimum(gaps, 2), concurrency.average(), log.sojourns])[:, usable])
    gaps, in_service, sojourns = np.hstack(parts)
    alone = in_service < 1.1
    crowded = in_service >= 1.5
    if min(alone.sum(), crowded.sum()) < 30:
        return 0.0
    return float(
        np.average(gaps[crowded], weights=sojourns[crowded]) - np.average(gaps[alone], weights=sojourns[alone])
    )


def _explains(delayed: DelayFit, logs: Sequence[Measurements]) -> bool:
    """A delay that may have any law would explain any log, so this fit has more to show than its means."""
    if _MEAN_OVER_SD * delayed.roughness > _MOST_MISFIT or delayed.work_error > _MOST_WORK_ERROR:
        return False
    return _has_the_means(delayed.fit, logs) and all(_is_independent_delay(delayed.fit, log) for log in logs)


def _is_independent_delay(fit: Fit, log: Measurements) -> bool:
    """Whether the replay, and not what is left for the delay, accounts for what a crowd and a large size each add."""
    finished = ~log.unfinished
    measured = log.sojourns[finished]
    left = measured - fit.sojourns(log)[finished]
    for cause in (log.concurrency().found[finished], fit.sizes(log)[finished]):
        centred = cause - cause.mean()
        in_what_is_left = centred * (left - left.mean())
        beyond_chance = abs(in_what_is_left.sum()) > 4 * np.linalg.norm(in_what_is_left)
        if beyond_chance and abs(in_what_is_left.sum()) > 0.25 * abs(centred @ measured):
            return False
    return True


def _doubts_of_the_delay(delayed: DelayFit) -> Iterator[Caution]:
    fewest, most = delayed.cores or (0, 0)
    if most > fewest:
        allowed = f"{fewest} or more" if most == math.inf else f"{fewest} to {most}"
        yield Caution(
            f"Beside the delay, the log hardly shows the cores: it allows {allowed}. There may even be fewer, if the "
            "delay is spread through each request or is partly work. Calibrate on a busier or a longer log."
        )
    if delayed.work_error > _NOTABLE_WORK_ERROR:
        yield Caution(
            f"Beside the delay, the log gives the work only to ±{2 * delayed.work_error:.0%}, and so the load. Near a "
            "load of 1, that moves the latency far more."
        )
    if delayed.fit.weights[-1] and isinstance(delayed.fit.delay, DelayTable):
        yield Caution(
            "The requests have work that the size columns do not measure. If it varies, some of it was taken for "
            "delay, and latencies under more traffic are too low. Log the delay, and give it as delay_column."
        )
    if delayed.roughness > 0.1:
        yield Caution(
            f"The size columns measure the work only to about {delayed.roughness:.0%}. Some of the rest is taken for "
            "delay, so latencies under more traffic may be a quarter too low."
        )


def _doubts_of_the_logs(logs: dict[str, Measurements]) -> Iterator[Caution]:
    for name, measured in logs.items():
        for doubt in (*of_the_measurements(measured.log), *map(Caution, measured.log.account.cautions)):
            yield Caution(f"{name}: {doubt.text}", doubt.gravity) if len(logs) > 1 else doubt
