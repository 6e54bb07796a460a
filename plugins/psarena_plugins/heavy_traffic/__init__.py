"""Normal approximations for terminals that share one processor.

Source: D. P. Gaver and P. A. Jacobs, Processor-shared time-sharing models in heavy traffic, 1985.
"""

from pathlib import Path

from psarena import Approximation, Paper, hookimpl
from psarena_plugins.heavy_traffic import methods, paper
from psarena_plugins.heavy_traffic.fluid import fluid_path

__all__ = ["fluid_path"]


@hookimpl
def psarena_approximations() -> list[Approximation]:
    return [methods.ou_heavy_traffic, methods.work_time_clt, methods.one_class_average]


@hookimpl
def psarena_studies() -> list[Path]:
    return sorted((Path(__file__).parent / "studies").glob("*.toml"))


@hookimpl
def psarena_papers() -> list[Paper]:
    return [Paper("gaver-jacobs", "Gaver and Jacobs: terminals in heavy traffic, Tables 1 to 15", paper.exhibits)]
