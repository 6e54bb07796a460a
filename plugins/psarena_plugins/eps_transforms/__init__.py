"""The exact sojourn time of the M/G/1 processor-sharing queue, by transforms.

Throughout the package, λ is the arrival rate, ρ the load, B̄ the survival function of the sizes, and V(x) the sojourn
time of a job of size x. EPS is the paper's name for the discipline: egalitarian processor sharing.

Source: S. F. Yashkov, Two special cases of the M/G/1-EPS queue, 2006.
"""

from pathlib import Path

from psarena import Approximation, Paper, hookimpl
from psarena_plugins.eps_transforms import methods, paper

__all__: list[str] = []


@hookimpl
def psarena_approximations() -> list[Approximation]:
    """Offer the general transform and its two special cases."""
    return [methods.eps_transform, methods.eps_md1, methods.eps_mm1]


@hookimpl
def psarena_studies() -> list[Path]:
    """Offer the studies that come with this package."""
    return sorted((Path(__file__).parent / "studies").glob("*.toml"))


@hookimpl
def psarena_papers() -> list[Paper]:
    """Offer the paper's results to `psarena reproduce`."""
    return [Paper("yashkov", "Yashkov: M/D/1 and M/M/1 as cases of M/G/1", paper.exhibits)]
