"""What a tagged job sees in the M/M/1 processor-sharing queue.

Source: F. Guillemin and V. Quintuna Rodriguez, On the sojourn of an arbitrary customer in an M/M/1 processor sharing
queue.
"""

from pathlib import Path

from psarena import Approximation, Paper, hookimpl
from psarena_plugins.spectral_departures import methods, paper

__all__: list[str] = []


@hookimpl
def psarena_approximations() -> list[Approximation]:
    return [methods.spectral, methods.spectral_tail, methods.random_pick, methods.random_pick_tail]


@hookimpl
def psarena_studies() -> list[Path]:
    return sorted((Path(__file__).parent / "studies").glob("*.toml"))


@hookimpl
def psarena_papers() -> list[Paper]:
    return [Paper("guillemin", "Guillemin and Quintuna Rodriguez: departures seen in M/M/1", paper.exhibits)]
