"""Fluid and diffusion limits for a processor-sharing queue whose rates vary with time.

Source: R. C. Hampshire, M. Harchol-Balter and W. A. Massey, Fluid and diffusion limits for transient sojourn times of
processor sharing queues with time varying rates, 2006.
"""

from psarena import Approximation, hookimpl
from psarena_plugins.uniform_acceleration import methods
from psarena_plugins.uniform_acceleration.regimes import peak_load, regime

__all__ = ["peak_load", "regime"]


@hookimpl
def psarena_approximations() -> list[Approximation]:
    return [
        methods.ua_fluid,
        methods.ua_diffusion,
        methods.ua_point_mass,
        methods.ua_quasi_stationary,
        methods.ua_quasi_stationary_corrected,
        methods.stationary_average,
    ]
