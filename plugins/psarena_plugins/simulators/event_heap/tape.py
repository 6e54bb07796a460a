"""Draws the arrivals of a server or a farm, block after block."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from psarena import Floats
from psarena_plugins.queues import Law
from psarena_plugins.queues.attended import Loaded
from psarena_plugins.queues.servers import Service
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

    def __init__(self, traffic: Service, rng: Generator, size: float | None = None) -> None:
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
        arrivals = blank_arrivals(count)
        gaps = self._process.draw_gaps(self._rng, count, self._phase)
        self._phase = gaps.phase
        arrivals["gap"] = _at_least(self._floors.gap, gaps.lengths)
        if gaps.drifts is not None:
            arrivals["drift"] = gaps.drifts
        fill_in_jobs(arrivals, traffic, self._rng, self._floors.size)
        return arrivals


def blank_arrivals(count: int) -> np.ndarray:
    """Return observed ARRIVALs of weight 1 with no deadline, whose gaps and sizes are still to be filled in."""
    return _USUAL.repeat(count).view(ARRIVAL)


def fill_in_jobs(arrivals: np.ndarray, model: Loaded, rng: Generator, least_size: float, asked: bool = False) -> None:
    """Draw each arrival's patience, class and size. Those of the classes that are asked about stay `observed`.

    With `asked`, only those classes are drawn.
    """
    count = arrivals.size
    if model.patience:
        arrivals["patience"] = model.patience.sample(rng, count)
    if len(model.laws) == 1:
        sizes = model.laws[0].sample(rng, count)
    else:
        boundaries = np.cumsum(model.asked_shares if asked else model.class_shares)[:-1]
        classes = np.searchsorted(boundaries, rng.random(count), side="right")
        sizes = _draw_sizes(model.laws, classes, rng)
        arrivals["weight"] = (model.class_weights / model.class_weights.max())[classes]
        arrivals["observed"] = model.asked_shares[classes] > 0
    arrivals["size"] = _at_least(least_size, sizes)


def _draw_sizes(laws: Sequence[Law], classes: np.ndarray, rng: Generator) -> Floats:
    """Draw all the sizes of one class at once, and deal them out to its jobs."""
    counts = np.bincount(classes, minlength=len(laws)).tolist()
    by_class = [law.sample(rng, count) for law, count in zip(laws, counts, strict=True) if count]
    jobs_by_class = np.argsort(classes.astype(np.uint16), kind="stable")  # Short integers are sorted in O(n).
    sizes = np.empty(classes.size)
    sizes[jobs_by_class] = np.concatenate(by_class)
    return sizes


def _at_least(floor: float, values: Floats) -> Floats:
    return np.maximum(values, floor) if floor else values
