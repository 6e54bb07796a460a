"""A stay whose quantiles, given the job's size, are known: the law that many approximations for servers end in.

At each level u, the quantile v(x, u) grows with the size x. So P(stay > t) is the average over u of P(S > x), at the x
where v(x, u) = t. The size law enters only through its survival function, so a heavy tail is not cut.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special
from scipy.interpolate import make_interp_spline

from psarena import Floats
from psarena_plugins.numerics.atoms import SAME_POINT
from psarena_plugins.numerics.legendre import geometric_edges, integration_rule
from psarena_plugins.numerics.pointwise import Bounded, Pointwise, Side
from psarena_plugins.queues import Law

_FEW_ATOMS = 64


def tail_levels(count: int) -> Floats:
    """Probabilities of being exceeded, from nearly 1 down to 1e-12, in even steps of a normal score."""
    return np.asarray(special.ndtr(-np.linspace(-4.5, 7, count)))


@dataclass(frozen=True)
class Part:
    """With the chance `share`, a job has a size from `law` and stays `times(sizes)`, by level and size."""

    share: float
    law: Law
    times: Callable[[Floats], Floats]


class Staged(Pointwise):
    """A mixture of parts, whose `times` are at the `levels` of `tail_levels`. `mean` is given if a formula has it."""

    def __init__(self, parts: Sequence[Part], levels: Floats, mean: float | None = None, ratio: float = 2) -> None:
        super().__init__()
        self._parts, self._levels, self._mean = [part for part in parts if part.share], levels, mean
        self._weights = -np.diff([1, *special.ndtr((special.ndtri(levels[1:]) + special.ndtri(levels[:-1])) / 2), 0])
        self._tables = []
        for part in self._parts:
            values, masses = part.law.atoms
            few = 0 < values.size <= _FEW_ATOMS
            sizes = values if few else geometric_edges(1e-3 * part.law.mean, 1e4 * part.law.mean, ratio)
            times = part.times(np.maximum(sizes, 1e-300))
            self._tables.append((sizes, np.maximum.accumulate(times, axis=0 if few else 1), masses if few else None))
        self._varies = any((times[-1] > times[0]).any() for _, times, _ in self._tables)

    def probability(self, side: Side, at: float, good_enough: float) -> Bounded:
        tail = self._tail(at * (1 + SAME_POINT))
        if side == "pmf":
            step = (self._tail(at * (1 - SAME_POINT)) if at else 1.0) - tail
            return step * (step > 1e-6), 0.0
        # The levels end at 1e-12, which matters unless the stay is fixed by the size.
        return tail if side == "tail" else 1 - tail, 1e-11 * self._varies

    def _tail(self, t: float) -> float:
        total = 0.0
        for part, (sizes, times, masses) in zip(self._parts, self._tables, strict=True):
            if masses is not None:
                logs = [np.interp(t, column, np.log(self._levels), left=0, right=-np.inf) for column in times.T]
                total += part.share * masses @ (np.exp(logs) * (t < times[-1]))
                continue
            # Between the sizes of the table, and beyond them, the time is linear in the size.
            rows, after = np.arange(len(times)), np.clip((times <= t).sum(axis=1), 1, sizes.size - 1)
            low, high = times[rows, after - 1], times[rows, after]
            steps = (t - low) / np.maximum(high - low, 1e-15 * high + 1e-300)
            at = sizes[after - 1] + steps * (sizes[after] - sizes[after - 1])
            total += part.share * self._weights @ np.where(at < 0, 1.0, part.law.survival(np.maximum(at, 0)))
        return float(min(total, 1.0))

    @cached_property
    def _moments(self) -> tuple[float, float]:
        """The first two. Large jobs stay in proportion to their size, and that part is mixed in closed form."""
        total = np.zeros(2)
        for part, (sizes, times, masses) in zip(self._parts, self._tables, strict=True):
            if masses is not None:
                total += [part.share * self._weights @ times**order @ masses for order in (1, 2)]
                continue
            law, line = part.law, make_interp_spline(sizes, times, k=1, axis=1)
            at, weights = integration_rule(law, np.append(0, geometric_edges(1e-3 * law.mean, 1e6 * law.mean, 4)))
            at, weights = np.append(0, at), np.append(1 - law.survival(np.zeros(1)), weights)
            stays, slopes = line(at), line(sizes[-1], 1)
            for order, whole in ((1, law.mean), (2, law.mean**2 * (1 + law.scv))):
                slope = self._weights @ slopes**order
                rest = weights @ (self._weights @ stays**order - slope * at**order)
                total[order - 1] += part.share * (rest + (slope and slope * whole))
        return total[0], total[1]

    def mean(self) -> float:
        return self._mean or self._moments[0]

    def variance(self) -> float:
        variance = self._moments[1] - self._moments[0] ** 2
        return variance if variance > 1e-14 * self._moments[0] ** 2 else 0.0

    def atom_points(self) -> Floats:
        """Where a job of one of a few sizes has the same stay at several levels."""
        few = [times for _, times, masses in self._tables if masses is not None]
        return np.unique(np.concatenate([[], *(times[1:][times[1:] == times[:-1]] for times in few)]))

    def _scale(self) -> tuple[float, float]:
        sizes, times, _ = self._tables[0]
        middle = float(times[len(times) // 2, np.searchsorted(sizes[:-1], self._parts[0].law.mean)])
        return middle, middle
