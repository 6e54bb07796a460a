"""Simulators of the processor-sharing queue. They are the referee, and share no code with the methods they score."""

from psarena import Estimator, hookimpl
from psarena_plugins.simulators import fast, plain, terminals, transient
from psarena_plugins.simulators.paths import first_sojourn_times, sojourn_times, time_average_number

__all__ = ["first_sojourn_times", "sojourn_times", "time_average_number"]


@hookimpl
def psarena_estimators() -> list[Estimator]:
    return [fast.virtual_time, plain.remaining_list, terminals.work_time, transient.thinning]
