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
from psarena_plugins.traces.company import Company
from psarena_plugins.traces.doubts import UNEXPLAINED
from psarena_plugins.traces.model import LogWarning
from psarena_plugins.traces.options import write_whole
from psarena_plugins.traces.server_file import Fitted, ServerFile, Size
from psarena_plugins.traces.sizes import coarse_clock
from psarena_plugins.traces.synthetic import rank_of

if TYPE_CHECKING:
    import pandas as pd

    from psarena_plugins.traces.calibration.fit import Fit

FEWEST_REQUESTS = 60
# On the requests held out, a log is explained if each is typically this close, and so is their mean.
MOST_MISFIT, MOST_IN_THE_MEAN = 0.3, 0.25
# Nor may company make the fit worse by more than this. Real time slices cost about 0.1, and favouring short jobs 0.25.
MOST_UNFAIRNESS = 0.2
_LEVELS = {"p50": 0.5, "p90": 0.9, "p99": 0.99}


class Calibration(ServerFile):
    """A fitted server: its `speed`, `limit`, `size` formula and `fit`. Give it as `server`, or `save` it."""

    _logs: dict[str, Log] = PrivateAttr()
    _found: "Fit" = PrivateAttr()
    _rows: list[dict[str, Any]] = PrivateAttr()
    _misfit: float = PrivateAttr()

    @property
    def comparison(self) -> "pd.DataFrame":
        """Measured beside predicted, in seconds, on the requests that were held out of the fit."""
        import pandas as pd

        return pd.DataFrame(self._rows)

    def save(self, path: str | os.PathLike[str]) -> None:
        write_whole(Path(path), lambda file: file.write_text(self.text(), encoding="utf-8"))

    def __str__(self) -> str:
        return f"calibrated: speed {self.speed}, {f'a limit of {self.limit}' if self.limit else 'no limit'}"

    def __repr__(self) -> str:
        return self.text()


def calibrate(
    logs: Any,
    *,
    size_column: str | Sequence[str] | None = None,
    out: str | os.PathLike[str] | None = None,
    **keys: Any,
) -> Calibration:
    """Fit a server to the measured response times of a log, or of a list of logs from the same server.

    size_column: one or several. By default, all whose names suggest work, such as `bytes` or `input_tokens`.
    out: where to save the server file.
    keys: those for reading a log, such as `time_column` and `duration_column`.
    """
    options = reading_for_a_fit(size_column, keys)
    named: dict[str, Log] = {}
    for place, source in enumerate(logs if isinstance(logs, list | tuple) else [logs], 1):
        path = Path(source) if isinstance(source, str | os.PathLike) else None
        name = path.name if path and path.name not in named else str(path or f"log {place}")
        named[name] = load_log(path or source, options)
    found = fitted(named, options)
    for caution in cautions(found):
        warnings.warn(caution, LogWarning, stacklevel=2)
    if out is not None:
        found.save(out)
    return found


def reading_for_a_fit(size_column: str | Sequence[str] | None, keys: dict[str, Any]) -> Reading:
    offered = Options.model_fields.keys() - {"size_from_duration"}
    for key in keys.keys() - offered:
        raise unknown_name("key", key, sorted(offered))
    columns = [size_column] if isinstance(size_column, str | int) else size_column or []
    return Reading.among(keys, weighed=tuple(dict.fromkeys(map(str, columns))), all_sizes=True, timed=True)


def fitted(logs: dict[str, Log], options: Reading) -> Calibration:
    from psarena_plugins.traces.calibration import fit

    columns = _check(logs)
    found, rows = fit.best_fit(list(logs.values())), []
    for name, log in logs.items():
        held = fit.held_out(log)
        measured, predicted = np.sort(fit.durations_of(log)[held]), np.sort(found.replay(log)[held])
        pairs = {"mean": (measured.mean(), predicted.mean())}
        pairs |= {
            key: (measured[(at := rank_of(level, measured.size))], predicted[at]) for key, level in _LEVELS.items()
        }
        rows += [
            {
                "log": name,
                "stat": key,
                "measured": real,
                "predicted": own,
                "error": own / real - 1 if real else math.nan,
            }
            for key, (real, own) in pairs.items()
        ]
    misfit = max(fit.misfit(found, [log], held=True) for log in logs.values())
    explained = misfit <= MOST_MISFIT and all(abs(row["error"]) <= MOST_IN_THE_MEAN for row in rows[:: len(pairs)])
    explained = explained and fit.unfairness(found, list(logs.values())) <= MOST_UNFAIRNESS
    # The replay of a fitted log has just been held to the measurements, so its company counts as seen too.
    runs = [(log.arrivals, times) for log in logs.values() for times in (fit.durations_of(log), found.replay(log))]
    seen = [np.quantile(Company(*run, found.limit).average(), [0.01, 0.99]) for run in runs]
    weights = [float(f"{weight:.5g}") for weight in found.weights]
    kept = Options.model_fields.keys() - {"size_column", "where"}
    calibration = Calibration(
        **options.model_dump(include=kept, exclude_defaults=True),
        speed=found.speed,
        limit=found.limit,
        size=Size(fixed=weights[-1], per=dict(zip(columns, weights, strict=False))),
        fit=Fitted(in_service=(math.floor(np.min(seen) + 1e-6), math.ceil(np.max(seen) - 1e-6)), explained=explained),
    )
    calibration._logs, calibration._found, calibration._rows, calibration._misfit = logs, found, rows, misfit
    return calibration


def _check(logs: dict[str, Log]) -> tuple[str, ...]:
    """Gives the size columns, which are the same in each."""
    from psarena_plugins.traces.calibration.fit import durations_of, held_out

    if not logs:
        raise InputError("no log was given")
    columns = next(iter(logs.values())).account.size_columns
    for name, log in logs.items():
        if not log.account.size_columns:
            raise InputError(
                f"{name}: a fit needs a column that measures each request's work, such as bytes or tokens; name it as "
                "size_column. With durations alone, `psarena trace` recovers the sizes for a server that you state"
            )
        if log.account.size_columns != columns:
            raise InputError(f"{name}: its size columns differ from the first log's; choose them with size_column")
        positive = durations_of(log) > 0
        if len(log) < FEWEST_REQUESTS or min(positive[held_out(log)].mean(), positive[~held_out(log)].mean()) < 0.5:
            raise InputError(f"{name}: a fit needs {FEWEST_REQUESTS} requests, most of them with durations above 0")
    return columns


def cautions(calibration: Calibration) -> list[str]:
    assert calibration.fit
    found = [f"{UNEXPLAINED}. The file gives no capacity."] * (not calibration.fit.explained)
    for name, log in calibration._logs.items():
        own = [*coarse_clock(log), *log.account.cautions]
        found += [f"{name}: {text}" if len(calibration._logs) > 1 else text for text in own]
    return found
