"""Builds the models of saved results again, so that further methods can be asked against their references."""

import contextlib
import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr

from psarena.cells.cell import Cell, build_cell
from psarena.core.errors import InputError
from psarena.core.model import Model, Quantity
from psarena.registry.catalogue import Catalogue
from psarena.registry.loading import Plugins, load_catalogue, using
from psarena.scoring.cells import Cells
from psarena.scoring.datasets import Results, cells_of, datasets_of
from psarena.scoring.reshaping import grid_of


class Reference(float):
    """The true value of a statistic, as a number that also has its standard error `se`, and whether it `converged`."""

    se: float
    converged: bool

    @classmethod
    def of(cls, value: float, se: float, converged: bool) -> Self:
        """Return a reference with this value and precision."""
        reference = cls(value)
        reference.se = float(se)
        reference.converged = bool(converged)
        return reference

    @property
    def value(self) -> float:
        """Return the plain number, as an `Estimate` would."""
        return float(self)


class KnownCell(NamedTuple):
    """One cell of some results: its model, its quantity, and the reference of each statistic that has one."""

    model: Model
    quantity: Quantity
    references: dict[str, Reference]


def questions(results: Results, *, plugins: Plugins = ()) -> Iterator[KnownCell]:
    """Yield the model, the quantity and the references of each valid cell of a dataset, or of several.

    The references are those that the leaderboard scores against, by statistic, as in `references["p99"]`.
    `plugins` are needed only if the model is not an installed one.
    """
    catalogue = load_catalogue(plugins)
    for dataset in datasets_of(results).values():
        cells = cells_of(dataset)
        for place, cell in enumerate(rebuilt_cells(dataset, cells, catalogue)):
            if cell is not None:
                yield KnownCell(cell.model, cell.quantity, _references(cells, place))


def _references(cells: Cells, place: int) -> dict[str, Reference]:
    return {
        label: Reference.of(cells.reference[row, place], cells.reference_se[row, place], cells.converged[row, place])
        for row, label in enumerate(cells.statistics)
        if cells.reference_status[row, place] == "ok"
    }


def rebuilt_cells(results: xr.Dataset, cells: Cells, catalogue: Catalogue) -> list[Cell | None]:
    """Build each of the `cells` of a dataset from its coordinates and fixed parameters. An invalid one is None."""
    fixed = _fixed_settings(results)
    coordinates = [str(key) for key in results.coords if key in cells.parameters and key != "case"]
    built: list[Cell | None] = []
    for place, varied in enumerate(cells.parameters[["model", *coordinates]].to_dict("records")):
        if not cells.valid[:, place].any():
            built.append(None)
            continue
        settings = dict(fixed[cells.reference_origin[place]])
        question = catalogue.question(settings.pop("model"), settings.pop("quantity"))
        known = {*question.model.model_fields, *question.conditions}
        settings |= {str(key): _setting(value) for key, value in varied.items() if str(key).partition(".")[0] in known}
        try:
            with using(catalogue):
                built.append(build_cell(settings, question, Path()))
        except InputError as error:
            raise InputError(
                f"the results do not hold enough to build their models again ({error}). That is so if the study was "
                "given a Python object, or names a file in another folder: give the study itself"
            ) from None
    return built


def _fixed_settings(results: xr.Dataset) -> list[dict[str, Any]]:
    """Return each cell's model, quantity and fixed parameters. Files of the first release have them only once."""
    study = json.loads(results.attrs.get("study", "{}"))
    shared = {"model": results.attrs.get("model"), "quantity": results.attrs.get("quantity"), **study.get("fixed", {})}
    sizes = {key: results.sizes[key] for key in grid_of(results)}
    stored = results["cell_question"].variable if "cell_question" in results else xr.Variable((), "")
    texts = np.ravel(stored.set_dims(sizes))  # type: ignore[no-untyped-call]
    return [json.loads(text) if text else shared for text in texts]


def _setting(label: Any) -> Any:
    """Return the value that a label stands for. A case that leaves a parameter unset has NaN or no text for it."""
    if label in ("", "None") or (isinstance(label, float) and math.isnan(label)):
        return None
    # Beside a list or a name, even a number is labelled by text.
    with contextlib.suppress(TypeError, ValueError):
        return json.loads(label)
    return label
