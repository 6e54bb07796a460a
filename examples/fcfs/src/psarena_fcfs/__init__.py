"""The first-come-first-served queue, as a psarena plugin."""

from pathlib import Path

from psarena import Approximation, Estimator, Model, Question, hookimpl
from psarena_fcfs.formulas import kingman, kraemer_langenbach_belz
from psarena_fcfs.lindley import lindley
from psarena_fcfs.model import Fcfs, Waiting


@hookimpl
def psarena_models() -> list[type[Model]]:
    """Offer the queue."""
    return [Fcfs]


@hookimpl
def psarena_quantities() -> list[Question]:
    """Offer the waiting time as what can be asked of the queue."""
    return [Waiting.on(Fcfs)]


@hookimpl
def psarena_estimators() -> list[Estimator]:
    """Offer the simulator that referees the formulas."""
    return [lindley]


@hookimpl
def psarena_approximations() -> list[Approximation]:
    """Offer the two formulas."""
    return [kingman, kraemer_langenbach_belz]


@hookimpl
def psarena_studies() -> list[Path]:
    """Offer the studies that come with this package."""
    return sorted((Path(__file__).parent / "studies").glob("*.toml"))
