"""What huge jobs, huge gaps and collapses do to a server or a farm.

Huge jobs can make moments infinite. And a run may have missed any of the three, so its intervals must allow for them.
"""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from psarena import Quantity
from psarena_plugins.queues import Law, Lost, QueueLength, Sojourn, Wait
from psarena_plugins.queues.servers import Service
from psarena_plugins.simulators.rare_inputs import FEW, RareValues, Unmet

if TYPE_CHECKING:
    from psarena_plugins.simulators.event_heap.warm_up import WarmUp

# A batch lasts for at least about this share of the run, so no job in it can be much older.
_BATCH_SHARE = 1 / 256


class _JobClass(NamedTuple):
    law: Law
    rare_sizes: RareValues
    share: float
    is_asked: bool


class RareEvents:
    """This gives a `Sampler` its `moments`, `unseen` and `unmet`. There is an observation every `stride` arrivals."""

    def __init__(self, model: Service, quantity: Quantity, stride: float, warm_up: WarmUp) -> None:
        self._model = model
        self._quantity = quantity
        self._stride = stride
        self._warm_up = warm_up
        self._mean_present = max(warm_up.queue, 1e-9)
        self._classes = [
            _JobClass(law, RareValues(law), share, is_asked=chance > 0)
            for law, share, chance in zip(model.laws, model.class_shares, model.asked_shares, strict=True)
            if share
        ]
        self._asked_classes = [each for each in self._classes if each.is_asked]
        gap_law = model.arrival_process.gap_law
        self._rare_gaps = RareValues(gap_law) if gap_law else None
        self._blockers = _count_blockers(model)
        self._grows_with_own_size = isinstance(quantity, Sojourn) and quantity.size is None
        # Then the size of a large job does not matter.
        self._large_jobs_give_up = model.on_timeout == "cancel" and _patience_moments(model) == math.inf

    @property
    def moments(self) -> float:
        """Return the order below which the quantity's moments are finite."""
        model = self._model
        is_bounded = isinstance(self._quantity, Lost) or (isinstance(self._quantity, QueueLength) and model.room)
        if is_bounded:
            return math.inf
        # So many huge jobs at once hold up the line for as long as the least of them lasts.
        heaviest_tail = min(each.law.moments for each in self._classes)
        order = self._blockers * (heaviest_tail - 1)
        # A long wait needs a long patience too, and so does a long queue unless those who give up stay in it.
        if model.reneges or not isinstance(self._quantity, QueueLength):
            order += _patience_moments(model)
        if not self._grows_with_own_size:
            return order
        own_order = min(each.law.moments for each in self._asked_classes)
        if model.on_timeout != "if-waiting":
            own_order += _patience_moments(model)
        return min(order, own_order)

    def unseen(self, order: int, observations: int) -> float:
        """Return the share of this moment that comes from huge sizes: a job's own, or those that block the line."""
        jobs = observations * self._stride
        by_own_size = 0.0
        if self._grows_with_own_size:
            by_own_size = self._rare_share(order, jobs, self._asked_classes)
        by_blockers = 0.0
        if self._blockers < math.inf and not isinstance(self._quantity, Lost):
            by_blockers = self._rare_share(1 + order / self._blockers, jobs, self._classes)
        return max(by_own_size, by_blockers)

    def unmet(self, observations: int) -> Iterator[Unmet]:
        """Yield what each kind of rare event could do to the observations, if the run has missed it."""
        jobs = observations * self._stride
        yield self._huge_jobs(jobs)
        if self._rare_gaps and isinstance(self._quantity, QueueLength):  # During a huge gap the servers are empty.
            yield Unmet(float(self._rare_gaps.share(1, jobs)), factor=0.0, shift=0.0)
        if self._warm_up.crowd:
            yield self._collapse(jobs)

    def _huge_jobs(self, jobs: float) -> Unmet:
        """Work that is missing from a run shortens the queue, by about its share times the jobs on a server.

        It is missing because its jobs are too rare to have come, or older than the batch and its warm-up.
        """
        model = self._model
        on_a_server = min(self._mean_present / model.layout.servers, 1 / max(1 - model.load, 1e-3))
        oldest_age = max(jobs * _BATCH_SHARE, self._warm_up.jobs)
        most_attained = oldest_age * model.mean_size / self._mean_present
        missing_work = self._rare_share(1, jobs, self._classes) + self._share_older_than(most_attained)
        share = min(missing_work * max(on_a_server, min(model.load, 1)), 1)
        if isinstance(self._quantity, Lost):
            return Unmet(share / max(on_a_server, 1) if model.loses else 0.0, factor=0.0, shift=1.0)
        # One that holds up the line alone does far more than double the others' stays.
        factor = 10.0 if self._blockers == 1 else 2.0
        if isinstance(self._quantity, Wait):  # A job that did not wait may then wait for a service.
            return Unmet(share, factor, shift=model.mean_size / (model.full_speed or 1))
        return Unmet(share, factor, shift=1.0 if self._quantity.discrete else 0.0)

    def _collapse(self, jobs: float) -> Unmet:
        """A collapse may last as long as the warm-up, which was measured from one."""
        share = min(self._warm_up.jobs / jobs, 1)
        if isinstance(self._quantity, Lost):
            return Unmet(share, factor=0.0, shift=1.0)
        return Unmet(share, factor=self._warm_up.crowd / self._mean_present, shift=0.0)

    def _rare_share(self, order: float, jobs: float, classes: list[_JobClass]) -> float:
        """Return the share of this moment of these classes' sizes that so many jobs cannot represent."""
        if self._large_jobs_give_up:
            return 0.0
        moments = np.array([each.share * (each.law.mean / self._model.mean_size) ** order for each in classes])
        missed = [_missed_share(each, order, jobs) for each in classes]
        return float(moments @ missed / moments.sum())

    def _share_older_than(self, work: float) -> float:
        """Return the share of the jobs in service that have had more than this work done."""
        if self._large_jobs_give_up:
            return 0.0
        sizes = work * np.geomspace(1, 1e30, 700)
        survival = sum(each.share * each.law.survival(sizes[:-1]) for each in self._classes)
        return min(float(np.diff(sizes) @ survival) / self._model.mean_size, 1.0)


def _patience_moments(model: Service) -> float:
    """Return the order below which the patience has finite moments. Without one it is 0, as for an endless time."""
    return model.patience.moments if model.patience else 0.0


def _missed_share(job_class: _JobClass, order: float, jobs: float) -> float:
    """Return the share of a class's moment that a run of so many jobs may have missed. A rare class counts whole."""
    draws = jobs * job_class.share
    by_rare_sizes = float(job_class.rare_sizes.share(order, draws))
    return max(by_rare_sizes, min(FEW / draws, 1))


def _count_blockers(model: Service) -> float:
    """Return how many huge jobs it takes to make a line grow: they fill a server, or leave too little for the rest."""
    if not (model.has_line and model.limit):
        return math.inf
    if model.room:
        return model.limit
    servers, routing = model.layout
    pooled = servers if routing.name in ("least-jobs", "choices") else 1
    spare_places = pooled * model.limit * (1 - min(model.load, 1))
    # A whole number that rounding has raised a little must not be rounded up.
    return min(model.limit, max(math.ceil(spare_places - 1e-9), 1))
