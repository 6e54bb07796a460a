"""Solves a fitted model by drawing stretches of traffic as long as the one replayed, and replaying them.

The answer is what the replay of such a stretch gives on average: the k-th smallest sojourn time is averaged over the
stretches. Pooling them instead would let the worst stretch set the tail, which no one log can be compared with.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from psarena import Declined, Estimate, Floats, Prediction, Statistic
from psarena_plugins.traces.serving import Serving

_FEWEST_STRETCHES, _MOST_STRETCHES, _GROUPS = 4, 1000, 20


def statistic_of(ordered: Floats, statistic: Statistic) -> float:
    """Of values in order, each equally likely."""
    match statistic.kind:
        case "mean":
            return float(ordered.mean())
        case "sd":
            return float(ordered.std())
        case "variance":
            return float(ordered.var())
        case "quantile":
            return float(ordered[rank_of(statistic.at, ordered.size)])
        case "cdf" | "tail":
            upto = int(np.searchsorted(ordered, statistic.at, "right"))
            return (upto if statistic.kind == "cdf" else ordered.size - upto) / ordered.size
    raise Declined("synthetic traffic does not show the atoms")


def rank_of(level: float, count: int) -> int:
    """Of the smallest value whose cdf reaches the level, from 0."""
    return max(math.ceil(level * count * (1 - 1e-12)) - 1, 0)


class Ordered(Prediction):
    """The law of the average of some rows of values in order. Their spread gives its noise."""

    def __init__(self, rows: Floats) -> None:
        super().__init__()
        self._rows, self._values = rows, rows.mean(axis=0)

    def answer(self, statistic: Statistic) -> Estimate:
        from scipy.special import stdtrit

        value, count = statistic_of(self._values, statistic), len(self._rows)
        if statistic.is_probability and count > 1 and min(value, 1 - value) * self._values.size < 10:
            # Out there a rare bad stretch decides the probability, and the average stretch says nothing of it.
            raise Declined("fewer than 10 requests of an average stretch lie beyond that point")
        if count == 1:
            return Estimate(value)
        # Widened as Student's interval is, since ±1.96 of these is read as 95%.
        spread = np.std([statistic_of(row, statistic) for row in self._rows], ddof=1)
        return Estimate(value, float(spread / math.sqrt(count) * stdtrit(count - 1, 0.975) / 1.96))

    def cdf(self, points: Floats) -> Floats:
        return np.asarray(np.searchsorted(self._values, points, "right") / self._values.size)

    def quantiles(self, levels: Floats) -> Floats:
        return np.array([self._values[rank_of(level, self._values.size)] for level in levels])


def replayed(
    draw: Callable[[], tuple[Floats, Floats]], drawn: int, count: int, budget: int, rng: Generator, serving: Serving
) -> Prediction:
    """Of stretches of `count` requests, with a `budget` for all. `draw` gives `drawn` arrivals and service times."""
    stretches = min(max(budget // max(count, drawn), _FEWEST_STRETCHES), _MOST_STRETCHES)
    rows = np.zeros((min(stretches, _GROUPS), count))
    each = round(stretches / len(rows))
    for row in rows:
        for _ in range(each):
            stretch = draw() if count == drawn else _part(draw, drawn, int(rng.integers(drawn)), count)
            ordered = np.sort(serving.serve(*stretch))
            if not (finished := np.count_nonzero(~np.isnan(ordered))):
                raise Declined("every request is lost")
            # Where some are lost, the others fill the row in proportion.
            row += (ordered if finished == count else ordered[np.arange(count) * finished // count]) / each
    return Ordered(rows)


def _part(draw: Callable[[], tuple[Floats, Floats]], drawn: int, start: int, count: int) -> tuple[Floats, Floats]:
    """Of draws laid end to end. Near a load of 1 and above, the length of a stretch decides its queue."""
    arrivals, sizes = zip(*(draw() for _ in range(math.ceil((start + count) / drawn))), strict=True)
    offsets = np.cumsum([0, *(each[-1] * (1 + 1 / drawn) for each in arrivals[:-1])])
    part = slice(start, start + count)
    return (np.stack(arrivals) + offsets[:, None]).ravel()[part], np.concatenate(sizes)[part]
