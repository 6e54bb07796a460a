"""Simulators of the processor-sharing queue. They are the referee, and share no code with the methods they score."""

from pathlib import Path

from psarena import Estimator, Paper, hookimpl
from psarena_plugins.simulators import fast, paper, plain, terminals, transient
from psarena_plugins.simulators.paths import first_sojourn_times, sojourn_times, time_average_number

__all__ = ["first_sojourn_times", "sojourn_times", "time_average_number"]


@hookimpl
def psarena_estimators() -> list[Estimator]:
    return [fast.virtual_time, plain.remaining_list, terminals.work_time, transient.thinning]


@hookimpl
def psarena_studies() -> list[Path]:
    return sorted((Path(__file__).parent / "studies").glob("*.toml"))


@hookimpl
def psarena_papers() -> list[Paper]:
    return [Paper("sigman", "Sigman: simulating processor sharing", paper.exhibits)]
