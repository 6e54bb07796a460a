"""Scores a method against references that are already known, without simulating."""

import json
import math
import os
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from psarena.cells.attempt import attempt
from psarena.cells.cell import Cell
from psarena.cells.lineup import Lineup
from psarena.cells.outcome import Outcome
from psarena.cells.variants import default_methods
from psarena.core.arrays import Floats
from psarena.core.errors import InputError
from psarena.core.method import Approximation
from psarena.core.model import Model, Quantity
from psarena.core.schema import VARIABLES
from psarena.core.statistic import Statistic
from psarena.estimation.goal import Goal
from psarena.registry.catalogue import Catalogue
from psarena.results.storage import load
from psarena.runner.plan import Settings, plan_study
from psarena.runner.questions import rebuilt_cells
from psarena.runner.run import execute
from psarena.scoring.cells import Cells
from psarena.scoring.datasets import cells_of, datasets_of
from psarena.scoring.losses import log_ratio
from psarena.scoring.reshaping import grid_of
from psarena.study.study import Simulation, Study
from psarena.tracks.entry import entered

Source = str | os.PathLike[str] | Study | xr.Dataset
"""A study, the results of one in memory or on disk, or the name of a track."""


@dataclass(frozen=True)
class Known:
    """Some results, with the model of each of their `cells`. One that has no scored reference has no model."""

    results: xr.Dataset
    cells: Cells
    models: list[Cell | None]
    lineup: Lineup

    def ask(self, method: Approximation, places: Sequence[int] | np.ndarray | None = None) -> dict[int, Outcome]:
        """Return the method's answers in the cells at these places, or in all, by place."""
        wanted = range(len(self.models)) if places is None else places
        # A search for constants strays where a formula overflows. That shows in the answers.
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            cells = {int(place): self.models[place] for place in wanted}
            return {place: attempt(method, cell, self.lineup)[0] for place, cell in cells.items() if cell}

    def log_ratios(self, outcomes: dict[int, Outcome]) -> Floats:
        """Return log(value / reference) by statistic and cell. It is NaN where there is no scored answer."""
        values = np.full(self.cells.reference.shape, math.nan)
        for place, outcome in outcomes.items():
            values[:, place] = [answer.value for answer in outcome.answers]
        scored = self.cells.scored & ~np.isnan(values)
        return np.where(scored, log_ratio(values, self.cells.reference), math.nan)

    def identities(self) -> list[str]:
        """Return text for each cell that is equal where the model and the quantity are. It is empty for no model."""
        return [cell.model.identity() + cell.quantity.identity() if cell else "" for cell in self.models]

    def with_method(self, name: str, outcomes: dict[int, Outcome], citation: str) -> xr.Dataset:
        """Return the results with one more approximation, and with no score for the cells in which it was not asked."""
        results = self.results
        grid = grid_of(results)
        shape = [results.sizes[key] for key in grid]
        row = _empty_row(results, math.prod(shape))
        left_out = np.zeros(math.prod(shape), dtype=bool)
        left_out[self.cells.reference_origin] = [cell is not None for cell in self.models]
        for place, outcome in outcomes.items():
            origin = self.cells.reference_origin[place]
            left_out[origin] = False
            row["seconds"][origin] = outcome.seconds
            for key, field in (("value", "value"), ("value_se", "se"), ("status", "status"), ("reason", "reason")):
                row[key][:, origin] = [getattr(answer, field) for answer in outcome.answers]

        added = xr.Dataset(coords={"approximation": np.array([name], dtype=object)})
        for key, values in row.items():
            dimensions = [*VARIABLES[key].dimensions, *grid]
            added[key] = dimensions, values.reshape(1, *values.shape[:-1], *shape)
        added["exact"] = "approximation", [False]
        added["citation"] = "approximation", np.array([citation], dtype=object)
        added["error"] = added["value"] - results["reference"].variable
        added["relative_error"] = added["error"] / results["reference"].where(results["reference"] != 0).variable
        noise = (added["value_se"] ** 2 + results["reference_se"].variable ** 2) ** 0.5
        added["z"] = added["error"] / noise.where(noise > 0)

        joined = {
            key: xr.Variable.concat(  # type: ignore[no-untyped-call]
                [results[key].variable.to_base_variable(), part.to_base_variable()], "approximation"
            )
            for key, part in added.variables.items()
        }
        whole = results.drop_dims("approximation").assign(joined)
        return _unscored(whole, xr.DataArray(left_out.reshape(shape), dims=grid))


def _empty_row(results: xr.Dataset, cell_count: int) -> dict[str, np.ndarray]:
    """Return one method's part of each variable, with the grid flattened, before it has any answer."""
    row = {}
    for key, variable in VARIABLES.items():
        if variable.over_grid and variable.dimensions[:1] == ("approximation",) and key in results:
            shape = [results.sizes[dimension] for dimension in variable.dimensions[1:]]
            row[key] = np.full([*shape, cell_count], variable.fill, object if isinstance(variable.fill, str) else float)
    row["status"][:] = "declined"
    row["reason"][:] = "it was not asked"
    return row


def _unscored(results: xr.Dataset, left_out: xr.DataArray) -> xr.Dataset:
    """Return the results with no reference in the cells that are left out."""
    return results.assign(
        reference_status=results["reference_status"].where(~left_out, "declined"),
        reference_reason=results["reference_reason"].where(~left_out, "the constants were fitted to this cell"),
        converged=results["converged"] & ~left_out,
    )


def known(source: Source, method: Approximation, settings: Settings, rivals: bool, split: str = "train") -> Known:
    """Load the results or this `split` of a track, or run the study. Without `rivals`, only its referee is run.

    No variant of the `method` itself is among the rivals.
    """
    if is_track(source, settings.catalogue):
        results, models = _of_track(str(source), split, method, settings, rivals)
        cells = cells_of(results)
    elif isinstance(source, xr.Dataset) or _is_saved(source):
        [results] = datasets_of(source if isinstance(source, xr.Dataset) else load(str(source))).values()
        own = [name for name in results["approximation"].values if re.split("[(,]", name)[0] == method.base.name]
        results = results.drop_sel(approximation=own)
        cells = cells_of(results)
        models = rebuilt_cells(results, cells, settings.catalogue)
        for cell in filter(None, models):
            _check_applies(method, *cell.kind)
    else:
        results, models = _run(source, method, settings, rivals)
        cells = cells_of(results)

    if not cells.scored.any():
        reasons = cells.reference_reason[cells.valid & (cells.reference_reason != "")]
        why = f" ({reasons[0]})" if reasons.size else ""
        raise InputError(f"no reference converged{why}, so there is nothing to fit or test against")

    simulation = Simulation(**json.loads(results.attrs.get("study", "{}")).get("simulation", {}))
    goal = Goal([Statistic.parse(label) for label in cells.statistics], simulation.precision, simulation.max_samples)
    scored_models = [cell if cells.scored[:, place].any() else None for place, cell in enumerate(models)]
    return Known(results, cells, scored_models, Lineup(settings.catalogue, goal, simulation.seed))


def _check_applies(method: Approximation, model: type[Model], quantity: type[Quantity]) -> None:
    if not method.applies(model, quantity):
        raise InputError(f'method "{method.base.name}" does not apply to "{quantity.name}" of the model "{model.name}"')


def is_track(source: Source, catalogue: Catalogue) -> bool:
    """Tell whether this names a track. A bundled study of the same name gives way to it, and a file does not."""
    if not isinstance(source, str) or os.path.isfile(source) or _is_saved(source):  # noqa: PTH113 (it never raises)
        return False
    return source.partition("@")[0].lower() in {track.bare_name for track in catalogue.tracks.values()}


def _of_track(
    name: str, split: str, method: Approximation, settings: Settings, rivals: bool
) -> tuple[xr.Dataset, list[Cell | None]]:
    track = settings.catalogue.track(name)
    question = settings.catalogue.question(track.model, track.quantity)
    _check_applies(method, *question.kind)
    others = [each for each in default_methods(question, settings.catalogue) if rivals and each is not method.base]
    entry = entered(track, others, settings, split)
    results = entry.scored(settings)
    if method.base.name in results["approximation"].values:  # A function that is given as a plugin joins any study.
        results = results.drop_sel(approximation=method.base.name)
    return results, [cell if isinstance(cell, Cell) else None for cell in entry.plan.cells]


def _is_saved(source: Source) -> bool:
    if not isinstance(source, str | os.PathLike):
        return False
    path = Path(source)
    return path.suffix == ".nc" or os.path.isfile(path / "results.nc")  # noqa: PTH113 (it never raises)


def _run(source: Any, method: Approximation, settings: Settings, rivals: bool) -> tuple[xr.Dataset, list[Cell | None]]:
    plan = plan_study(source, settings.seed, settings.catalogue)
    _check_applies(method, *plan.question.kind)
    others = [each for each in plan.methods if rivals and each.base is not method.base]
    results = execute(replace(plan, methods=others), settings.cache, settings.resources)
    return results, [cell if isinstance(cell, Cell) else None for cell in plan.cells]
