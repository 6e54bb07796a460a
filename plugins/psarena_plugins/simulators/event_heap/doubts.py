"""What very large jobs do to a server or a farm: which moments they make infinite, and what a run may have missed."""

import math
from collections.abc import Iterator

import numpy as np

from psarena import Quantity
from psarena_plugins.queues import Law, Lost, QueueLength, Sojourn, Wait
from psarena_plugins.queues.servers import Service
from psarena_plugins.simulators.rare_inputs import RareValues


class Doubts:
    """For the fields of a `Sampler` with the same names.

    stride: the arrivals for each observation. queue: the mean number present.
    collapse, crowd: the arrivals that a collapse may last and the jobs that it holds, or 0 if there can be none.
    """

    def __init__(
        self, model: Service, quantity: Quantity, stride: float, queue: float, collapse: float, crowd: float
    ) -> None:
        self._model, self._quantity, self._stride = model, quantity, stride
        self._queue, self._collapse, self._crowd = max(queue, 1e-9), collapse, crowd
        classes = zip(model.laws, model.class_shares, model.asked_shares, strict=True)
        self._classes = [(law, RareValues(law), share, asked > 0) for law, share, asked in classes if share]
        self._own = isinstance(quantity, Sojourn) and quantity.size is None
        self._gaps = RareValues(model.arrivals) if isinstance(model.arrivals, Law) else None
        self._blockers = self._count_blockers()

        # So many huge jobs at once hold up the line for as long as the least of them lasts.
        tail = min(law.moments for law, *_ in self._classes)
        own = min(law.moments for law, _, _, asked in self._classes if asked) if self._own else math.inf
        self.moments = min(own, self._blockers * (tail - 1)) + (model.patience.moments if model.patience else 0)
        if isinstance(quantity, Lost) or (isinstance(quantity, QueueLength) and model.room):
            self.moments = math.inf

    def _count_blockers(self) -> float:
        """How many huge jobs it takes to make a line grow: they fill a server, or leave too little for the rest."""
        model, (servers, routing) = self._model, self._model.layout
        if not (model.has_line and model.limit):
            return math.inf
        if model.room:
            return model.limit
        pooled = servers if routing.name in ("least-jobs", "choices") else 1
        return min(model.limit, max(math.ceil(pooled * model.limit * (1 - min(model.load, 1)) - 1e-9), 1))

    def _share(self, order: float, jobs: float, only_asked: bool = False) -> float:
        """Of this moment of the sizes, the share that so many jobs cannot represent. A rare class counts whole."""
        model = self._model
        if model.patience and model.patience.moments == math.inf:  # Large jobs give up, so their size does not matter.
            return 0.0
        classes = [(law, rare, share) for law, rare, share, asked in self._classes if asked or not only_asked]
        parts = np.array([share * (law.mean / model.mean_size) ** order for law, _, share in classes])
        missed = [max(float(rare.share(order, jobs * share)), min(2 / (jobs * share), 1)) for _, rare, share in classes]
        return float(parts @ missed / parts.sum())

    def unseen(self, order: int, observations: int) -> float:
        jobs = observations * self._stride
        own = self._share(order, jobs, only_asked=True) if self._own else 0.0
        blocked = self._blockers < math.inf and not isinstance(self._quantity, Lost)
        return max(own, self._share(1 + order / self._blockers, jobs) if blocked else 0.0)

    def unmet(self, observations: int) -> Iterator[tuple[float, float, float]]:
        """Work that is missing from a run shortens the queue, by about its share times the jobs on a server.

        It is missing because its jobs are too rare to have come, or older than the batch.
        """
        model, quantity, jobs = self._model, self._quantity, observations * self._stride
        present = min(self._queue / model.layout[0], 1 / max(1 - model.load, 1e-3))
        missing = self._share(1, jobs) + self._older_than(jobs / 256 * model.mean_size / self._queue)
        share = min(missing * max(present, min(model.load, 1)), 1)
        if isinstance(quantity, Lost):
            yield share * float(model.loses) / max(present, 1), 0.0, 1.0
        else:
            shift = (
                model.mean_size / (model.full_speed or 1) if isinstance(quantity, Wait) else float(quantity.discrete)
            )
            yield share, 10.0 if self._blockers == 1 else 2.0, shift
        if self._gaps and isinstance(quantity, QueueLength):  # During a huge gap the servers are empty.
            yield float(self._gaps.share(1, jobs)), 0.0, 0.0
        if self._collapse:
            collapsed = (0.0, 1.0) if isinstance(quantity, Lost) else (self._crowd / self._queue, 0.0)
            yield min(self._collapse / jobs, 1), *collapsed

    def _older_than(self, work: float) -> float:
        """The share of the jobs in service that have had more than this work done."""
        if self._model.patience and self._model.patience.moments == math.inf:
            return 0.0
        sizes = work * np.geomspace(1, 1e30, 700)
        beyond = sum(share * law.survival(sizes[:-1]) for law, _, share, _ in self._classes)
        return min(float(np.diff(sizes) @ beyond) / self._model.mean_size, 1.0)
