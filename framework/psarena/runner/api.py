"""`run` and `ask`."""

import os
import warnings
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import xarray as xr

from psarena.core.errors import InputError
from psarena.core.method import Approximation
from psarena.registry.catalogue import Catalogue
from psarena.registry.loading import load_catalogue
from psarena.runner.execute import Resources, execute
from psarena.runner.plan import Plan, make_plan
from psarena.scoring.cells import cells_of
from psarena.scoring.referee import RefereeWarning, alarms
from psarena.study.files import find_study, read_study
from psarena.study.study import DEFAULT_STATISTICS, Simulation, Study


def run(
    study: str | os.PathLike[str] | Study,
    *,
    seed: int | None = None,
    plugins: Iterable[str | Path] = (),
    cache: bool = True,
    jobs: int | None = None,
    executor: Executor | None = None,
    timeout: float | None = None,
) -> xr.Dataset:
    """Run a study: a TOML file, the name of a bundled study, or a `Study`. docs/results.md describes the dataset.

    seed: replaces the study's.
    plugins: Python files to load beside the installed plugins, and registry files (.toml).
    cache: whether to use and add to the cache; docs/cache.md describes it.
    jobs: the number of worker processes, by default one for each core. With 0 the work is done in this process.
    executor: a `concurrent.futures` executor to take the cells instead. docs/workers.md has more on these.
    timeout: the seconds that a method may take in a cell.

    It warns if an exact method differs from the referee by more than noise.
    """
    resources = Resources(jobs, executor, timeout)
    return _checked(execute(plan_study(study, seed, plugins), cache, resources))


def _checked(results: xr.Dataset) -> xr.Dataset:
    for alarm in alarms(cells_of(results)):
        warnings.warn(alarm, RefereeWarning, stacklevel=3)
    return results


def plan_study(
    study: str | os.PathLike[str] | Study, seed: int | None, plugins: Iterable[str | Path], **changes: Any
) -> Plan:
    """`changes` replace keys of the study, unless they are None."""
    catalogue = load_catalogue(plugins)
    file = None
    if not isinstance(study, Study | str | os.PathLike):
        raise InputError(f"study is a {type(study).__name__}: give a path, a bundled study's name or a psarena.Study")
    if not isinstance(study, Study):
        file = find_study(os.fspath(study), catalogue.studies)
        study = _with_named_methods(read_study(file), catalogue)
    if seed is not None:
        settings: dict[str, Any] = dict(study.simulation) | {"seed": seed}
        study = study.model_copy(update={"simulation": Simulation(**settings)})
    if changes := {key: value for key, value in changes.items() if value is not None}:
        study = Study(**dict(study) | changes)
    return make_plan(study, catalogue, file)


def _with_named_methods(study: Study, catalogue: Catalogue) -> Study:
    """A study file's list of methods gains those of the plugins named for this run, unless it has chosen among them."""
    named = [method for method in catalogue.named_methods() if isinstance(method, Approximation)]
    if not named or not study.methods:
        return study
    question = catalogue.question(study.model, study.quantity)
    chosen = {catalogue.owners[method] for method in named if method.name in study.methods}
    joining = (method for method in named if catalogue.owners[method] not in chosen)
    names = [method.name for method in joining if method.applies(question.model, question.quantity)]
    return study.model_copy(update={"methods": [*study.methods, *names]})


def ask(
    model: str,
    *,
    quantity: str | None = None,
    statistics: Sequence[str] = DEFAULT_STATISTICS,
    methods: Sequence[str | Approximation] | None = None,
    reference: str | None = None,
    simulate: bool = True,
    seed: int = 0,
    precision: float = 0.01,
    max_samples: float = 10**9,
    plugins: Iterable[str | Path] = (),
    **parameters: Any,
) -> xr.Dataset:
    """A study of one cell, in this process. `parameters` are the model's, and the quantity's conditions.

    `methods=None` takes all that apply, and `methods=[]` runs the simulation alone.
    """
    study = Study(
        model=model,
        quantity=quantity,
        statistics=statistics,
        methods=methods,
        reference=reference,
        fixed=parameters,
        simulation=Simulation(seed=seed, precision=precision, max_samples=max_samples, enabled=simulate),  # type: ignore[arg-type]
    )
    return _checked(execute(plan_study(study, None, plugins), resources=Resources(here=True)))
