"""A method's answers in one sample case, computed when a check first asks for them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from psarena.cells.attempt import Attempt, answers_by_statistic, attempt
from psarena.cells.cell import Cell
from psarena.cells.lineup import Lineup
from psarena.cells.outcome import Answer
from psarena.core.arrays import Floats
from psarena.core.errors import Declined
from psarena.core.method import Approximation, Estimator
from psarena.core.statistic import Statistic
from psarena.estimation.goal import Goal
from psarena.registry.catalogue import Catalogue

UNIT = 7.0
"""The check of the unit makes every time this many times as long."""
MEAN = Statistic.parse("mean")
SUMMARY = [Statistic.parse(text) for text in ("mean", "sd", "variance", "p10", "p50", "p90", "p99")]
"""The statistics that can be asked without knowing the quantity's scale."""

# The probabilities of a count are asked at these values.
_COUNTS = (0, 1, 2, 5, 10)
# Those of a time are asked at these multiples of its mean, which are unlikely to be atoms.
_MULTIPLES_OF_MEAN = (0.37, 1.13, 3.1)
# A count's cdf is tabulated at every whole number up to this.
_LARGEST_TABULATED_COUNT = 500
# A whole distribution is tabulated at its quantiles of these levels: even steps, and far into both tails.
_TAIL_LEVELS = np.geomspace(0.005, 1e-5, 12)
_TABULATED_LEVELS = np.concatenate([_TAIL_LEVELS[::-1], np.arange(1, 100) / 100, 1 - _TAIL_LEVELS])


class _Effort(NamedTuple):
    """A simulation stops at this precision, or after this many jobs."""

    precision: float
    max_samples: int


_SHORT_RUN = _Effort(precision=0.05, max_samples=300_000)
_LONG_RUN = _Effort(precision=0.005, max_samples=4_000_000)


@dataclass(frozen=True, eq=False)
class Case:
    """A case is one cell that methods are checked in.

    label: the arguments of `psarena ask` that give the cell.
    scaled: the same cell with every time `UNIT` times as long, if the model gives one.
    """

    label: str
    cell: Cell
    scaled: Cell | None = None


@dataclass(frozen=True)
class Tabulation:
    """A tabulation holds a whole distribution: its `quantiles` at `levels`, and its `cdf` at increasing `points`.

    The points include each quantile, a point just below each, and others between them.
    """

    levels: Floats
    quantiles: Floats
    points: Floats
    cdf: Floats

    def cdf_at(self, point: float) -> float:
        """Look up the cdf at one of the tabulated points."""
        return float(self.cdf[np.searchsorted(self.points, point)])


def just_below(points: Floats | float) -> Floats:
    """Return points that are below these by more than rounding, where a cdf has yet to jump if they are atoms."""
    return np.asarray(points - 1e-7 * np.abs(points) - 1e-300)


def probability(kind: str, point: float) -> Statistic:
    """Return the statistic "cdf", "tail" or "pmf" at exactly this point."""
    return Statistic.parse(f"{kind}({point!r})")


class Probe:
    """A probe asks one method about one case, and keeps the answers that several checks need."""

    def __init__(self, method: Approximation | Estimator, case: Case, catalogue: Catalogue) -> None:
        self.method = method
        self.case = case
        self._catalogue = catalogue

    def ask(
        self, statistics: Sequence[Statistic], *, cell: Cell | None = None, seed: int = 0
    ) -> dict[Statistic, Answer]:
        """Ask the method afresh, about the case's cell unless another is given."""
        return answers_by_statistic(self.method, cell or self.case.cell, self._lineup(statistics, _SHORT_RUN, seed))

    def _lineup(self, statistics: Sequence[Statistic], effort: _Effort, seed: int = 0) -> Lineup:
        return Lineup(self._catalogue, Goal(statistics, effort.precision, effort.max_samples), seed)

    @cached_property
    def summary(self) -> dict[Statistic, Answer]:
        """Return its answers for the moments and a few quantiles."""
        return self.ask(SUMMARY)

    @property
    def gives_a_summary(self) -> bool:
        """Say whether it answers any statistic of the summary."""
        return any(answer.status == "ok" for answer in self.summary.values())

    @cached_property
    def statistics(self) -> list[Statistic]:
        """Return all that is to be asked: the summary, and probabilities at its own quantiles and around its mean."""
        values = {statistic: answer.value for statistic, answer in self.summary.items() if answer.status == "ok"}
        quantiles = [value for statistic, value in values.items() if statistic.kind == "quantile"]
        if self.case.cell.quantity.discrete:
            points = [float(count) for count in _COUNTS]
        else:
            scale = abs(values.get(MEAN, 1.0))
            points = [scale * multiple for multiple in _MULTIPLES_OF_MEAN]

        cdfs = [probability("cdf", point) for point in sorted({*points, *quantiles}) if point >= 0]
        tails = [probability("tail", point) for point in points]
        pmfs = [probability("pmf", point) for point in points]
        return list(dict.fromkeys([*SUMMARY, *cdfs, *tails, *pmfs]))

    @cached_property
    def _full_attempt(self) -> Attempt:
        return attempt(self.method, self.case.cell, self._lineup(self.statistics, _SHORT_RUN))

    @cached_property
    def answers(self) -> dict[Statistic, Answer]:
        """Return its answers for all the `statistics`, with those that it declined or failed."""
        return dict(zip(self.statistics, self._full_attempt.outcome.answers, strict=True))

    @cached_property
    def given(self) -> dict[Statistic, Answer]:
        """Return those of its answers that are ok."""
        return {statistic: answer for statistic, answer in self.answers.items() if answer.status == "ok"}

    @cached_property
    def long_run(self) -> dict[Statistic, Answer]:
        """Return a simulation's answers from a longer run, which all the methods that are checked against it share."""
        # The variance and the cdf would only repeat the sd and the tail.
        statistics = [each for each in self.statistics if each.kind not in ("variance", "cdf")]
        return answers_by_statistic(self.method, self.case.cell, self._lineup(statistics, _LONG_RUN))

    @cached_property
    def tabulation(self) -> Tabulation | None:
        """Return its whole distribution, or None if it gives none. Any error that the method raises is passed on."""
        prediction = self._full_attempt.prediction
        if prediction is None:
            return None
        try:
            quantiles = np.asarray(prediction.quantiles(_TABULATED_LEVELS), dtype=float)
            points = self._points_to_tabulate(quantiles[np.isfinite(quantiles)])
            cdf = np.asarray(prediction.cdf(points), dtype=float)
        except Declined:
            return None
        return Tabulation(_TABULATED_LEVELS, quantiles, points, cdf)

    def _points_to_tabulate(self, quantiles: Floats) -> Floats:
        low, high = (quantiles.min(), quantiles.max()) if quantiles.size else (0.0, 1.0)
        width = high - low
        if width == 0:  # The quantity is a constant.
            width = abs(high) or 1.0
        between = np.linspace(low, high, 60)
        beyond = [low - width, low - 0.01 * width, high + width]

        possible_atoms = quantiles
        if self.case.cell.quantity.discrete:
            largest = min(math.ceil(high), _LARGEST_TABULATED_COUNT)
            possible_atoms = np.concatenate([quantiles, np.arange(largest + 1.0)])
        answered = [statistic.at for statistic in self.given if statistic.kind == "cdf"]
        return np.unique(np.concatenate([possible_atoms, just_below(possible_atoms), between, beyond, answered]))


SimulatedProbe = Callable[[], Probe | None]
"""This gives the probe of a simulation of the same case, or None if the model has no estimator of its own."""
