"""Request logs: their replay, the models fitted to them, and the capacity that they need."""

from pathlib import Path

import click

from psarena import Approximation, Estimator, Model, Question, hookimpl
from psarena_plugins.queues import Lost, Sojourn
from psarena_plugins.traces import command, fitted
from psarena_plugins.traces.calibration import command as calibration_command
from psarena_plugins.traces.calibration.calibrating import calibrate
from psarena_plugins.traces.capacity.least import least_capacity
from psarena_plugins.traces.cautions import LogWarning
from psarena_plugins.traces.model import Trace
from psarena_plugins.traces.replaying import per_job, replay

__all__ = ["LogWarning", "Trace", "calibrate", "least_capacity", "per_job"]


@hookimpl
def psarena_models() -> list[type[Model]]:
    """Offer the model `trace`."""
    return [Trace]


@hookimpl
def psarena_quantities() -> list[Question]:
    """Offer its sojourn time and its share of lost requests."""
    return [Sojourn.on(Trace), Lost.on(Trace)]


@hookimpl
def psarena_estimators() -> list[Estimator]:
    """Offer the replay, which referees it."""
    return [replay]


@hookimpl
def psarena_approximations() -> list[Approximation]:
    """Offer the models that are fitted to a log."""
    of_arrivals = [fitted.fitted_renewal, fitted.fitted_varying, fitted.fitted_fluid, fitted.fitted_bursts]
    return [fitted.fitted_mm1, fitted.fitted_mg1, *of_arrivals]


@hookimpl
def psarena_studies() -> list[Path]:
    """Offer the study of the generated log."""
    return sorted((Path(__file__).parent / "studies").glob("*.toml"))


@hookimpl
def psarena_commands() -> list[click.Command]:
    """Offer `psarena trace` and `psarena calibrate`."""
    return [command.trace, calibration_command.calibrate]
