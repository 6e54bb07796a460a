"""Writes the `psarena ask` line that repeats one trial of the search."""

import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from psarena.cells.lineup import Referee
from psarena.core.plugin_options import plugin_options
from psarena.core.statistic import Statistic
from psarena.runner.plan import Plan
from psarena.study.notation import label
from psarena.study.study import Simulation


def ask_line(
    plan: Plan, settings: dict[str, Any], statistics: Sequence[Statistic], referee: Referee | None, seed: int
) -> str:
    """Return the command that asks the plan's one method for these statistics, in the cell with these settings."""
    words = ["psarena", "ask", plan.study.model]
    words += [f"{key}={label(value)}" for key, value in _with_files_as_found(plan, settings).items()]
    default_question = plan.catalogue.question(plan.study.model, None)
    if plan.question is not default_question:
        words += ["--quantity", plan.question.quantity.name]
    for statistic in statistics:
        words += ["--stat", statistic.label]
    words += ["--method", plan.methods[0].name]
    words += ["--reference", referee.name] if referee else ["--no-simulate"]
    words += ["--seed", str(seed)]
    words += _simulation_options(plan.study.simulation)
    words += plugin_options(map(str, plan.catalogue.files))
    return shlex.join(words)


def _with_files_as_found(plan: Plan, settings: dict[str, Any]) -> dict[str, Any]:
    """A file is written as the model found it, since the study named it relative to itself."""
    model = plan.cell(settings).model
    files = {key: str(value) for key, value in model if key in settings and isinstance(value, Path)}
    return settings | files


def _simulation_options(simulation: Simulation) -> list[str]:
    """Return the options for those of the study's stopping rules that are not the defaults."""
    defaults = Simulation()
    words = []
    if simulation.precision != defaults.precision:
        words += ["--precision", label(simulation.precision)]
    if simulation.max_samples != defaults.max_samples:
        words += ["--max-samples", label(simulation.max_samples)]
    return words
