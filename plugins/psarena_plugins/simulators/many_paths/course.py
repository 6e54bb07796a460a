"""Lays out what the paths follow: the rate as a timeline, and the marks at which the siblings are observed."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from psarena import Floats
from psarena_plugins.queues import Lost, QueueLength, Rate, Sojourn
from psarena_plugins.queues.quantities import Timed
from psarena_plugins.queues.rates import Steps
from psarena_plugins.queues.surge import span_of
from psarena_plugins.simulators.many_paths.loops import COUNT, EDGE, MARK, PROBE, UNASKED

# A smooth rate is held constant over so many pieces between two of its knots. Its integral is exact at their edges,
# and between them a sine's is off by under 1e-5 of a cycle's swing. A very long timeline has fewer.
_PIECES = 64
_MOST_PIECES = 4_000_000
# A window is probed for a given size at no more than so many moments of a path.
_MOST_PROBES = 16


def timeline(rate: Rate, stop: float) -> tuple[Floats, Floats]:
    """Return times from 0 to `stop` between which the rate may be taken as constant, and its integral at each."""
    times = np.concatenate([[0], rate.knots(stop), [stop]])
    if rate.constant is None and not isinstance(rate, Steps):
        pieces = max(min(_PIECES, _MOST_PIECES // times.size), 4)
        times = np.interp(np.arange((times.size - 1) * pieces + 1) / pieces, np.arange(times.size), times)
    return times, np.maximum.accumulate(rate.integral(times))


def size_of(quantity: Timed) -> float | None:
    """Return the size that a quantity is conditioned on, if any."""
    return quantity.size if isinstance(quantity, Sojourn | Lost) else None


class Marks:
    """These are the marks for some siblings, and the labels that belong to each.

    The windows' edges cut time into stretches, each with a label. A sibling that is probed, or counted at one moment,
    has a label of its own.

    labels: for each sibling, the first of its labels and the one after its last.
    """

    def __init__(self, siblings: Sequence[Timed], rate: Rate) -> None:
        self._rate = rate
        self._spans = [span_of(each) for each in siblings]
        self._counts_jobs = isinstance(siblings[0], QueueLength)
        has_size = size_of(siblings[0]) is not None
        self._is_window = [start < end and not has_size for start, end in self._spans]
        windows = [span for span, is_window in zip(self._spans, self._is_window, strict=True) if is_window]
        self._edges = np.unique(windows)

        self.labels = []
        for sibling, span in enumerate(self._spans):
            if self._is_window[sibling]:
                first, last = 1 + np.searchsorted(self._edges, span)
                self.labels.append((int(first), int(last)))
            else:
                own = 1 + self._edges.size + sibling
                self.labels.append((own, own + 1))
        self.label_count = 1 + self._edges.size + len(siblings)
        self.end = max(end for _, end in self._spans)
        self.are_random = has_size and any(start < end for start, end in self._spans)

    def requests(self) -> list[float]:
        """Return how many requests each sibling's window has in a path, on average."""
        return [float(np.diff(self._rate.integral(span))[0]) for span in self._spans]

    def drawn(self, rng: Generator) -> np.ndarray:
        """Return the MARKs. Only the moments at which a window is probed are random."""
        marks = []
        for stretch, time in enumerate(self._edges.tolist(), start=1):
            is_covered = any(first <= stretch < last for first, last in self.labels)
            marks.append((time, EDGE, stretch if is_covered else UNASKED))
        action = COUNT if self._counts_jobs else PROBE
        for sibling, (start, end) in enumerate(self._spans):
            if not self._is_window[sibling]:
                label, _ = self.labels[sibling]
                marks += [(time, action, label) for time in self._moments(start, end, rng)]
        return np.array(sorted(marks), MARK)

    def _moments(self, start: float, end: float, rng: Generator) -> list[float]:
        """A request's moment in a window is as likely as the rate there. There is one in each of some equal shares."""
        if start == end:
            return [start]
        times, areas = timeline(self._rate, end)
        low, high = np.interp([start, end], times, areas)
        count = min(math.ceil(high - low), _MOST_PROBES)
        shares = (np.arange(count) + rng.random(count)) / max(count, 1)
        return list(np.clip(np.interp(low + shares * (high - low), areas, times), start, end).tolist())
