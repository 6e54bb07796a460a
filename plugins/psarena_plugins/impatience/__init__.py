"""Published approximations for a server whose jobs give up."""

from pathlib import Path

from psarena import Approximation, hookimpl
from psarena_plugins.impatience.chain import timeout_chain
from psarena_plugins.impatience.fluid import impatient_fluid

__all__: list[str] = []


@hookimpl
def psarena_approximations() -> list[Approximation]:
    """Offer the fluid limit and the chain."""
    return [impatient_fluid, timeout_chain]


@hookimpl
def psarena_studies() -> list[Path]:
    """Offer the study of timeouts."""
    return sorted((Path(__file__).parent / "studies").glob("*.toml"))
