"""What a worker that is not a copy of this process needs: the methods, and the source of the user's plugins."""

import pickle
import secrets
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import cloudpickle

from psarena.cache.sources import Sources, framework_digest
from psarena.core.errors import InputError, describe
from psarena.core.method import Method
from psarena.registry.catalogue import Catalogue, Recipe
from psarena.registry.loading import catalogue_of
from psarena.runner.evaluate import Lineup
from psarena.runner.plan import Plan
from psarena.runner.solving import Setting
from psarena.runner.task import Task


@dataclass(frozen=True)
class Job:
    """`token` differs from run to run, so that a worker is never reused with what it imported for another."""

    recipe: Recipe
    files: dict[Path, bytes]
    digests: dict[str, str | None]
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
        with warnings.catch_warnings(record=True) as complaints:
            catalogue = catalogue_of(recipe)
        own = _digests(catalogue)
        referee, methods, goal, seed = pickle.loads(self.lineup)
        for name in (each for each in (referee, *methods) if isinstance(each, str) and each not in own):
            causes = "; ".join(str(complaint.message) for complaint in complaints)
            raise InputError(f'it has no method "{name}": {causes or "install the same plugins there"}')
        for name in (name for name, digest in self.digests.items() if digest and own.get(name, digest) != digest):
            what = f'"{name}"' if name else "psarena"
            raise InputError(f"its source of {what} differs from this one's; install the same version there")
        offered: dict[str, Any] = catalogue.methods()
        referee, *methods = (offered[each] if isinstance(each, str) else each for each in (referee, *methods))
        return Lineup(referee, methods, Setting(catalogue, goal, seed))


def packed_job(plan: Plan) -> bytes:
    catalogue, sources = plan.catalogue, Sources()
    recipe, offered = catalogue.recipe.moved(Path.resolve), catalogue.methods()
    folders = [*recipe.folders, *(entry.file.parent for _, entry in recipe.added if entry.file)]
    files = {entry.file for _, entry in recipe.added if entry.file and entry.file.is_file()}
    for module in {plugin.module for plugin in catalogue.owners.values() if plugin.named}:
        for name, file in sources.files(module).items():
            tops = [folder / name.partition(".")[0] for folder in folders]
            for top in (top for top in tops if file.is_relative_to(top) or file == top.with_suffix(".py")):
                openers = (folder / "__init__.py" for folder in file.parents if folder.is_relative_to(top))
                files |= {file, *filter(Path.is_file, openers)}

    def named(method: Method | None) -> Method | str | None:
        return next((name for name, each in offered.items() if each is method), method)

    lineup = named(plan.referee), [named(method) for method in plan.methods], plan.goal, plan.study.simulation.seed
    contents = {file: file.read_bytes() for file in files}
    return pickle.dumps(Job(recipe, contents, _digests(catalogue), _pickled(lineup), secrets.token_hex(8)))


def with_parcels(plan: Plan, tasks: Iterator[Task]) -> Iterator[Task]:
    """A trace travels inside its model, as times and sizes."""
    return (replace(task, parcel=_pickled(plan.valid_cell(task.cell))) for task in tasks)


def _pickled(thing: Any) -> bytes:
    try:
        return bytes(cloudpickle.dumps(thing))
    except Exception as error:
        raise InputError(
            f"the study holds a Python object that cannot be sent to a worker ({describe(error)}); "
            "put it in a plugin file, or run with jobs=0"
        ) from None


def _digests(catalogue: Catalogue) -> dict[str, str | None]:
    sources = Sources()
    return {"": framework_digest()} | {name: sources.of(method) for name, method in catalogue.methods().items()}


def _holds(file: Path, content: bytes) -> bool:
    try:
        return file.read_bytes() == content
    except OSError:
        return False
