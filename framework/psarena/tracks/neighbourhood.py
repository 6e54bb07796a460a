"""The stored systems in order of their distance from a question, and what a method's errors on them foretell."""

import functools
import math
import warnings
from pathlib import Path

import numpy as np

from psarena.cells.attempt import attempt
from psarena.cells.cell import Cell, build_cell
from psarena.cells.lineup import Lineup
from psarena.core.arrays import Floats
from psarena.core.errors import Declined
from psarena.core.method import Approximation
from psarena.core.statistic import Statistic
from psarena.core.track import Track
from psarena.estimation.goal import Goal
from psarena.registry.catalogue import Catalogue
from psarena.scoring.losses import log_ratio
from psarena.tracks.answers import stored_answers
from psarena.tracks.ranges import FEWEST_NEIGHBOURS, NEIGHBOURS, Forecast, forecast
from psarena.tracks.systems import stored_systems

# A method with no stored answers is tried in this other unit of time. Its answers should scale to within this share,
# which leaves room for the noise of one that simulates.
_OTHER_UNIT = 7.0
_SCALING_TOLERANCE = 0.1
# A method that simulates does so to this precision, and for at most so many jobs.
_PRECISION = 0.02
_MAX_SAMPLES = 10**7


class Neighbourhood:
    """The neighbourhood of a question that lies inside a track."""

    def __init__(self, track: Track, cell: Cell, catalogue: Catalogue) -> None:
        self.track = track
        self.statistics = [Statistic.parse(label) for label in track.statistics]
        self._cell = cell
        self._catalogue = catalogue
        self._question = catalogue.question(track.model, track.quantity)
        self._lineup = Lineup(catalogue, Goal(self.statistics, _PRECISION, _MAX_SAMPLES, curves=False), seed=0)
        self._systems = stored_systems(track)
        self._answers = stored_answers(track, self._systems)

        coordinates = self._answers.coordinates
        spreads = np.maximum(coordinates.std(axis=0), 1e-3)
        self._offsets = (coordinates - track.locate(cell.model, cell.quantity)) / spreads
        self._nearest_first = np.argsort(np.linalg.norm(self._offsets, axis=1))
        references = self._systems.references
        self._truths = np.where(references.converged & (references.value != 0), references.value, np.nan)
        # Each of these is worked out once for a method, and serves all its statistics.
        self._values = functools.cache(self._values_of)
        self._scales_with_the_unit = functools.cache(self._try_another_unit)

    def forecast(self, method: Approximation, statistic: Statistic) -> Forecast:
        """Forecast the error of a method's answer, or raise `Declined` with the reason why that cannot be done."""
        name = self.track.name
        if statistic not in self.statistics:
            raise Declined(f"the track {name} has references only for {', '.join(self.track.statistics)}")
        is_in_another_unit = not math.isclose(self.track.unit(self._cell.model), 1, rel_tol=0.005)
        if is_in_another_unit and not self._scales_with_the_unit(method):
            raise Declined("its answers do not scale with the unit of time, which is 1 in the stored systems")

        column = self.statistics.index(statistic)
        values = self._values(method)[:, column]
        truths = self._truths[:, column]
        # A zero or a wrong sign has no ratio that a range could be made of.
        usable = values * truths > 0
        nearest = self._nearest_first[usable[self._nearest_first]][:NEIGHBOURS]
        if nearest.size < FEWEST_NEIGHBOURS:
            raise Declined(f"it answers only {nearest.size} of the systems of {name}, which is too few to judge it")
        return forecast(self._offsets[nearest], log_ratio(truths[nearest], values[nearest], cap=math.inf))

    def largest(self, statistic: Statistic) -> float:
        """Return the largest stored reference of one of the track's statistics."""
        return float(np.nanmax(self._truths[:, self.statistics.index(statistic)]))

    def _values_of(self, method: Approximation) -> Floats:
        """Return the stored answers by system and statistic. Without any, ask about as few systems as will do."""
        stored = self._answers.of(method, self._catalogue)
        if stored is not None:
            return stored.value
        values = np.full(self._truths.shape, np.nan)
        answered = np.zeros(len(self.statistics), int)
        for place in self._nearest_first:
            values[place] = self._ask(method, self._systems.cases[place])
            answered += values[place] * self._truths[place] > 0
            if answered.any() and answered[answered > 0].min() >= NEIGHBOURS:
                break
        return values

    def _ask(self, method: Approximation, case: dict[str, object]) -> Floats:
        with warnings.catch_warnings(action="ignore"):  # The user did not ask about these systems.
            cell = build_cell(case, self._question, Path())
            outcome = attempt(method, cell, self._lineup).outcome
        return np.array([answer.value for answer in outcome.answers])

    def _try_another_unit(self, method: Approximation) -> bool:
        """Tell whether a method's answers follow the unit of time in the sample cases. Those that are stored do."""
        if self._answers.of(method, self._catalogue) is not None:
            return True
        model, quantity = self._question.kind
        has_a_unit = np.array([not (each.is_probability or quantity.discrete) for each in self.statistics])
        powers = has_a_unit * [2 if each.kind == "variance" else 1 for each in self.statistics]
        cases = zip(model.sample_cases(quantity), model.sample_cases(quantity, _OTHER_UNIT), strict=True)
        for case, scaled_case in cases:
            expected = self._ask(method, case) * _OTHER_UNIT**powers
            gaps = np.abs(self._ask(method, scaled_case) - expected)
            if (gaps > _SCALING_TOLERANCE * np.abs(expected)).any():
                return False
        return True
