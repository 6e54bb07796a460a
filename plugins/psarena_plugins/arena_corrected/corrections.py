"""What `arena-corrected` has learned of each track, and the file in data/ that keeps it."""

import functools
import io
import json
import math
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from psarena import Declined, Floats, Model, Quantity, Track
from psarena_plugins.arena_corrected.regression import Regression
from psarena_plugins.queues import OpenQueue, Sojourn
from psarena_plugins.queues.attended import Loaded

FOLDER = Path(__file__).parent / "data"
# A regression's inputs are the system's coordinates, and then so many that come from its formula.
_FORMULA_INPUTS = 2
# A delay below about this share of the time alone counts as none.
_LEAST_DELAY = 0.01


@dataclass(frozen=True)
class Correction:
    """A correction predicts log(truth / value) for one formula and one statistic.

    members: the places of the training systems that it was fitted to.
    """

    formula: str
    members: np.ndarray
    regression: Regression


Corrections = dict[str, list[Correction]]
"""For each statistic of a track, the corrections in the order in which their formulas are tried."""


def formula_inputs(model: Model, quantity: Quantity, first: float, value: float) -> list[float]:
    """Return what a formula's own answers tell of its error: how large its mean is, and the `value` beside that.

    `first` is its answer for the track's first statistic, which is the mean.
    """
    if isinstance(quantity, Sojourn):
        slowdown = max(first / _time_alone(model, quantity), 1.0)
        magnitude = math.log(math.log(slowdown) + _LEAST_DELAY)
    else:
        # A formula can be absurdly low for a rare loss, and a rough size is all that is needed of it.
        magnitude = -math.log1p(-math.log(min(first, 1.0)))
    return [magnitude, math.log(value / first)]


def _time_alone(model: Model, sojourn: Sojourn) -> float:
    if isinstance(model, Loaded):
        return model.asked_mean(sojourn.size) * float(model.speed.slowdown(1))
    if sojourn.size:
        return sojourn.size
    assert isinstance(model, OpenQueue)  # The other tracks give a size.
    return model.sizes.mean


def save_corrections(track: Track, coordinates: Floats, corrections: Corrections) -> None:
    """Write a track's file. The training systems' `coordinates` are kept once, and not in each regression."""
    formulas = {label: [each.formula for each in listed] for label, listed in corrections.items()}
    arrays: dict[str, Any] = {"formulas": json.dumps(formulas), "coordinates": coordinates.astype(np.float32)}
    for label, listed in corrections.items():
        for each in listed:
            parts = vars(each.regression) | {"inputs": each.regression.inputs[:, -_FORMULA_INPUTS:]}
            arrays |= {f"{label}/{each.formula}/{key}": part.astype(np.float32) for key, part in parts.items()}
            arrays[f"{label}/{each.formula}/members"] = each.members.astype(np.uint16)
    content = io.BytesIO()
    np.savez_compressed(content, **arrays)
    FOLDER.mkdir(exist_ok=True)
    _path_of(track).write_bytes(content.getvalue())
    stored_corrections.cache_clear()


@functools.cache
def stored_corrections(track: Track) -> Corrections:
    """Read a track's file, or raise `Declined` if it has none."""
    path = _path_of(track)
    if not path.is_file():
        raise Declined(f"has not been trained for the track {track.name}")
    try:
        with np.load(path) as file:
            arrays = dict(file)
        formulas = json.loads(str(arrays["formulas"]))
        return {label: [_correction(arrays, label, name) for name in names] for label, names in formulas.items()}
    except OSError, EOFError, ValueError, KeyError, zipfile.BadZipFile, zlib.error:
        raise ValueError(f"its corrections for {track.name} are damaged: {path}. Reinstall psarena") from None


def _correction(arrays: dict[str, np.ndarray], label: str, formula: str) -> Correction:
    prefix = f"{label}/{formula}/"
    parts = {key.removeprefix(prefix): array for key, array in arrays.items() if key.startswith(prefix)}
    members = parts.pop("members")
    parts["inputs"] = np.hstack([arrays["coordinates"][members], parts["inputs"]])
    return Correction(formula, members, Regression(**{key: part.astype(float) for key, part in parts.items()}))


def _path_of(track: Track) -> Path:
    return FOLDER / f"{track.name}.npz"
