"""Solves a fitted model by drawing stretches of traffic as long as the one replayed, and replaying them.

The answer is what the replay of such a stretch gives on average: the k-th smallest sojourn time is averaged over the
stretches. Pooling them instead would let the worst stretch set the tail, which no one log can be compared with.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from psarena import Declined, Estimate, Floats, Prediction, Statistic

# So many stretches are replayed, whatever the budget.
_FEWEST_STRETCHES = 4
_MOST_STRETCHES = 1000
# To save memory the stretches are averaged in at most so many groups, which is enough to show the noise.
_MOST_GROUPS = 20
# A probability needs at least so many requests of a stretch on each side of its point.
_FEWEST_BEYOND = 10

Draw = Callable[[], tuple[Floats, Floats]]
"""A function that draws the arrival times and the service times of a synthetic log."""


def statistic_of(ordered: Floats, statistic: Statistic) -> float:
    """Return a statistic of sorted values, each of which is equally likely."""
    match statistic.kind:
        case "mean":
            return float(ordered.mean())
        case "sd":
            return float(ordered.std())
        case "variance":
            return float(ordered.var())
        case "quantile":
            return float(ordered[rank_of(statistic.at, ordered.size)])
        case "cdf":
            return _count_upto(ordered, statistic.at) / ordered.size
        case "tail":
            return (ordered.size - _count_upto(ordered, statistic.at)) / ordered.size
    raise Declined("synthetic traffic does not show the atoms")


def _count_upto(ordered: Floats, point: float) -> int:
    return int(np.searchsorted(ordered, point, "right"))


def rank_of(level: float, count: int) -> int:
    """Return the index, among `count` sorted values, of the smallest whose cdf reaches the level."""
    return max(math.ceil(level * count * (1 - 1e-12)) - 1, 0)


class AverageStretch(Prediction):
    """Predicts from the average of some rows of sorted values. The spread between the rows gives the noise."""

    def __init__(self, rows: Floats) -> None:
        super().__init__()
        self._rows = rows
        self._values = rows.mean(axis=0)

    def answer(self, statistic: Statistic) -> Estimate:
        """Return a statistic of the average row, with a standard error if there are several rows."""
        from scipy.special import stdtrit

        value = statistic_of(self._values, statistic)
        count = len(self._rows)
        if count == 1:
            return Estimate(value)
        if statistic.is_probability and min(value, 1 - value) * self._values.size < _FEWEST_BEYOND:
            # Out there a rare bad stretch decides the probability, and the average stretch says nothing of it.
            raise Declined(f"fewer than {_FEWEST_BEYOND} requests of an average stretch lie beyond that point")
        spread = np.std([statistic_of(row, statistic) for row in self._rows], ddof=1)
        standard_error = spread / math.sqrt(count)
        # Widened as Student's interval is, since ±1.96 of these is read as 95%.
        return Estimate(value, float(standard_error * stdtrit(count - 1, 0.975) / 1.96))

    def cdf(self, points: Floats) -> Floats:
        """Return the share of the average row that is at or below each point."""
        return np.asarray(np.searchsorted(self._values, points, "right") / self._values.size)

    def quantiles(self, levels: Floats) -> Floats:
        """Return the average row's quantile at each level."""
        return np.array([self._values[rank_of(level, self._values.size)] for level in levels])


def replayed(
    draw: Draw, serve: Callable[[Floats, Floats], Floats], drawn: int, count: int, budget: int, rng: Generator
) -> Prediction:
    """Predict the sojourn times of a stretch of `count` requests, by replaying about `budget` synthetic ones in all.

    `draw` gives `drawn` requests at a time. `serve` turns arrival and service times into sojourn times, which are NaN
    for the requests that are lost.
    """
    affordable = budget // max(count, drawn)
    stretches = min(max(affordable, _FEWEST_STRETCHES), _MOST_STRETCHES)
    groups = min(stretches, _MOST_GROUPS)
    stretches_a_group = round(stretches / groups)

    rows = np.zeros((groups, count))
    for row in rows:
        for _ in range(stretches_a_group):
            arrivals, sizes = _draw_stretch(draw, drawn, count, rng)
            row += _sorted_without_losses(serve(arrivals, sizes)) / stretches_a_group
    return AverageStretch(rows)


def _draw_stretch(draw: Draw, drawn: int, count: int, rng: Generator) -> tuple[Floats, Floats]:
    """`count` requests from a random place in draws that are laid end to end.

    The count has to be right: near a load of 1 and above, the length of a stretch decides its queue.
    """
    if count == drawn:
        return draw()
    start = int(rng.integers(drawn))
    draws = [draw() for _ in range(math.ceil((start + count) / drawn))]
    arrivals, sizes = zip(*draws, strict=True)
    # Each draw is followed by one mean gap.
    lengths = [times[-1] * (1 + 1 / drawn) for times in arrivals]
    offsets = np.cumsum([0, *lengths[:-1]])
    all_arrivals = (np.stack(arrivals) + offsets[:, None]).ravel()
    wanted = slice(start, start + count)
    return all_arrivals[wanted], np.concatenate(sizes)[wanted]


def _sorted_without_losses(sojourns: Floats) -> Floats:
    """The sojourn times in order. Where some requests are lost, the others fill their places in proportion."""
    ordered = np.sort(sojourns)
    finished = np.count_nonzero(~np.isnan(ordered))
    if finished == 0:
        raise Declined("every request is lost")
    if finished == ordered.size:
        return ordered
    return np.asarray(ordered[np.arange(ordered.size) * finished // ordered.size])
