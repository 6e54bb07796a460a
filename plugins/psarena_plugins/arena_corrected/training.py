"""Trains `arena-corrected` on a track. It sees the training systems alone."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy.spatial import distance

import psarena
from psarena import Floats, Track
from psarena_plugins.arena_corrected.corrections import Correction, Corrections, formula_inputs, save_corrections
from psarena_plugins.arena_corrected.regression import Regression

# A formula is corrected only if it gives nine in ten of its answers within this time.
_MOST_SECONDS = 0.04
# Under a load that varies, the good formulas solve differential equations, and now and then take longer.
_MOST_SECONDS_BY_MODEL = {"transient": 0.5, "surge": 0.5}
# It has to be the best for this many systems, unless no other formula answers them.
_FEWEST_WON = 25
# A formula that is best for fewer systems than this is also fitted to the nearest others that it answers.
_FEWEST_FITTED = 200


def train(track: Track) -> Corrections:
    """Choose and fit the corrections of a track, save them, and return them."""
    results = psarena.arena(track.name, split="train", methods=_formulas(track))
    questions = list(psarena.questions(results))
    # As they will be read back, so that a training system is recognised.
    coordinates = np.array([track.locate(model, quantity) for model, quantity, _ in questions], np.float32).astype(
        float
    )
    first_values = results["value"].isel(statistic=0)

    corrections: Corrections = {}
    for label in track.statistics:
        of_statistic = results.sel(statistic=label)
        errors = _log_errors(of_statistic, first_values)
        noise = (of_statistic["reference_se"] / of_statistic["reference"]).values
        corrections[label] = []
        for formula, won in _in_order_of_merit(errors):
            members = _with_neighbours(won, np.isfinite(errors[formula]), coordinates)
            firsts = first_values.sel(approximation=formula).values
            values = of_statistic["value"].sel(approximation=formula).values
            own_inputs = [formula_inputs(*questions[place][:2], firsts[place], values[place]) for place in members]
            inputs = np.hstack([coordinates[members], np.array(own_inputs, np.float32)])
            regression = Regression.fitted(inputs, errors[formula][members], noise[members])
            corrections[label].append(Correction(formula, members, regression))
    save_corrections(track, coordinates, corrections)
    return corrections


def _formulas(track: Track) -> list[str]:
    """The approximations that are quick, and are neither exact nor fitted."""
    results = psarena.arena(track.name, split="train")
    has_answer = (results["status"] == "ok").any("statistic")
    usable = has_answer.any("case") & ~results["exact"] & (results["approximation"] != "arena-corrected")
    seconds = results["seconds"].where(has_answer).isel(approximation=usable)
    is_quick = seconds.quantile(0.9, "case") <= _MOST_SECONDS_BY_MODEL.get(track.model, _MOST_SECONDS)
    return [str(name) for name in seconds["approximation"].values[is_quick]]


def _log_errors(results: xr.Dataset, first_values: xr.DataArray) -> dict[str, Floats]:
    """log(reference / value) by formula and system. It is NaN where there is no such error to learn from."""
    usable = (results["value"] > 0) & (first_values > 0) & results["converged"] & (results["reference"] > 0)
    ratios = (results["reference"] / results["value"].where(usable)).transpose("approximation", "case")
    return dict(zip(results["approximation"].values.tolist(), np.log(ratios.values), strict=True))


def _in_order_of_merit(errors: dict[str, Floats]) -> Iterator[tuple[str, np.ndarray]]:
    """Yield formulas until all systems are answered, each with the systems that no earlier one answers."""
    left = np.isfinite(list(errors.values())).any(axis=0)
    while left.any():
        answered = {name: np.isfinite(own) & left for name, own in errors.items()}
        fewest = min(_FEWEST_WON, max(int(own.sum()) for own in answered.values()))
        candidates = [name for name, own in answered.items() if np.count_nonzero(own) >= fewest]
        best = min(candidates, key=lambda name: _worst_ratio(name, candidates, errors, answered))
        yield best, answered[best]
        left &= ~answered[best]


def _worst_ratio(name: str, rivals: list[str], errors: dict[str, Floats], answered: dict[str, np.ndarray]) -> float:
    """A formula's typical error over that of its hardest rival, on the systems that both answer."""
    ratios = [0.0]
    for rival in rivals:
        both = answered[name] & answered[rival]
        if rival != name and both.any():
            ratios.append(np.abs(errors[name][both]).mean() / np.abs(errors[rival][both]).mean())
    return max(ratios)


def _with_neighbours(won: np.ndarray, answered: np.ndarray, coordinates: Floats) -> np.ndarray:
    """The places of the systems that a formula has won, and of enough others that it answers."""
    standardised = coordinates / np.maximum(coordinates.std(axis=0), 1e-3)
    distances = distance.cdist(standardised, standardised[won]).min(axis=1)
    nearest_first = [place for place in np.argsort(distances, kind="stable") if answered[place]]
    return np.sort(nearest_first[: max(int(won.sum()), _FEWEST_FITTED)])
