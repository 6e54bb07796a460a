"""Draws the gaps and the sizes of an open queue."""

import numpy as np
from numpy.random import Generator

from psarena import Floats
from psarena_plugins.queues import OpenQueue
from psarena_plugins.simulators.atom_floors import has_atoms, visible_floors


class Inputs:
    """These are the random inputs of a simulation. `tagged_size` is the size of the job asked about, if it is given."""

    def __init__(self, queue: OpenQueue, rng: Generator, tagged_size: float | None = None) -> None:
        self._queue = queue
        self._rng = rng
        self._gap_unit = 1 / (queue.arrival_rate * queue.arrivals.mean)
        atom = tagged_size or (queue.sizes.mean if has_atoms(queue.sizes) else 0.0)
        floors = visible_floors([queue.sizes], queue.arrivals, queue.arrival_rate, atom)
        self._least_size = floors.size
        self._least_gap = floors.gap / self._gap_unit

    def draw(self, count: int) -> tuple[Floats, Floats]:
        """Return the gap after each of `count` jobs, and its size."""
        gaps = self._queue.arrivals.sample(self._rng, count)
        sizes = self._queue.sizes.sample(self._rng, count)
        if self._least_gap:
            np.maximum(gaps, self._least_gap, out=gaps)
        if self._least_size:
            np.maximum(sizes, self._least_size, out=sizes)
        gaps *= self._gap_unit
        return gaps, sizes
