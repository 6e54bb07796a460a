"""The M/G/1 sojourn time as a law to invert: its transform, atoms and kinks."""

from collections.abc import Callable
from functools import cache

import numpy as np

from psarena import Declined, Floats
from psarena_plugins.eps_transforms import moments
from psarena_plugins.eps_transforms.atoms import outlasting, sojourn_atoms, undisturbed_masses
from psarena_plugins.eps_transforms.mixing import Given, mixing_rule
from psarena_plugins.numerics.atoms import Atoms, merged
from psarena_plugins.numerics.band import Effort
from psarena_plugins.numerics.fourier import Complexes, transform_of
from psarena_plugins.numerics.legendre import geometric_edges, integration_rule
from psarena_plugins.queues import OpenQueue, Sojourn

_MOST_KINKS = 200_000


class SojournLaw:
    """`given` is the transform for given sizes. `variance` is called only if it is asked for, and finite."""

    def __init__(self, queue: OpenQueue, sojourn: Sojourn, given: Given, variance: Callable[[], float]) -> None:
        if sojourn.size is None and queue.sizes.scv == 0:
            sojourn = Sojourn(size=queue.sizes.support[0], seen=sojourn.seen)
        self._queue, self._sojourn, self._given, self._variance = queue, sojourn, given, cache(variance)
        self._slowdown = max(1 / (1 - queue.load), 1 + (sojourn.seen or 0))
        low, high = queue.sizes.support
        has_corners = sojourn.size is None and not queue.sizes.atoms[0].size and (low > 0 or high < np.inf)
        self._explicit_counts = [] if not has_corners else [0, 1, 2, 3] if sojourn.seen is None else [sojourn.seen]
        self.least = sojourn.size or queue.sizes.support[0]
        self.scale = (sojourn.size or queue.sizes.mean) * self._slowdown

    def transform(self, s: Complexes, horizon: float, effort: Effort) -> Complexes:
        if self._sojourn.size is not None:
            return self._given(s, np.array([self._sojourn.size]), effort, np.ones(1))
        law = self._queue.sizes
        total = np.full(s.size, 1 - law.survival(np.zeros(1))[0], complex)
        for sizes, weights in mixing_rule(law, self._given, self._slowdown, s, horizon):
            total += self._given(s, sizes, effort, weights)
            if not self._explicit_counts:
                continue
            r = outlasting(self._queue, sizes)
            for others in self._explicit_counts:
                masses = weights * undisturbed_masses(self._queue, self._sojourn.seen, sizes, r, others)
                total -= transform_of(Atoms((others + 1) * sizes, masses), s)
        return total

    def explicit(self, t: Floats) -> Floats:
        """The jobs that find a few others and see no change. Their density jumps wherever that of the sizes does."""
        if not self._explicit_counts or t.max() <= self.least:
            return np.zeros(t.size)
        law, limits = self._queue.sizes, [t / (others + 1) for others in self._explicit_counts]
        edges = np.unique(np.concatenate([[0], geometric_edges(1e-3 * law.mean, max(t.max(), law.mean), 1.2), *limits]))
        sizes, weights = integration_rule(law, edges)
        r, total = outlasting(self._queue, sizes), np.zeros(t.size)
        for others, limit in zip(self._explicit_counts, limits, strict=True):
            masses = weights * undisturbed_masses(self._queue, self._sojourn.seen, sizes, r, others)
            total += np.append(0, np.cumsum(masses))[np.searchsorted(sizes, limit)]
        return total

    def atoms(self, horizon: float) -> Atoms:
        return sojourn_atoms(self._queue, self._sojourn, horizon)

    def kinks(self, atoms: Atoms, start: float, stop: float) -> Floats | None:
        """The density jumps at the atoms and at multiples of the size, and these shifted by a corner of B̄ below it."""
        law, size = self._queue.sizes, self._sojourn.size
        corners = law.atoms[0] if law.atoms[0].size else np.array(law.support)
        corners = corners[(corners > 0) & (corners < min(size or stop, stop))]
        own = corners if size is None else np.array([size])
        count = (atoms.points.size + (stop / own).sum()) * (2 * corners.size + 1) ** 2
        if atoms.complete_below < stop or count > _MOST_KINKS:
            return None
        shifts = np.concatenate([[0], corners, -corners, np.add.outer(corners, corners).ravel()])
        bases = np.concatenate([atoms.points, *(x * np.arange(1, stop / x + 2) for x in own)])
        points = np.add.outer(bases, shifts).ravel()
        points = points[(points > start) & (points < stop) & (points >= self.least * (1 - 1e-12))]
        return merged(points, points)[0]

    def mean(self) -> float:
        return moments.mean(self._queue, self._sojourn)

    def variance(self) -> float:
        if self._sojourn.size is None and self._queue.sizes.moments <= 2:
            raise Declined(f"the variance is infinite, as it is for sizes of {self._queue.sizes}")
        return self._variance()
