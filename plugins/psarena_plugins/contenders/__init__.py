"""Inexact methods: the rules of thumb that a new approximation has to beat."""

from pathlib import Path

from psarena import Approximation, hookimpl
from psarena_plugins.contenders import slowdown, stand_ins

__all__: list[str] = []


@hookimpl
def psarena_approximations() -> list[Approximation]:
    return [
        stand_ins.pretend_exponential,
        stand_ins.pretend_poisson,
        slowdown.heavy_traffic_slowdown,
        stand_ins.two_moment_normal,
    ]


@hookimpl
def psarena_studies() -> list[Path]:
    return sorted((Path(__file__).parent / "studies").glob("*.toml"))
