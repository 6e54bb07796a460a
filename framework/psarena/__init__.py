"""Which formula can you trust for a processor-sharing system, and how wrong is it?

The names in `__all__` are the public interface. Each is imported on first use, which keeps start-up quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from psarena.cli.hosting import study_command
    from psarena.core.arrays import Floats
    from psarena.core.compiled import compiled
    from psarena.core.errors import Declined, ImpossibleModel, InputError, WorkerError, unknown_name
    from psarena.core.exhibits import Curve, Figure, Panel, Paper, Table
    from psarena.core.method import Approximation, Estimator, approximation, estimator
    from psarena.core.model import Model, Quantity, Question
    from psarena.core.prediction import Prediction
    from psarena.core.sampler import Controls, Sampler
    from psarena.core.statistic import Estimate, Statistic
    from psarena.registry.hooks import hookimpl
    from psarena.report.page import write_report
    from psarena.results.storage import load, save
    from psarena.runner.api import ask, run
    from psarena.runner.solving import solve
    from psarena.scoring.convergence import convergence
    from psarena.scoring.leaderboard import leaderboard
    from psarena.search.worst_case import stress
    from psarena.study.notation import Call
    from psarena.study.study import Study

__all__ = [
    "Approximation",
    "Call",
    "Controls",
    "Curve",
    "Declined",
    "Estimate",
    "Estimator",
    "Figure",
    "Floats",
    "ImpossibleModel",
    "InputError",
    "Model",
    "Panel",
    "Paper",
    "Prediction",
    "Quantity",
    "Question",
    "Sampler",
    "Statistic",
    "Study",
    "Table",
    "WorkerError",
    "approximation",
    "ask",
    "compiled",
    "convergence",
    "estimator",
    "hookimpl",
    "leaderboard",
    "load",
    "run",
    "save",
    "solve",
    "stress",
    "study_command",
    "unknown_name",
    "write_report",
]

_HOMES = {
    "cli.hosting": ["study_command"],
    "core.arrays": ["Floats"],
    "core.compiled": ["compiled"],
    "core.errors": ["Declined", "ImpossibleModel", "InputError", "WorkerError", "unknown_name"],
    "core.exhibits": ["Curve", "Figure", "Panel", "Paper", "Table"],
    "core.method": ["Approximation", "Estimator", "approximation", "estimator"],
    "core.model": ["Model", "Quantity", "Question"],
    "core.prediction": ["Prediction"],
    "core.sampler": ["Controls", "Sampler"],
    "core.statistic": ["Estimate", "Statistic"],
    "registry.hooks": ["hookimpl"],
    "report.page": ["write_report"],
    "results.storage": ["load", "save"],
    "runner.api": ["ask", "run"],
    "runner.solving": ["solve"],
    "scoring.convergence": ["convergence"],
    "scoring.leaderboard": ["leaderboard"],
    "search.worst_case": ["stress"],
    "study.notation": ["Call"],
    "study.study": ["Study"],
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version("psarena")
        for home, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(f"psarena.{home}"), name)
        raise AttributeError(f"module 'psarena' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
