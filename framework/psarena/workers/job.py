"""Packs what a worker needs if it is no copy of this process: the methods, and the source of the user's plugins."""

import pickle
import secrets
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle

from psarena.cells.lineup import Lineup
from psarena.cells.task import Task
from psarena.core.errors import InputError, describe
from psarena.core.method import Method
from psarena.core.provenance.imports import is_built_in, top_package
from psarena.core.provenance.sources import Sources, framework_digest
from psarena.estimation.goal import Goal
from psarena.registry.catalogue import Catalogue, Recipe
from psarena.registry.loading import add_given, catalogue_of
from psarena.workers.snapshot import Snapshot

# The key of the framework's own digest, among those of the methods. No method has this name.
_FRAMEWORK = ""


class Unsendable(InputError):
    """The study holds an object that cannot be pickled. `cause` says so, without the advice."""

    def __init__(self, error: object) -> None:
        self.cause = f"the study holds a Python object that cannot be sent to a worker ({error})"
        super().__init__(f"{self.cause}; put it in a plugin file, or run with jobs=0")


class _ByName(NamedTuple):
    """Stands for a method that the worker's catalogue has too."""

    name: str
    arguments: Mapping[str, Any]


class _SentLineup(NamedTuple):
    """A lineup without its catalogue. Each of its methods is a `_ByName`, or else the method itself."""

    given: list[Method]
    goal: Goal
    seed: int
    referee: Any
    methods: list[Any]
    preferred: list[Any]


@dataclass(frozen=True)
class Job:
    """Holds all that a spawned worker needs to build the run's lineup, and to check that it has the same code.

    files: the content of the user's plugin files, and of the modules beside them that they import.
    digests: a digest of the source of each method, and of the framework.
    lineup: a `_SentLineup`, which can be unpickled only after the plugins have been loaded.
    token: it differs from run to run, so that a worker is never reused with what it imported for another.
    """

    recipe: Recipe
    files: dict[Path, bytes]
    digests: dict[str, str | None]
    snapshot: Snapshot
    lineup: bytes
    token: str

    def unpack(self, scratch: str) -> Lineup:
        """Build the lineup in the worker, or raise `InputError` if that would not compute the same as the run."""
        recipe = self._recipe_here(scratch)
        self.snapshot.restore()  # A plugin may use a helper's values as it loads.
        with warnings.catch_warnings(record=True) as load_warnings:
            catalogue = catalogue_of(recipe)
        digests_here = _digests(catalogue)
        sent: _SentLineup = pickle.loads(self.lineup)
        add_given(catalogue, sent.given)

        offered = catalogue.methods()
        _refuse_missing_methods(sent, offered, load_warnings)
        self._refuse_other_source(digests_here)
        differing = self.snapshot.restore()
        if differing:
            raise InputError(
                f"its {differing[0]} differs from this one's. If that was edited, import it again or restart"
            )

        referee = _received(sent.referee, offered)
        methods = [_received(method, offered) for method in sent.methods]
        preferred = [_received(method, offered) for method in sent.preferred]
        return Lineup(catalogue, sent.goal, sent.seed, referee, methods, preferred)

    def _recipe_here(self, scratch: str) -> Recipe:
        """Where the worker does not see the same files, write them under `scratch` and point the recipe there."""
        if all(_has_content(file, content) for file, content in self.files.items()):
            return self.recipe

        def copy_of(path: Path) -> Path:
            return Path(scratch) / path.relative_to(path.anchor)

        for file, content in self.files.items():
            copy = copy_of(file)
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(content)
        return self.recipe.moved(copy_of)

    def _refuse_other_source(self, digests_here: dict[str, str | None]) -> None:
        for name, digest in self.digests.items():
            if digest and name in digests_here and digests_here[name] != digest:
                what = "psarena" if name == _FRAMEWORK else f'"{name}"'
                raise InputError(f"its source of {what} differs from this one's; install the same version there")


def _refuse_missing_methods(
    sent: _SentLineup, offered: Mapping[str, Method], load_warnings: list[warnings.WarningMessage]
) -> None:
    for method in (sent.referee, *sent.methods, *sent.preferred):
        if isinstance(method, _ByName) and method.name not in offered:
            causes = "; ".join(str(warning.message) for warning in load_warnings)
            explanation = causes or "install the same plugins there"
            raise InputError(f'it has no method "{method.name}": {explanation}')


def _to_send(method: Method | None, offered: Mapping[str, Method]) -> Method | _ByName | None:
    if method is not None and offered.get(method.base.name) is method.base:
        return _ByName(method.base.name, method.arguments)
    return method


def _received(sent: Any, offered: Mapping[str, Method]) -> Any:
    if not isinstance(sent, _ByName):
        return sent
    method = offered[sent.name]
    return method.with_arguments(sent.arguments) if sent.arguments else method


def packed_job(lineup: Lineup, cells: Sequence[Any]) -> bytes:
    """Return the pickled `Job` of a run, or raise `Unsendable`."""
    catalogue = lineup.catalogue
    recipe = catalogue.recipe.moved(Path.resolve)
    # An invalid cell is only its reason, and has no `plain`.
    cells_with_objects = [cell for cell in cells if not getattr(cell, "plain", True)]
    _pickled(cells_with_objects[:1])  # To know now whether they can be sent, and not in the middle of the run.

    plugin_modules = [plugin.module for plugin in catalogue.owners.values() if plugin.module]
    users_modules = [module for module in plugin_modules if not is_built_in(module)]
    snapshot = Snapshot.of([lineup.referee, lineup.methods, catalogue.given, cells_with_objects], users_modules)

    offered = catalogue.methods()
    sent = _SentLineup(
        given=catalogue.given,
        goal=lineup.goal,
        seed=lineup.seed,
        referee=_to_send(lineup.referee, offered),
        methods=[_to_send(method, offered) for method in lineup.methods],
        preferred=[_to_send(method, offered) for method in lineup.preferred],
    )
    job = Job(
        recipe=recipe,
        files={file: file.read_bytes() for file in _users_files(catalogue, recipe)},
        digests=_digests(catalogue),
        snapshot=snapshot,
        lineup=_pickled(sent),
        token=secrets.token_hex(8),
    )
    return pickle.dumps(job)


def _users_files(catalogue: Catalogue, recipe: Recipe) -> set[Path]:
    """Find the plugin files that the user named, and the modules that those plugins import from beside them."""
    plugin_files = [entry.file for _, entry in recipe.added if entry.file]
    folders = [*recipe.folders, *(file.parent for file in plugin_files)]
    named_modules = {plugin.module for plugin in catalogue.owners.values() if plugin.named and plugin.module}

    sources = Sources()
    files = {file for file in plugin_files if file.is_file()}
    for module in named_modules:
        for name, file in sources.files(module).items():
            for folder in folders:
                files |= _files_to_import(name, file, folder)
    return files


def _files_to_import(module: str, file: Path, folder: Path) -> set[Path]:
    """Return the module's file and the `__init__.py` of each package around it, if it is imported from this folder."""
    top = folder / top_package(module)
    if not file.is_relative_to(top) and file != top.with_suffix(".py"):
        return set()
    packages = [parent for parent in file.parents if parent.is_relative_to(top)]
    init_files = [package / "__init__.py" for package in packages]
    return {file, *filter(Path.is_file, init_files)}


def with_pickled_cells(cells: Sequence[Any], tasks: Iterator[Task]) -> Iterator[Task]:
    """Yield each task with its cell pickled inside it. A trace travels inside its model, as times and sizes."""
    for task in tasks:
        yield replace(task, pickled_cell=_pickled(cells[task.cell]))


def _pickled(thing: Any) -> bytes:
    try:
        return bytes(cloudpickle.dumps(thing))
    except Exception as error:
        raise Unsendable(describe(error)) from None


def _digests(catalogue: Catalogue) -> dict[str, str | None]:
    sources = Sources()
    of_methods = {name: sources.of(method) for name, method in catalogue.methods().items()}
    return {_FRAMEWORK: framework_digest(), **of_methods}


def _has_content(file: Path, content: bytes) -> bool:
    try:
        return file.read_bytes() == content
    except OSError:
        return False
