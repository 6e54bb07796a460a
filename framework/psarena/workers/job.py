"""What a worker that is not a copy of this process needs: the methods, and the source of the user's plugins."""

import pickle
import secrets
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import cloudpickle

from psarena.cells.lineup import Lineup
from psarena.cells.task import Task
from psarena.core.errors import InputError, describe
from psarena.core.method import Method
from psarena.core.provenance.imports import is_built_in
from psarena.core.provenance.sources import Sources, framework_digest
from psarena.registry.catalogue import Catalogue, Recipe
from psarena.registry.loading import add_given, catalogue_of
from psarena.workers.snapshot import Snapshot


class Unsendable(InputError):
    def __init__(self, error: object) -> None:
        self.cause = f"the study holds a Python object that cannot be sent to a worker ({error})"
        super().__init__(f"{self.cause}; put it in a plugin file, or run with jobs=0")


@dataclass(frozen=True)
class Job:
    """`token` differs from run to run, so that a worker is never reused with what it imported for another."""

    recipe: Recipe
    files: dict[Path, bytes]
    digests: dict[str, str | None]
    snapshot: Snapshot
    lineup: bytes
    token: str

    def unpack(self, scratch: str) -> Lineup:
        """In the worker. Where it does not see the same files, they are written under `scratch`."""
        recipe = self.recipe
        if not all(_holds(file, content) for file, content in self.files.items()):

            def copy_of(path: Path) -> Path:
                return Path(scratch, *path.parts[1:])

            for file, content in self.files.items():
                copy_of(file).parent.mkdir(parents=True, exist_ok=True)
                copy_of(file).write_bytes(content)
            recipe = recipe.moved(copy_of)
        self.snapshot.restore()  # A plugin may use a helper's values as it loads.
        with warnings.catch_warnings(record=True) as complaints:
            catalogue = catalogue_of(recipe)
        own = _digests(catalogue)
        given, (referee, methods, preferred), goal, seed = pickle.loads(self.lineup)
        add_given(catalogue, given)
        offered = catalogue.methods()
        for name, _ in (each for each in (referee, *methods, *preferred) if isinstance(each, tuple)):
            if name not in offered:
                causes = "; ".join(str(complaint.message) for complaint in complaints)
                raise InputError(f'it has no method "{name}": {causes or "install the same plugins there"}')
        for name in (name for name, digest in self.digests.items() if digest and own.get(name, digest) != digest):
            what = f'"{name}"' if name else "psarena"
            raise InputError(f"its source of {what} differs from this one's; install the same version there")
        for name in self.snapshot.restore():
            raise InputError(f"its {name} differs from this one's. If that was edited, import it again or restart")

        def found(sent: Any) -> Any:
            if not isinstance(sent, tuple):
                return sent
            return offered[sent[0]]._with(sent[1]) if sent[1] else offered[sent[0]]

        return Lineup(catalogue, goal, seed, found(referee), list(map(found, methods)), list(map(found, preferred)))


def packed_job(lineup: Lineup, cells: Sequence[Any]) -> bytes:
    catalogue, sources = lineup.catalogue, Sources()
    recipe, offered = catalogue.recipe.moved(Path.resolve), catalogue.methods()
    folders = [*recipe.folders, *(entry.file.parent for _, entry in recipe.added if entry.file)]
    files = {entry.file for _, entry in recipe.added if entry.file and entry.file.is_file()}
    for module in {plugin.module for plugin in catalogue.owners.values() if plugin.named and plugin.module}:
        for name, file in sources.files(module).items():
            tops = [folder / name.partition(".")[0] for folder in folders]
            for top in (top for top in tops if file.is_relative_to(top) or file == top.with_suffix(".py")):
                openers = (folder / "__init__.py" for folder in file.parents if folder.is_relative_to(top))
                files |= {file, *filter(Path.is_file, openers)}

    def named(method: Method | None) -> Method | tuple[str, Mapping[str, Any]] | None:
        """One that the worker has too goes as its name and its parameters."""
        known = method and offered.get(method._base.name) is method._base
        return (method._base.name, method._arguments) if method and known else method

    objects = [cell for cell in cells if not getattr(cell, "plain", True)]
    _pickled(objects[:1])  # To know now, and not in the middle of the run.
    packages = [
        plugin.module for plugin in catalogue.owners.values() if plugin.module and not is_built_in(plugin.module)
    ]
    snapshot = Snapshot.of([lineup.referee, lineup.methods, catalogue.given, objects], packages)
    methods = named(lineup.referee), list(map(named, lineup.methods)), list(map(named, lineup.preferred))
    asked = _pickled((catalogue.given, methods, lineup.goal, lineup.seed))
    contents = {file: file.read_bytes() for file in files}
    return pickle.dumps(Job(recipe, contents, _digests(catalogue), snapshot, asked, secrets.token_hex(8)))


def with_parcels(cells: Sequence[Any], tasks: Iterator[Task]) -> Iterator[Task]:
    """A trace travels inside its model, as times and sizes."""
    return (replace(task, parcel=_pickled(cells[task.cell])) for task in tasks)


def _pickled(thing: Any) -> bytes:
    try:
        return bytes(cloudpickle.dumps(thing))
    except Exception as error:
        raise Unsendable(describe(error)) from None


def _digests(catalogue: Catalogue) -> dict[str, str | None]:
    sources = Sources()
    return {"": framework_digest()} | {name: sources.of(method) for name, method in catalogue.methods().items()}


def _holds(file: Path, content: bytes) -> bool:
    try:
        return file.read_bytes() == content
    except OSError:
        return False
