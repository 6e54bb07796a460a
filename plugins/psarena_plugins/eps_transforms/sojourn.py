"""The M/G/1 sojourn time as the numerical inversion needs it: its transform, its atoms and the kinks of its cdf."""

from collections.abc import Callable
from functools import cache

import numpy as np

from psarena import Declined, Floats
from psarena_plugins.eps_transforms import moments
from psarena_plugins.eps_transforms.atoms import sojourn_atoms
from psarena_plugins.eps_transforms.mixing import ConditionalTransform, mixing_rule
from psarena_plugins.eps_transforms.undisturbed import JUST_BELOW, outlasting, undisturbed_masses
from psarena_plugins.numerics.atoms import Atoms, merged
from psarena_plugins.numerics.band import Effort
from psarena_plugins.numerics.fourier import Complexes, transform_of
from psarena_plugins.numerics.legendre import geometric_edges, integration_rule
from psarena_plugins.queues import Law, OpenQueue, Sojourn

# More kinks than this are not worth listing.
_MOST_KINKS = 200_000


class SojournTransform:
    """Describes the sojourn time to `Inverted`, starting from its transform for given sizes.

    `variance` is called only if the variance is asked for, and is finite.
    """

    def __init__(
        self, queue: OpenQueue, sojourn: Sojourn, conditional: ConditionalTransform, variance: Callable[[], float]
    ) -> None:
        smallest_size = queue.sizes.support[0]
        if sojourn.size is None and queue.sizes.scv == 0:
            sojourn = Sojourn(size=smallest_size, seen=sojourn.seen)
        self._queue = queue
        self._sojourn = sojourn
        self._conditional = conditional
        self._variance = cache(variance)
        self._slowdown = max(1 / (1 - queue.load), 1 + (sojourn.seen or 0))
        self._explicit_counts = _explicit_counts(queue.sizes, sojourn)
        self.least = sojourn.size or smallest_size
        self.scale = (sojourn.size or queue.sizes.mean) * self._slowdown

    def transform(self, s: Complexes, horizon: float, effort: Effort) -> Complexes:
        """Return E exp(−sV), less the part that `explicit` gives and the jobs that cannot finish by `horizon`."""
        if self._sojourn.size is not None:
            return self._conditional(s, np.array([self._sojourn.size]), effort, np.ones(1))

        law = self._queue.sizes
        share_of_size_zero = 1 - law.survival(np.zeros(1))[0]
        total = np.full(s.size, share_of_size_zero, complex)
        for sizes, weights in mixing_rule(law, self._conditional, self._slowdown, s, horizon):
            total += self._conditional(s, sizes, effort, weights)
            for others, masses in self._explicit_masses(sizes, weights).items():
                total -= transform_of(Atoms((others + 1) * sizes, masses), s)
        return total

    def explicit(self, t: Floats) -> Floats:
        """Return the part of the cdf that is due to jobs that find a few others and see nobody come or go."""
        total = np.zeros(t.size)
        if not self._explicit_counts or t.max() <= self.least:
            return total

        law = self._queue.sizes
        largest_done = {others: t / (others + 1) for others in self._explicit_counts}
        grid = geometric_edges(1e-3 * law.mean, max(t.max(), law.mean), 1.2)
        edges = np.unique(np.concatenate([[0], grid, *largest_done.values()]))
        sizes, weights = integration_rule(law, edges)
        for others, masses in self._explicit_masses(sizes, weights).items():
            cumulative = np.append(0, np.cumsum(masses))
            total += cumulative[np.searchsorted(sizes, largest_done[others])]
        return total

    def atoms(self, horizon: float) -> Atoms:
        """Find the atoms up to `horizon`, or as many of them as the limits on work allow."""
        return sojourn_atoms(self._queue, self._sojourn, horizon)

    def kinks(self, atoms: Atoms, start: float, stop: float) -> Floats | None:
        """Find where the density jumps between `start` and `stop`; return None if that is not known, or too often.

        It jumps at the atoms and at multiples of the size, and at these shifted by corners of B̄ below the size.
        """
        law = self._queue.sizes
        size = self._sojourn.size
        atom_sizes, _ = law.atoms
        corners = atom_sizes if atom_sizes.size else np.array(law.support)
        corners = corners[(corners > 0) & (corners < min(size or stop, stop))]
        own_sizes = corners if size is None else np.array([size])

        unshifted_count = atoms.points.size + (stop / own_sizes).sum()
        count = unshifted_count * (2 * corners.size + 1) ** 2
        if atoms.complete_below < stop or count > _MOST_KINKS:
            return None

        multiples = [own * np.arange(1, stop / own + 2) for own in own_sizes]
        unshifted = np.concatenate([atoms.points, *multiples])
        shifts = np.concatenate([[0], corners, -corners, np.add.outer(corners, corners).ravel()])
        points = np.add.outer(unshifted, shifts).ravel()
        points = points[(points > start) & (points < stop) & (points >= self.least * JUST_BELOW)]
        distinct, _ = merged(points, points)
        return distinct

    def mean(self) -> float:
        """Return the mean sojourn time."""
        return moments.mean(self._queue, self._sojourn)

    def variance(self) -> float:
        """Return the variance of the sojourn time, and decline if it is infinite."""
        if self._sojourn.size is None and self._queue.sizes.moments <= 2:
            raise Declined(f"the variance is infinite, as it is for sizes of {self._queue.sizes}")
        return self._variance()

    def _explicit_masses(self, sizes: Floats, weights: Floats) -> dict[int, Floats]:
        """For each explicit count of others, the weighted chance that a job of each size finds them, undisturbed."""
        if not self._explicit_counts:
            return {}
        r = outlasting(self._queue, sizes)
        return {
            others: weights * undisturbed_masses(self._queue, self._sojourn.seen, sizes, r, others)
            for others in self._explicit_counts
        }


def _explicit_counts(law: Law, sojourn: Sojourn) -> list[int]:
    """The numbers of others found for which the undisturbed jobs are taken out of the transform.

    The density of their sojourn times jumps wherever that of the sizes does, which would slow the inversion.
    """
    low, high = law.support
    atom_sizes, _ = law.atoms
    density_jumps = not atom_sizes.size and (low > 0 or high < np.inf)
    if sojourn.size is not None or not density_jumps:
        return []
    return [0, 1, 2, 3] if sojourn.seen is None else [sojourn.seen]
