"""The arrivals of an open queue, kept so that a run which outlasts them can be repeated with more."""

import numpy as np
from numpy.random import Generator

from psarena import Declined
from psarena_plugins.queues import OpenQueue
from psarena_plugins.simulators.open_inputs import Inputs


class Tape:
    """A tape holds the `sizes` of the jobs drawn so far, and the `gaps` after them. It starts with none."""

    LONGEST = 2**24

    def __init__(self, queue: OpenQueue, rng: Generator, tagged_size: float | None = None) -> None:
        self._inputs = Inputs(queue, rng, tagged_size)
        self.gaps = np.empty(0)
        self.sizes = np.empty(0)

    def extend(self, count: int) -> None:
        """Draw so many more jobs."""
        if self.sizes.size + count > self.LONGEST:
            raise Declined(
                f"a busy period or a stay outlasts {self.LONGEST:,} arrivals; virtual-time has no such limit"
            )
        gaps, sizes = self._inputs.draw(count)
        self.gaps = np.append(self.gaps, gaps)
        self.sizes = np.append(self.sizes, sizes)

    def double(self) -> None:
        """Draw as many jobs again."""
        self.extend(self.sizes.size)
