"""Inexact methods: the usual shortcuts, and approximations of our own. A new method has these to beat.

Each of our own is in the module of its name, which opens with its derivation.
"""

from pathlib import Path

from psarena import Approximation, hookimpl
from psarena_plugins.contenders import (
    atoms_and_beta,
    capped_work,
    effective_load,
    heavy_traffic_slowdown,
    lumped_work,
    mixed_poisson,
    pooled_field,
    shortcuts,
    three_moment_beta,
    weighted_lumps,
    work_time_moments,
)

__all__: list[str] = []


@hookimpl
def psarena_approximations() -> list[Approximation]:
    """Offer the contenders."""
    return [
        shortcuts.pretend_exponential,
        shortcuts.pretend_poisson,
        heavy_traffic_slowdown.heavy_traffic_slowdown,
        shortcuts.two_moment_normal,
        atoms_and_beta.atoms_and_beta,
        effective_load.effective_load,
        mixed_poisson.mixed_poisson,
        three_moment_beta.three_moment_beta,
        work_time_moments.work_time_moments,
        lumped_work.lumped_work,
        pooled_field.pooled_field,
        weighted_lumps.weighted_lumps,
        capped_work.capped_work,
    ]


@hookimpl
def psarena_studies() -> list[Path]:
    """Offer the studies in which they meet their rivals."""
    return sorted((Path(__file__).parent / "studies").glob("*.toml"))
