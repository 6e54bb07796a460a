"""Normal approximations for terminals that share one processor.

Class i has Nᵢ terminals. Each thinks at rate λᵢ, and then sends a job whose size is exponential with rate μᵢ. *Work
time* measures time by the service that each job at the processor has received.

Source: D. P. Gaver and P. A. Jacobs, Processor-shared time-sharing models in heavy traffic, 1985.
"""

from pathlib import Path

from psarena import Approximation, Paper, hookimpl
from psarena_plugins.heavy_traffic import methods, paper
from psarena_plugins.heavy_traffic.fluid import fluid_path

__all__ = ["fluid_path"]


@hookimpl
def psarena_approximations() -> list[Approximation]:
    """Offer the paper's three approximations."""
    return [methods.ou_heavy_traffic, methods.work_time_clt, methods.one_class_average]


@hookimpl
def psarena_studies() -> list[Path]:
    """Offer the studies that come with this package."""
    return sorted((Path(__file__).parent / "studies").glob("*.toml"))


@hookimpl
def psarena_papers() -> list[Paper]:
    """Offer the paper's tables to `psarena reproduce`."""
    return [Paper("gaver-jacobs", "Gaver and Jacobs: terminals in heavy traffic, Tables 1 to 15", paper.exhibits)]
