"""Fluid and diffusion limits for a processor-sharing queue whose rates vary with time.

Throughout the package, λ(t) and μ(t) are the arrival and service rates, q(t) is the fluid queue, which starts from q₀,
and η is the acceleration, which multiplies both rates and q₀. The limits are those of a large η.

Source: R. C. Hampshire, M. Harchol-Balter and W. A. Massey, Fluid and diffusion limits for transient sojourn times of
processor sharing queues with time varying rates, 2006.
"""

from pathlib import Path

from psarena import Approximation, Paper, hookimpl
from psarena_plugins.uniform_acceleration import methods, paper
from psarena_plugins.uniform_acceleration.regimes import peak_load, regime

__all__ = ["peak_load", "regime"]


@hookimpl
def psarena_approximations() -> list[Approximation]:
    """Offer the paper's approximations, and the steady-state formula that it warns against."""
    return [
        methods.ua_fluid,
        methods.ua_diffusion,
        methods.ua_point_mass,
        methods.ua_quasi_stationary,
        methods.ua_quasi_stationary_corrected,
        methods.stationary_average,
    ]


@hookimpl
def psarena_studies() -> list[Path]:
    """Offer the studies that come with this package."""
    return sorted((Path(__file__).parent / "studies").glob("*.toml"))


@hookimpl
def psarena_papers() -> list[Paper]:
    """Offer the paper's table and figures to `psarena reproduce`."""
    return [Paper("hampshire", "Hampshire, Harchol-Balter and Massey: time-varying rates", paper.exhibits)]
