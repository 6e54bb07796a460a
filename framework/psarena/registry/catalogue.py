"""Everything that the plugins offer, by name."""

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
from psarena.registry.files import Entry


@dataclass(frozen=True)
class Plugin:
    name: str
    title: str = ""
    citation: str = ""
    named: bool = False
    """Whether the user named it for this run, in a plugin file or a registry file."""
    module: str = ""


@dataclass(frozen=True)
class Recipe:
    """How a catalogue differs from the installed plugins'. `folders` are searched for the modules that are `added`."""

    changed: frozenset[tuple[str, Entry]] = frozenset()
    added: tuple[tuple[str, Entry], ...] = ()
    folders: tuple[Path, ...] = ()

    def moved(self, place: Callable[[Path], Path]) -> "Recipe":
        added = [
            (name, entry.model_copy(update={"file": entry.file and place(entry.file)})) for name, entry in self.added
        ]
        return Recipe(self.changed, tuple(added), tuple(map(place, self.folders)))


@dataclass
class Catalogue:
    models: dict[str, type[Model]] = field(default_factory=dict)
    quantities: dict[tuple[str, str], Question] = field(default_factory=dict)
    approximations: dict[str, Approximation] = field(default_factory=dict)
    estimators: dict[str, Estimator] = field(default_factory=dict)
    studies: dict[str, Path] = field(default_factory=dict)
    papers: dict[str, Paper] = field(default_factory=dict)
    commands: dict[str, Any] = field(default_factory=dict)
    extensions: dict[str, Extension] = field(default_factory=dict)
    owners: dict[object, Plugin] = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)
    """The plugin files and registry files that were loaded beside the installed plugins."""
    given: list[Method] = field(default_factory=list)
    """The methods that were given as Python objects, as from a notebook. The recipe does not have them."""
    recipe: Recipe = field(default_factory=Recipe)

    def copy(self) -> "Catalogue":
        return Catalogue(**{table.name: copy(getattr(self, table.name)) for table in fields(self)})

    def methods(self) -> dict[str, Approximation | Estimator]:
        return {**self.approximations, **self.estimators}

    def add(self, kind: str, item: Any, plugin: Plugin) -> None:
        """Add one offer of the hook `psarena_<kind>`; raises `TypeError` or `ValueError` if it cannot be taken."""
        table = getattr(self, kind)
        key = _key(kind, item)
        taken = self.methods() if isinstance(item, Method) else table
        if key in taken:
            if taken[key] == item:
                return
            owner = self.owners[taken[key]].name
            raise ValueError(f'the name "{key}" is already in use by the plugin "{owner}"; rename one, or disable one')
        table[key] = item
        self.owners[item] = plugin

    def question(self, model: str, quantity: str | None) -> Question:
        if (model := as_known(model, self.models)) not in self.models:
            raise unknown_name("model", model, self.models)
        offered = {name: question for (owner, name), question in self.quantities.items() if owner == model}
        if not offered:
            raise InputError(
                f'the model "{model}" has no quantities: its plugin should offer some, in psarena_quantities'
            )
        if quantity is not None and (quantity := as_known(quantity, offered)) not in offered:
            raise unknown_name("quantity", quantity, offered)
        return offered[quantity] if quantity else next(iter(offered.values()))

    def referee(self, model: type[Model], quantity: type[Quantity], far_tails: bool = False) -> Estimator | None:
        """The most specific estimator that applies. Among equals, it is the first that was offered."""
        usable = (
            each for each in self.estimators.values() if each.applies(model, quantity) and each.far_tails == far_tails
        )
        return min(usable, key=lambda each: each.distance(model, quantity), default=None)

    def paper(self, name: str) -> Paper:
        """By its own name, or that of its plugin."""
        names = {self.owners[paper].name: paper for paper in self.papers.values()} | self.papers
        for known, paper in names.items():
            if known.lower().replace("_", "-") == name.lower().replace("_", "-"):
                return paper
        raise unknown_name("paper", name, self.papers)

    def named_methods(self) -> list[Method]:
        """Those of the plugins that the user named for this run."""
        return [each for each in self.methods().values() if self.owners[each].named]

    def citation(self, method: Method) -> str:
        return method.citation or self.owners.get(method._base, Plugin("")).citation


def _key(kind: str, item: Any) -> Any:
    expected: dict[str, type] = {
        "approximations": Approximation,
        "estimators": Estimator,
        "quantities": Question,
        "papers": Paper,
        "extensions": Extension,
    }
    is_model = isinstance(item, type) and issubclass(item, Model)
    if not (
        is_model if kind == "models" else isinstance(item, expected.get(kind, Path if kind == "studies" else object))
    ):
        raise TypeError(f"psarena_{kind} offered {item!r}, which is not one of them")
    if kind == "studies":
        return item.stem
    if kind == "models":
        _refuse_reserved(item.name, set(item.model_fields), RESERVED_NAMES)
    if kind != "quantities":
        return item.name
    _refuse_reserved(item.quantity.name, set(item.conditions), RESERVED_NAMES | set(item.model.model_fields))
    if strays := set(item.conditions) - set(item.quantity.model_fields):
        raise ValueError(f'the quantity "{item.quantity.name}" has no condition "{min(strays)}"')
    return item.model.name, item.quantity.name


def _refuse_reserved(owner: str, names: set[str], reserved: frozenset[str]) -> None:
    if clashes := names & reserved:
        raise ValueError(f'"{owner}" has a parameter named "{min(clashes)}", a name that is taken; rename it')
