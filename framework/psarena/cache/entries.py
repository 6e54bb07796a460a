"""The key of a method's outcome in a cell, and the outcome as plain data."""

import base64
import functools
import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from psarena.cache.folder import CacheFolder
from psarena.cache.sources import Sources, framework_digest
from psarena.core.method import Method
from psarena.core.model import Model
from psarena.runner.outcome import Answer, Outcome
from psarena.runner.plan import Cell, Plan


class Entries:
    """The cache as one run sees it. With no folder it holds nothing."""

    def __init__(self, plan: Plan, folder: CacheFolder | None) -> None:
        self._plan, self._folder, self._sources = plan, folder, Sources()
        self._offered = plan.catalogue.methods()
        self._statistics = [f"{statistic.kind} {statistic.at!r}" for statistic in plan.goal.statistics]
        self._file_digest = functools.cache(_file_digest)

    def cell_key(self, cell: Cell) -> str | None:
        """None where the cell cannot be cached."""
        if self._folder is None or not cell.plain:
            return None
        code = [self._sources.digest(type(part).__module__) for part in (cell.model, cell.quantity)]
        # A model that writes its own identity says what its content is, as a trace does.
        by_fields = type(cell.model).identity is Model.identity
        files = [self._file_digest(value) for _, value in cell.model if by_fields and isinstance(value, Path)]
        goal = self._plan.goal
        seed = self._plan.study.simulation.seed
        stopping = [sorted(set(self._statistics)), goal.precision, goal.max_samples, goal.control_variates, seed]
        parts = [framework_digest(), *code, *files, cell.model.identity(), cell.quantity.identity(), stopping]
        return None if None in parts else _hashed(parts)

    def key(self, within: str | None, method: Method) -> str | None:
        """A referee's is `within` its cell's key, and a method's within its referee's."""
        source = self._source(method.name) if within and self._offered.get(method.name) is method else None
        return _hashed([within, method.name, source]) if source else None

    def _source(self, name: str) -> str | None:
        return self._sources.of(self._offered[name]) if name in self._offered else None

    def load(self, key: str | None, with_bins: bool = False) -> Outcome | None:
        """A simulation's histogram is the bulk of the cache. It has its own entry, read only to score a new method."""
        if not (self._folder and key):
            return None
        entry = self._folder.read(key)
        try:
            if entry is None or any(self._source(name) != source for name, source in entry["reached"].items()):
                return None
            answers = [Answer(*entry["answers"][statistic]) for statistic in self._statistics]
            law = {name: np.frombuffer(base64.b64decode(text), "<f8") for name, text in entry["law"].items()}
            law = {name: values[0] if name == "ks" else values for name, values in law.items()}
            bins = (self._folder.read(_bins_key(key)) or {})["bins"] if with_bins and entry["samples"] else ""
            return Outcome(
                answers, entry["seconds"], entry["samples"], law, set(entry["reached"]), base64.b64decode(bins)
            )
        except (KeyError, TypeError, ValueError, AttributeError, IndexError):
            return None

    def store(self, key: str | None, method: Method, outcome: Outcome) -> None:
        """A failure is not kept: its cause, such as a lack of memory, may pass."""
        reached = {name: self._source(name) for name in outcome.reached}
        if self._folder and key and None not in reached.values() and not outcome.failed:
            entry = {
                "answers": dict(zip(self._statistics, outcome.answers, strict=True)),
                "seconds": outcome.seconds,
                "samples": outcome.samples,
                "law": {name: _text(np.asarray(values, "<f8").tobytes()) for name, values in outcome.law.items()},
                "reached": reached,
            }
            if outcome.bins:
                self._folder.write(_bins_key(key), self._about(method) | {"bins": _text(outcome.bins)})
            self._folder.write(key, self._about(method) | entry)

    def _about(self, method: Method) -> dict[str, Any]:
        return {"model": self._plan.question.model.name, "method": method.name}


def _hashed(parts: list[Any]) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:40]


def _bins_key(key: str) -> str:
    return _hashed([key, "bins"])


def _text(content: bytes) -> str:
    return base64.b64encode(content).decode()


def _file_digest(path: Path) -> str | None:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None
