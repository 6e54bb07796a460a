"""Simulators of the queues. They are the referee, and share no code with the methods they score.

Each estimator has a folder of its name, with its `estimator` and its compiled loops. What they share is beside them.
"""

from pathlib import Path

from psarena import Estimator, Paper, hookimpl
from psarena_plugins.simulators import paper
from psarena_plugins.simulators.event_heap.estimator import event_heap as _event_heap
from psarena_plugins.simulators.given_jobs import sojourn_times
from psarena_plugins.simulators.many_paths.estimator import many_paths as _many_paths
from psarena_plugins.simulators.paths import first_sojourn_times, time_average_number
from psarena_plugins.simulators.remaining_list.estimator import remaining_list as _remaining_list
from psarena_plugins.simulators.splitting.estimator import splitting as _splitting
from psarena_plugins.simulators.thinning.estimator import thinning as _thinning
from psarena_plugins.simulators.virtual_time.estimator import virtual_time as _virtual_time
from psarena_plugins.simulators.work_time.estimator import work_time as _work_time

__all__ = ["first_sojourn_times", "sojourn_times", "time_average_number"]


@hookimpl
def psarena_estimators() -> list[Estimator]:
    """Offer the simulators."""
    return [_virtual_time, _remaining_list, _work_time, _thinning, _event_heap, _many_paths, _splitting]


@hookimpl
def psarena_studies() -> list[Path]:
    """Offer the studies of Sigman's notes and of far tails."""
    return sorted((Path(__file__).parent / "studies").glob("*.toml"))


@hookimpl
def psarena_papers() -> list[Paper]:
    """Offer the exhibits of Sigman's notes."""
    return [Paper("sigman", "Sigman: simulating processor sharing", paper.exhibits)]
