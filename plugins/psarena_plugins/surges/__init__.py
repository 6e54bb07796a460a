"""Methods for a server under a load that varies; docs/background/surge.md has their formulas.

`forward_equations` gives the exact one. The other two follow the `cohorts` of jobs, and then one job among them.
"""

from pathlib import Path
from typing import Annotated

from pydantic import Field

from psarena import Declined, Prediction, approximation, hookimpl
from psarena_plugins.queues import Lost, QueueLength, Sojourn, Surge, Wait

__all__: list[str] = []

_OF_ONE_SERVER = ["speed", "limit", "room", "patience", "on_timeout"]


@approximation("forward-chain", exact=True, handles=_OF_ONE_SERVER)
def forward_chain(
    surge: Surge,
    quantity: Sojourn | Wait | Lost | QueueLength,
    *,
    accuracy: Annotated[float, Field(ge=1e-9, le=1e-2)] = 1e-7,
) -> Prediction:
    """Integrates the chain of the jobs present, and then a tagged job's, if sizes and patience are exponential."""
    from psarena_plugins.surges import forward_equations

    return forward_equations.predict(surge, quantity, accuracy)


@approximation(
    "cohort-fluid",
    citation="the limit that Hampshire, Harchol-Balter and Massey propose in closing, 2006",
    handles=["sizes", "weights", "routing", *_OF_ONE_SERVER],
)
def cohort_fluid(surge: Surge, quantity: Sojourn | Lost | QueueLength) -> Prediction:
    """Takes the fluid limit, in which jobs that arrive together age together, with any sizes and patience."""
    from psarena_plugins.surges import predictions

    return predictions.predict(surge, quantity, with_chain=False)


@approximation("aged-chain", handles=["sizes", "weights", *_OF_ONE_SERVER])
def aged_chain(surge: Surge, quantity: Sojourn | Lost | QueueLength) -> Prediction:
    """Follows the cohorts of the fluid, with the speed averaged over a chain that has the same mean number present."""
    from psarena_plugins.surges import predictions

    if surge.size_scv == float("inf") and surge.has_line:
        raise Declined("with a line it needs sizes of finite variance")
    return predictions.predict(surge, quantity, with_chain=True)


@hookimpl
def psarena_studies() -> list[Path]:
    """Offer the studies of a spike, of retries and of a daily wave."""
    return sorted((Path(__file__).parent / "studies").glob("*.toml"))
