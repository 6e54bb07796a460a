"""`arena-corrected`: the best quick formula for a question, times a correction learned from a track's training systems.

`training` chooses the formulas and fits a `regression` to each one's log error, and `corrections` keeps the result.
"""

import functools
import math

import numpy as np

from psarena import Declined, Model, Prediction, Quantity, Statistic, Track, approximation, solve
from psarena_plugins.arena_corrected.corrections import formula_inputs, stored_corrections
from psarena_plugins.queues import ClosedQueue, Farm, Lost, OpenQueue, Server, Sojourn, Surge, TransientQueue
from psarena_plugins.tracks import psarena_tracks

__all__: list[str] = []


@approximation(
    "arena-corrected",
    fitted=True,
    handles=["arrivals", "sizes", "speed", "weights", "limit", "room", "patience", "routing", "retries"],
)
def arena_corrected(
    model: OpenQueue | ClosedQueue | TransientQueue | Server | Farm | Surge, quantity: Sojourn | Lost
) -> Prediction:
    """Corrects the best quick formula by what the arena's training systems show of its error."""
    track = _track_that_covers(model, quantity)
    statistics = [Statistic.parse(label) for label in track.statistics]
    values = _corrected_values(track, statistics, model, quantity)

    def value_of(statistic: Statistic) -> float:
        if statistic not in statistics:
            raise Declined(f"was trained only for {', '.join(track.statistics)}")
        if statistic not in values:
            raise Declined("none of the formulas that it corrects answers here")
        return values[statistic]

    return Prediction(statistics=value_of)


def _track_that_covers(model: Model, quantity: Quantity) -> Track:
    tracks = [track for track in psarena_tracks() if track.asks(model, quantity)]
    if not tracks:
        raise Declined(f'no track asks for "{quantity.name}" of the model "{model.name}"')
    nearest = min(tracks, key=lambda track: track.misfit(model, quantity))
    outside = nearest.outside(model, quantity)
    if outside:
        raise Declined(f"needs a system inside the track {nearest.name}: {'; '.join(outside)}")
    return nearest


def _corrected_values(
    track: Track, statistics: list[Statistic], model: Model, quantity: Quantity
) -> dict[Statistic, float]:
    """Take each statistic from the first of its formulas that answers."""
    coordinates = track.locate(model, quantity)
    prediction_of = functools.cache(lambda formula: solve(formula, model, quantity))
    values = {}
    for statistic in statistics:
        for correction in stored_corrections(track)[statistic.label]:
            try:
                prediction = prediction_of(correction.formula)
                first = prediction.answer(statistics[0]).value
                value = prediction.answer(statistic).value
            except Declined:
                continue
            if first > 0 and value > 0:
                inputs = np.append(coordinates, formula_inputs(model, quantity, first, value))
                values[statistic] = value * math.exp(correction.regression.predict(inputs))
                break
    return _made_possible(values, quantity)


def _made_possible(values: dict[Statistic, float], quantity: Quantity) -> dict[Statistic, float]:
    """Each statistic is corrected on its own, so quantiles could cross, and a share could pass 1."""
    if isinstance(quantity, Lost):
        return {statistic: min(value, 1.0) for statistic, value in values.items()}
    quantiles = sorted((each for each in values if each.kind == "quantile"), key=lambda each: each.at)
    in_order = np.maximum.accumulate([values[each] for each in quantiles])
    return values | dict(zip(quantiles, in_order.tolist(), strict=True))
