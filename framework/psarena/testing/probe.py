"""A method's answers in one sample case, computed when a check first asks for them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from psarena.cells.attempt import attempt
from psarena.cells.cell import Cell
from psarena.cells.lineup import Lineup
from psarena.cells.outcome import Answer
from psarena.core.arrays import Floats
from psarena.core.errors import Declined
from psarena.core.method import Approximation, Estimator
from psarena.core.prediction import Prediction
from psarena.core.statistic import Statistic
from psarena.estimation.stopping import Goal
from psarena.registry.catalogue import Catalogue

UNIT = 7.0
LEVELS = (0.1, 0.5, 0.9, 0.99)
SUMMARY = [Statistic.parse(text) for text in ("mean", "sd", "variance", *(f"p{100 * level:g}" for level in LEVELS))]
_COUNTS, _MULTIPLES = (0, 1, 2, 5, 10), (0.37, 1.13, 3.1)
# The whole law is traced at its quantiles of these levels: even steps, then far into both tails.
_TAIL = np.geomspace(0.005, 1e-5, 12)
_TRACED = np.concatenate([_TAIL[::-1], np.arange(1, 100) / 100, 1 - _TAIL])
# For a simulation: its precision, and the most jobs.
_QUICK, _CAREFUL = (0.05, 300_000), (0.005, 4_000_000)


@dataclass(frozen=True, eq=False)
class Case:
    """`scaled` is the same question with every time `UNIT` times as long, if the model gives one."""

    label: str
    cell: Cell
    scaled: Cell | None = None


@dataclass(frozen=True)
class Trace:
    """A whole law: `quantiles` at `levels`, and the `cdf` at increasing `points`: at each, just below, and between."""

    levels: Floats
    quantiles: Floats
    points: Floats
    cdf: Floats

    def at(self, points: Floats) -> Floats:
        return np.asarray(self.cdf[np.searchsorted(self.points, points)])


def just_below(points: Floats) -> Floats:
    return np.asarray(points - 1e-7 * np.abs(points) - 1e-300)


def probability(kind: str, point: float) -> Statistic:
    return Statistic.parse(f"{kind}({point!r})")


class Probe:
    def __init__(self, method: Approximation | Estimator, case: Case, catalogue: Catalogue) -> None:
        self.method, self.case, self._catalogue = method, case, catalogue

    def ask(
        self,
        statistics: Sequence[Statistic],
        *,
        cell: Cell | None = None,
        seed: int = 0,
        effort: tuple[float, int] = _QUICK,
    ) -> tuple[dict[Statistic, Answer], Prediction | None]:
        lineup = Lineup(self._catalogue, Goal(statistics, *effort), seed)
        outcome, prediction = attempt(self.method, cell or self.case.cell, lineup)
        return dict(zip(statistics, outcome.answers, strict=True)), prediction

    @cached_property
    def careful(self) -> dict[Statistic, Answer]:
        """A longer run, which the methods that are checked against it share."""
        return self.ask([each for each in self.statistics if each.kind not in ("variance", "cdf")], effort=_CAREFUL)[0]

    @cached_property
    def summary(self) -> dict[Statistic, Answer]:
        return self.ask(SUMMARY)[0]

    @cached_property
    def statistics(self) -> list[Statistic]:
        """The summary, and probabilities at the method's own quantiles and around its mean."""
        known = {statistic: answer.value for statistic, answer in self.summary.items() if answer.status == "ok"}
        quantiles = np.array([value for statistic, value in known.items() if statistic.kind == "quantile"])
        scale = abs(known.get(SUMMARY[0], 1.0))
        usual = np.array(_COUNTS) if self.case.cell.quantity.discrete else scale * np.array(_MULTIPLES)
        points = [float(point) for point in np.unique([*usual, *quantiles]) if point >= 0]
        others = [probability(kind, float(point)) for kind in ("tail", "pmf") for point in usual]
        return list(dict.fromkeys([*SUMMARY, *(probability("cdf", point) for point in points), *others]))

    @cached_property
    def _asked(self) -> tuple[dict[Statistic, Answer], Prediction | None]:
        return self.ask(self.statistics)

    @property
    def answers(self) -> dict[Statistic, Answer]:
        return self._asked[0]

    @cached_property
    def given(self) -> dict[Statistic, Answer]:
        return {statistic: answer for statistic, answer in self.answers.items() if answer.status == "ok"}

    @cached_property
    def trace(self) -> Trace | None:
        """None if the method gives no whole law. What it raises here is raised."""
        if (prediction := self._asked[1]) is None:
            return None
        try:
            quantiles = np.asarray(prediction.quantiles(_TRACED), dtype=float)
            known = quantiles[np.isfinite(quantiles)]
            span = (known.min(), known.max()) if known.size else (0.0, 1.0)
            width = span[1] - span[0] or abs(span[1]) or 1.0
            spread = np.concatenate(
                [np.linspace(span[0], span[1], 60), span[0] - width * np.array([0.01, 1]), [span[1] + width]]
            )
            counts = np.arange(min(math.ceil(span[1]), 500) + 1.0 if self.case.cell.quantity.discrete else 0.0)
            asked = [statistic.at for statistic in self.given if statistic.kind == "cdf"]
            marks = np.concatenate([known, counts])
            points = np.unique(np.concatenate([marks, just_below(marks), spread, asked]))
            return Trace(_TRACED, quantiles, points, np.asarray(prediction.cdf(points), dtype=float))
        except Declined:
            return None
