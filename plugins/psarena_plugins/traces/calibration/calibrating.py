"""`calibrate`, and what it returns."""

import math
import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import PrivateAttr

from psarena import InputError, unknown_name
from psarena_plugins.logs.log import Log
from psarena_plugins.logs.options import Options, Reading
from psarena_plugins.logs.sources import load_log
from psarena_plugins.traces.calibration.measurements import Measurements
from psarena_plugins.traces.cautions import LogWarning
from psarena_plugins.traces.command_line import write_whole
from psarena_plugins.traces.delays import described, with_delay
from psarena_plugins.traces.server_file import ServerFile, Size

if TYPE_CHECKING:
    import pandas as pd

    from psarena_plugins.traces.calibration.assessment import Assessment

FEWEST_REQUESTS = 60
# A term of the size formula that brings less than this share of the work is what the optimiser left of 0.
_NEGLIGIBLE = 1e-6


class Calibration(ServerFile):
    """Holds a fitted server: its `speed`, `limit`, `delay`, `size` formula and `fit`.

    Give it as `server`, or `save` it.
    """

    _comparison: list[dict[str, Any]] = PrivateAttr()

    @classmethod
    def _of(cls, assessment: Assessment, options: Reading, delay: float | None) -> Calibration:
        fit = assessment.fit
        logs = list(assessment.logs.values())
        names = logs[0].log.account.size_columns
        work = fit.weights * np.hstack([log.columns for log in logs]).mean(axis=1)
        weights = np.where(work > _NEGLIGIBLE * work.sum(), fit.weights, 0)
        *per_unit, fixed = (float(f"{weight:.5g}") for weight in weights)
        kept = Options.model_fields.keys() - {"size_column", "where"}
        calibration = cls(
            **options.model_dump(include=kept, exclude_defaults=True),
            speed=fit.speed,
            limit=fit.limit,
            delay=fit.delay or delay or None,
            size=Size(fixed=fixed, per=dict(zip(names, per_unit, strict=True))),
            fit=assessment.record(names),
        )
        calibration._comparison = assessment.comparison
        return calibration

    @property
    def comparison(self) -> pd.DataFrame:
        """Return measured beside predicted, in seconds, on the requests that were held out of the fit."""
        import pandas as pd

        return pd.DataFrame(self._comparison)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the server file."""
        write_whole(Path(path), lambda file: file.write_text(self.text(), encoding="utf-8"))

    def __str__(self) -> str:
        limit = f"a limit of {self.limit}" if self.limit else "no limit"
        delay = f", a delay of {described(self.delay)}" if self.delay else ""
        return f"calibrated: speed {self.speed}, {limit}{delay}"

    def __repr__(self) -> str:
        return self.text()


def calibrate(
    logs: Any,
    *,
    size_column: str | Sequence[str] | None = None,
    out: str | os.PathLike[str] | None = None,
    delay: float | None = None,
    **keys: Any,
) -> Calibration:
    """Fit a server to the measured response times of a log, or of a list of logs from the same server.

    size_column: one or several. By default, all whose names suggest work, such as `bytes` or `input_tokens`.
    out: where to save the server file.
    delay: the seconds of each duration that are spent elsewhere. It is fitted unless this or `delay_column` is given.
    keys: those for reading a log, such as `time_column` and `duration_column`.
    """
    options = reading_for_a_fit(size_column, keys)
    named: dict[str, Log] = {}
    for place, source in enumerate(logs if isinstance(logs, list | tuple) else [logs], 1):
        if isinstance(source, str | os.PathLike):
            path = Path(source)
            named[str(path) if path.name in named else path.name] = load_log(path, options)
        else:
            named[f"log {place}"] = load_log(source, options)
    calibration, assessment = fit_server(named, options, delay)
    for doubt in assessment.doubts:
        warnings.warn(doubt.text, LogWarning, stacklevel=2)
    if out is not None:
        calibration.save(out)
    return calibration


def reading_for_a_fit(size_column: str | Sequence[str] | None, keys: dict[str, Any]) -> Reading:
    """Return how to read logs for a fit, which needs durations, every size column and the failed requests."""
    offered = Options.model_fields.keys() - {"size_from_duration"}
    for key in keys.keys() - offered:
        raise unknown_name("key", key, sorted(offered))
    columns = [size_column] if isinstance(size_column, str | int) else size_column or []
    weighed = tuple(dict.fromkeys(map(str, columns)))
    return Reading.among(keys, weighed=weighed, all_sizes=True, timed=True, with_failed=True)


def fit_server(logs: dict[str, Log], options: Reading, delay: float | None) -> tuple[Calibration, Assessment]:
    """Return the server that fits the logs, and the evidence for it."""
    from psarena_plugins.traces.calibration.assessment import assess

    if delay is not None and options.delay_column:
        raise InputError("delay and delay_column each give the time spent elsewhere: keep one")
    if delay is not None and not (isinstance(delay, int | float) and 0 <= delay < math.inf):
        raise InputError(f"delay = {delay}: give a number of seconds, 0 or more")
    measured = {name: Measurements(with_delay(log, delay)) for name, log in logs.items()}
    _check(measured)
    assessment = assess(measured, find_delay=delay is None and not options.delay_column)
    return Calibration._of(assessment, options, delay), assessment


def _check(logs: dict[str, Measurements]) -> None:
    if not logs:
        raise InputError("no log was given")
    columns = next(iter(logs.values())).log.account.size_columns
    for name, measured in logs.items():
        own_columns = measured.log.account.size_columns
        if not own_columns:
            raise InputError(
                f"{name}: a fit needs a column that measures each request's work, such as bytes or tokens; name it as "
                "size_column. With durations alone, `psarena trace` recovers the sizes for a server that you state"
            )
        if own_columns != columns:
            raise InputError(f"{name}: its size columns differ from the first log's; choose them with size_column")
        finished = ~measured.unfinished
        enough = finished.sum() >= FEWEST_REQUESTS and np.mean(measured.sojourns[finished] > 0) >= 0.5
        if not enough or min(measured.fitted.sum(), measured.held_out.sum()) < FEWEST_REQUESTS / 6:
            raise InputError(
                f"{name}: a fit needs {FEWEST_REQUESTS} requests that finished, most of them with durations above 0"
            )
