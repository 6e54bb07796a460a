"""What a tagged job sees in the M/M/1 processor-sharing queue: arrivals, departures and its own sojourn time.

Throughout the package, ρ is the load and n the number of others that the job finds, which the code calls `seen`. It is
None in steady state.

Source: F. Guillemin and V. Quintuna Rodriguez, On the sojourn of an arbitrary customer in an M/M/1 processor sharing
queue.
"""

from pathlib import Path

from psarena import Approximation, Paper, hookimpl
from psarena_plugins.spectral_departures import methods, paper

__all__: list[str] = []


@hookimpl
def psarena_approximations() -> list[Approximation]:
    """Offer the exact method and the random pick, each with its asymptote."""
    return [methods.spectral, methods.spectral_tail, methods.random_pick, methods.random_pick_tail]


@hookimpl
def psarena_studies() -> list[Path]:
    """Offer the studies that come with this package."""
    return sorted((Path(__file__).parent / "studies").glob("*.toml"))


@hookimpl
def psarena_papers() -> list[Paper]:
    """Offer the paper's figures to `psarena reproduce`."""
    return [Paper("guillemin", "Guillemin and Quintuna Rodriguez: departures seen in M/M/1", paper.exhibits)]
