"""Inexact methods: rules of thumb, and approximations of our own. A new method has these to beat."""

from pathlib import Path

from psarena import Approximation, hookimpl
from psarena_plugins.contenders import bursts, departures, given_size, servers, slowdown, stand_ins, tagged, terminals

__all__: list[str] = []


@hookimpl
def psarena_approximations() -> list[Approximation]:
    return [
        stand_ins.pretend_exponential,
        stand_ins.pretend_poisson,
        slowdown.heavy_traffic_slowdown,
        stand_ins.two_moment_normal,
        given_size.atoms_and_beta,
        bursts.effective_load,
        departures.mixed_poisson,
        terminals.three_moment_beta,
        tagged.work_time_moments,
        servers.lumped_work,
        servers.pooled_field,
    ]


@hookimpl
def psarena_studies() -> list[Path]:
    return sorted((Path(__file__).parent / "studies").glob("*.toml"))
