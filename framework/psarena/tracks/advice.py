"""`advise`: which method to trust for one question, and the range in which the truth lies, with no simulation."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import pandas as pd
import xarray as xr

from psarena.cells.cell import Cell
from psarena.core.errors import Declined
from psarena.core.method import Approximation
from psarena.core.statistic import Statistic
from psarena.registry.catalogue import Catalogue
from psarena.registry.loading import Plugins, load_catalogue, using
from psarena.runner.plan import Plan, plan_study
from psarena.runner.run import execute
from psarena.scoring.cells import Z_95
from psarena.study.study import DEFAULT_STATISTICS, Study
from psarena.tracks.neighbourhood import Neighbourhood
from psarena.workers.resources import Resources

COLUMNS = ["statistic", "approximation", "value", "low", "high", "typical_error", "exact", "fitted", "track", "reason"]


def advise(
    model: str,
    *,
    quantity: str | None = None,
    statistics: Sequence[str] | None = None,
    methods: Sequence[str | Approximation] | None = None,
    plugins: Plugins = (),
    **parameters: Any,
) -> pd.DataFrame:
    """Answer one question with every method that applies, and say how far to trust each. It does not simulate.

    There is a row for each statistic and method that answers, with the most trustworthy first. Nine times in ten the
    truth lies between `low` and `high`, which are learned from the stored systems near the question. Where no track
    covers the question they are NaN, and `reason` says why. An exact answer is its own range.

    The arguments are those of `ask`. The statistics are by default those that the tracks have for this question.
    """
    catalogue = load_catalogue(plugins)
    study = Study(
        model=model,
        quantity=quantity,
        statistics=_usual_statistics(model, quantity, catalogue) if statistics is None else statistics,
        methods=methods,
        fixed=parameters,
        simulation={"enabled": False},
    )
    plan = plan_study(study, None, catalogue)
    results = execute(plan, cache=False, resources=Resources(here=True))
    for step, method in enumerate(plan.methods):
        failures = results["reason"][step].values[results["status"][step].values == "failed"]
        if failures.size:
            warnings.warn(f"{method.name} failed: {failures[0]}", stacklevel=2)
    return advice_on(plan, results)


def _usual_statistics(model: str, quantity: str | None, catalogue: Catalogue) -> Sequence[str]:
    question = catalogue.question(model, quantity)
    for track in catalogue.newest_tracks().values():
        if (track.model, track.quantity) == (question.model.name, question.quantity.name):
            return track.statistics
    return DEFAULT_STATISTICS


def advice_on(plan: Plan, results: xr.Dataset) -> pd.DataFrame:
    """Return the advice on the results of a study of one cell."""
    [cell] = plan.cells
    assert isinstance(cell, Cell)  # A study whose only cell is impossible has no plan.
    with using(plan.catalogue):
        surroundings = _neighbourhood_or_reason(cell, plan.catalogue)
        rows = []
        for position, statistic in enumerate(plan.goal.statistics):
            answers = {
                method: results.isel(approximation=step, statistic=position) for step, method in enumerate(plan.methods)
            }
            given = {method: answer for method, answer in answers.items() if answer["status"] == "ok"}
            own = [_row(method, statistic, answer, surroundings, cell) for method, answer in given.items()]
            rows += sorted(own, key=lambda row: (not row["exact"], row["distrust"]))
    return pd.DataFrame(rows, columns=COLUMNS)


def _neighbourhood_or_reason(cell: Cell, catalogue: Catalogue) -> Neighbourhood | str:
    """Find the track that covers a question. If none does, say how it lies outside the one that comes nearest."""
    tracks = [track for track in catalogue.newest_tracks().values() if track.asks(cell.model, cell.quantity)]
    if not tracks:
        return f'no track asks for "{cell.quantity.name}" of the model "{cell.model.name}"'
    nearest = min(tracks, key=lambda track: track.misfit(cell.model, cell.quantity))
    outside = nearest.outside(cell.model, cell.quantity)
    if outside:
        return f"no track covers this system. For {nearest.name}, {'; '.join(outside)}"
    return Neighbourhood(nearest, cell, catalogue)


def _row(
    method: Approximation, statistic: Statistic, answer: xr.Dataset, surroundings: Neighbourhood | str, cell: Cell
) -> dict[str, Any]:
    """Return a row of the advice. Its `distrust` only orders the rows."""
    value = answer["value"].item()
    caveat = answer["reason"].item()
    row = {
        "statistic": statistic.label,
        "approximation": method.name,
        "value": value,
        "exact": answer["exact"].item(),
        "fitted": method.fitted,
        "track": "",
        "reason": caveat,
    }
    if row["exact"]:
        half_width = Z_95 * answer["value_se"].item()
        return row | {"low": value - half_width, "high": value + half_width, "typical_error": 0.0, "distrust": 0.0}
    try:
        return row | _learned_range(method, statistic, value, surroundings, cell)
    except Declined as why:
        ignored = [key for key in cell.model.features_in_use() if key in method.ignores]
        left_out = f"it ignores {', '.join(ignored)}" if ignored else ""
        reason = "; ".join(filter(None, [caveat, left_out, f"cannot tell how far to trust it: {why}"]))
        unknown = dict.fromkeys(["low", "high", "typical_error"], math.nan)
        return row | unknown | {"reason": reason, "distrust": _distrust_on_other_statistics(method, surroundings)}


def _learned_range(
    method: Approximation, statistic: Statistic, value: float, surroundings: Neighbourhood | str, cell: Cell
) -> dict[str, Any]:
    if isinstance(surroundings, str):
        raise Declined(surroundings)
    forecast = surroundings.forecast(method, statistic)
    if not value > 0:
        raise Declined("a range is a multiple of the answer, which is not above 0")
    # A count needs no unit, so its range can be kept to what the whole track has seen. A share then stays below 1.
    most = surroundings.largest(statistic) if cell.quantity.discrete else math.inf
    return {
        "low": min(value * forecast.low, most),
        "high": min(value * forecast.high, most),
        "typical_error": forecast.typical_error,
        "distrust": forecast.typical_error,
        "track": surroundings.track.name,
    }


def _distrust_on_other_statistics(method: Approximation, surroundings: Neighbourhood | str) -> float:
    """Where a statistic has no references, the track's last one is the best guide to the order."""
    if isinstance(surroundings, str):
        return math.inf
    try:
        # The added term puts a method with no range after every one that has one.
        return 1e9 + surroundings.forecast(method, surroundings.statistics[-1]).typical_error
    except Declined:
        return math.inf
