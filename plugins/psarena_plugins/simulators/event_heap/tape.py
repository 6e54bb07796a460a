"""Draws the arrivals of a server or a farm, block after block."""

import numpy as np
from numpy.random import Generator

from psarena import Floats
from psarena_plugins.queues.traffic import Traffic
from psarena_plugins.simulators.atom_floors import has_atoms, visible_floors
from psarena_plugins.simulators.event_heap.records import ARRIVAL


def _usual_arrival() -> np.ndarray:
    """Return an observed arrival of weight 1 with no deadline, as plain bytes, which are the quickest to repeat."""
    arrival = np.zeros(1, ARRIVAL)
    arrival["weight"] = 1
    arrival["patience"] = np.inf
    arrival["observed"] = 1
    return arrival.view(f"V{ARRIVAL.itemsize}")


_USUAL = _usual_arrival()


class Tape:
    """A tape is the endless sequence of a traffic's ARRIVALs. `size` is that of a tagged job, if there is one."""

    def __init__(self, traffic: Traffic, rng: Generator, size: float | None = None) -> None:
        self._traffic = traffic
        self._process = traffic.arrival_process
        self._rng = rng
        self._ahead = np.zeros(0, ARRIVAL)
        self._weights = traffic.class_weights / traffic.class_weights.max()
        atom = size or (traffic.mean_size if any(map(has_atoms, traffic.laws)) else 0.0)
        self._floors = visible_floors(traffic.laws, self._process.gap_law, traffic.arrival_rate, atom)
        self._phase = int(self._process.draw_phases(rng, 1)[0])

    def peek(self, count: int) -> np.ndarray:
        """Return at least so many of the next arrivals. Those of the class that is asked about are `observed`."""
        if self._ahead.size < count:
            fresh = self._draw(count - self._ahead.size)
            self._ahead = np.append(self._ahead, fresh) if self._ahead.size else fresh
        return self._ahead

    def take(self, count: int) -> np.ndarray:
        """Return the next `count` arrivals, and move past them."""
        ahead = self.peek(count)
        self._ahead = ahead[count:]
        return ahead[:count]

    def take_unobserved(self, count: int) -> np.ndarray:
        """Do as `take` does, but mark none as observed."""
        arrivals = self.take(count)
        arrivals["observed"] = 0
        return arrivals

    def tagged(self, count: int, size: float) -> np.ndarray:
        """Return jobs of this size, to take the place of as many arrivals."""
        jobs = np.zeros(count, ARRIVAL)
        jobs["size"] = size
        jobs["weight"] = self._rng.choice(self._weights, count, p=self._traffic.asked_shares)
        return jobs

    def _draw(self, count: int) -> np.ndarray:
        traffic = self._traffic
        arrivals = _USUAL.repeat(count).view(ARRIVAL)
        gaps = self._process.draw_gaps(self._rng, count, self._phase)
        self._phase = gaps.phase
        arrivals["gap"] = _at_least(self._floors.gap, gaps.lengths)
        if gaps.drifts is not None:
            arrivals["drift"] = gaps.drifts
        if traffic.patience:
            arrivals["patience"] = traffic.patience.sample(self._rng, count)
        if len(traffic.laws) == 1:
            sizes = traffic.laws[0].sample(self._rng, count)
        else:
            classes = self._draw_classes(count)
            sizes = self._draw_sizes(classes)
            arrivals["weight"] = self._weights[classes]
            arrivals["observed"] = traffic.asked_shares[classes] > 0
        arrivals["size"] = _at_least(self._floors.size, sizes)
        return arrivals

    def _draw_classes(self, count: int) -> np.ndarray:
        boundaries = np.cumsum(self._traffic.class_shares)[:-1]
        return np.searchsorted(boundaries, self._rng.random(count), side="right")

    def _draw_sizes(self, classes: np.ndarray) -> Floats:
        """Draw all the sizes of one class at once, and deal them out to its jobs."""
        laws = self._traffic.laws
        counts = np.bincount(classes, minlength=len(laws)).tolist()
        by_class = [law.sample(self._rng, count) for law, count in zip(laws, counts, strict=True) if count]
        jobs_by_class = np.argsort(classes.astype(np.uint16), kind="stable")  # Short integers are sorted in O(n).
        sizes = np.empty(classes.size)
        sizes[jobs_by_class] = np.concatenate(by_class)
        return sizes


def _at_least(floor: float, values: Floats) -> Floats:
    return np.maximum(values, floor) if floor else values
