"""Holds everything that the plugins offer, by name, and refuses an offer that does not fit."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from psarena.core.errors import InputError, as_known, unknown_name
from psarena.core.exhibits import Paper
from psarena.core.extension import Extension
from psarena.core.method import Approximation, Estimator, Method
from psarena.core.model import Model, Quantity, Question
from psarena.core.schema import RESERVED_NAMES
from psarena.core.track import Track
from psarena.registry.entries import Entry

# The class of what each hook offers. Models are classes themselves, and a command may be anything.
_OFFERED_CLASSES: dict[str, type] = {
    "approximations": Approximation,
    "estimators": Estimator,
    "quantities": Question,
    "studies": Path,
    "tracks": Track,
    "papers": Paper,
    "extensions": Extension,
    "commands": object,
}


@dataclass(frozen=True)
class Plugin:
    """Says where an offer came from."""

    name: str
    title: str = ""
    citation: str = ""
    named: bool = False
    """Whether the user named it for this run, in a plugin file or a registry file."""
    module: str = ""


@dataclass(frozen=True)
class Recipe:
    """Says how a catalogue differs from that of the installed plugins, so that a worker can build the same one.

    changed: the installed plugins whose entries a registry file has changed.
    added: the plugins that are not installed, in the order in which they load.
    folders: where to search for the modules that are added.
    """

    changed: frozenset[tuple[str, Entry]] = frozenset()
    added: tuple[tuple[str, Entry], ...] = ()
    folders: tuple[Path, ...] = ()

    def moved(self, place: Callable[[Path], Path]) -> Recipe:
        """Return the recipe with each file and folder at the path that `place` gives for it."""
        added = []
        for name, entry in self.added:
            file = place(entry.file) if entry.file else None
            added.append((name, entry.model_copy(update={"file": file})))
        folders = [place(folder) for folder in self.folders]
        return Recipe(self.changed, tuple(added), tuple(folders))


@dataclass
class Catalogue:
    """Has a table for each hook of the plugins. A quantity's key is its model's name with its own."""

    models: dict[str, type[Model]] = field(default_factory=dict)
    quantities: dict[tuple[str, str], Question] = field(default_factory=dict)
    approximations: dict[str, Approximation] = field(default_factory=dict)
    estimators: dict[str, Estimator] = field(default_factory=dict)
    studies: dict[str, Path] = field(default_factory=dict)
    tracks: dict[str, Track] = field(default_factory=dict)
    papers: dict[str, Paper] = field(default_factory=dict)
    commands: dict[str, Any] = field(default_factory=dict)
    extensions: dict[str, Extension] = field(default_factory=dict)
    owners: dict[object, Plugin] = field(default_factory=dict)
    """The plugin that offered each item of those tables."""
    files: list[Path] = field(default_factory=list)
    """The plugin files and registry files that were loaded beside the installed plugins."""
    given: list[Method] = field(default_factory=list)
    """The methods that were given as Python objects, as from a notebook. The recipe does not have them."""
    recipe: Recipe = field(default_factory=Recipe)

    def copy(self) -> Catalogue:
        """Return a catalogue that can be added to without changing this one."""
        tables = {table.name: copy(getattr(self, table.name)) for table in fields(self)}
        return Catalogue(**tables)

    def methods(self) -> dict[str, Approximation | Estimator]:
        """Return the approximations and the estimators together."""
        return {**self.approximations, **self.estimators}

    def add(self, kind: str, item: Any, plugin: Plugin) -> None:
        """Add one offer of the hook `psarena_<kind>`, or raise `TypeError` or `ValueError` if it cannot be taken."""
        _check_offer(kind, item)
        table = getattr(self, kind)
        key = _key_of(kind, item)
        # An approximation and an estimator may not share a name either.
        taken = self.methods() if isinstance(item, Method) else table
        if key not in taken:
            table[key] = item
            self.owners[item] = plugin
        elif taken[key] != item:
            owner = self.owners[taken[key]].name
            raise ValueError(f'the name "{key}" is already in use by the plugin "{owner}"; rename one, or disable one')

    def question(self, model: str, quantity: str | None) -> Question:
        """Find a model's quantity by their names. With no quantity named, it is the first that was offered."""
        model = as_known(model, self.models)
        if model not in self.models:
            raise unknown_name("model", model, self.models)
        offered = {name: question for (owner, name), question in self.quantities.items() if owner == model}
        if not offered:
            raise InputError(
                f'the model "{model}" has no quantities: its plugin should offer some, in psarena_quantities'
            )
        if quantity is None:
            return next(iter(offered.values()))
        name = as_known(quantity, offered)
        if name not in offered:
            raise unknown_name("quantity", name, offered)
        return offered[name]

    def referee(self, model: type[Model], quantity: type[Quantity], far_tails: bool = False) -> Estimator | None:
        """Find the most specific estimator that applies. Among equals, it is the first that was offered."""
        applicable = [each for each in self.estimators.values() if each.applies(model, quantity)]
        usable = [each for each in applicable if each.far_tails == far_tails]
        return min(usable, key=lambda each: each.distance(model, quantity), default=None)

    def paper(self, name: str) -> Paper:
        """Find a paper by its own name, or by that of its plugin."""
        by_plugin = {self.owners[paper].name: paper for paper in self.papers.values()}
        for known, paper in (by_plugin | self.papers).items():
            if _normalised(known) == _normalised(name):
                return paper
        raise unknown_name("paper", name, self.papers)

    def newest_tracks(self) -> dict[str, Track]:
        """Return the newest version of each track, by its bare name."""
        oldest_first = sorted(self.tracks.values(), key=lambda track: track.version)
        return {track.bare_name: track for track in oldest_first}

    def track(self, name: str) -> Track:
        """Find a track by its name, as in "server@1". A bare name stands for the newest version."""
        known = self.newest_tracks() | self.tracks
        if not isinstance(name, str) or as_known(name, known) not in known:
            raise unknown_name("track", name, self.tracks if "@" in str(name) else self.newest_tracks())
        return known[as_known(name, known)]

    def named_methods(self) -> list[Method]:
        """Return the methods of the plugins that the user named for this run."""
        return [each for each in self.methods().values() if self.owners[each].named]

    def citation(self, method: Method) -> str:
        """Return the method's own citation, or else that of its plugin."""
        if method.citation:
            return method.citation
        plugin = self.owners.get(method.base)
        return plugin.citation if plugin else ""


def _normalised(name: str) -> str:
    return name.lower().replace("_", "-")


def _key_of(kind: str, item: Any) -> Any:
    if kind == "studies":
        return item.stem
    if kind == "quantities":
        return item.model.name, item.quantity.name
    return item.name


def _check_offer(kind: str, item: Any) -> None:
    if not _is_of_kind(kind, item):
        raise TypeError(f"psarena_{kind} offered {item!r}, which is not one of them")
    if kind == "models":
        _refuse_reserved(item.name, set(item.model_fields), RESERVED_NAMES)
    elif kind == "quantities":
        _check_conditions(item)


def _is_of_kind(kind: str, item: Any) -> bool:
    if kind == "models":
        return isinstance(item, type) and issubclass(item, Model)
    return isinstance(item, _OFFERED_CLASSES[kind])


def _check_conditions(question: Question) -> None:
    """A study lists the conditions beside the model's parameters, so their names must differ from those too."""
    quantity = question.quantity
    conditions = set(question.conditions)
    _refuse_reserved(quantity.name, conditions, RESERVED_NAMES | set(question.model.model_fields))
    unknown = conditions - set(quantity.model_fields)
    if unknown:
        raise ValueError(f'the quantity "{quantity.name}" has no condition "{min(unknown)}"')


def _refuse_reserved(owner: str, names: set[str], reserved: frozenset[str]) -> None:
    clashes = names & reserved
    if clashes:
        raise ValueError(f'"{owner}" has a parameter named "{min(clashes)}", a name that is taken; rename it')
