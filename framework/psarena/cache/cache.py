"""Looks up what was computed before, and keeps what is new. An outcome is kept as plain data."""

import base64
from typing import Any

import numpy as np

from psarena.cache.folder import CacheFolder
from psarena.cache.keys import Keys, hashed
from psarena.cells.cell import Cell
from psarena.cells.lineup import REFEREE, Lineup
from psarena.cells.outcome import Answer, Outcome
from psarena.cells.task import Task

# Keeping an answer and finding it again take about this long. A method's cost is judged after this many cells.
_WORTH_KEEPING, _ENOUGH_CELLS = 5e-4, 128


class Cache:
    """The cache as one run of one model sees it. With no folder it holds nothing."""

    def __init__(self, lineup: Lineup, model: str, folder: CacheFolder | None) -> None:
        self._lineup, self._model, self._folder = lineup, model, folder
        self._met, self._spent = [0] * len(lineup.methods), [0.0] * len(lineup.methods)
        if folder:
            self._keys = Keys(lineup)

    def look_up(self, index: int, cell: Cell) -> tuple[dict[int, Outcome], Task]:
        """The outcomes that it has for this cell, by their steps, and a task of the steps that are left."""
        methods = range(len(self._lineup.methods))
        if not self._folder or (methods and all(map(self._is_cheap, methods))):
            return {}, Task(index, (*[REFEREE] * bool(self._lineup.referee), *methods))
        key = self._keys.of_referee(cell)
        found = {step: outcome for step in methods if (outcome := self._load(key, step))}
        for step, outcome in found.items():
            self._count(step, outcome)
        steps = tuple(step for step in methods if step not in found)
        if self._lineup.referee and (referee := self._load(key, REFEREE, with_bins=bool(steps))):
            found[REFEREE] = referee
        elif self._lineup.referee:
            steps = REFEREE, *steps
        return found, Task(index, steps, found.get(REFEREE), key)

    def store(self, task: Task, outcome: Outcome) -> None:
        """Keep the outcome of the task's first step. A failure is not kept: its cause may pass."""
        self._count(task.steps[0], outcome)
        key = self._key(task.key, task.steps[0])
        if not (self._folder and key) or outcome.failed or outcome.reads is None:
            return
        reached = {name: self._keys.code(name) for name in outcome.reached}
        if None in reached.values():
            return
        about = {"model": self._model, "method": self._lineup.at(task.steps[0]).name}
        entry = {
            "answers": dict(zip(self._keys.statistics, outcome.answers, strict=True)),
            "seconds": outcome.seconds,
            "samples": outcome.samples,
            "source": outcome.source,
            "binned": bool(outcome.bins),
            "law": {name: _text(np.asarray(values, "<f8").tobytes()) for name, values in outcome.law.items()},
            "reached": reached,
            "reads": outcome.reads,
            "place": self._keys.place if outcome.reads else "",
        }
        if outcome.bins:
            self._folder.write(_bins_key(key, outcome.reads), about | {"bins": _text(outcome.bins)})
        self._folder.write(key, about | entry)

    def _key(self, referee: str | None, step: int) -> str | None:
        if step == REFEREE or not referee:
            return referee
        return None if self._is_cheap(step) else self._keys.of_method(referee, self._lineup.at(step))

    def _count(self, step: int, outcome: Outcome) -> None:
        if step != REFEREE and outcome.seconds >= 0:
            self._met[step] += 1
            self._spent[step] += outcome.seconds

    def _is_cheap(self, step: int) -> bool:
        """With a referee nothing is: to score a method again, its law would have to be loaded."""
        met = self._met[step]
        return not self._lineup.referee and met >= _ENOUGH_CELLS and self._spent[step] < met * _WORTH_KEEPING

    def _load(self, referee: str | None, step: int, with_bins: bool = False) -> Outcome | None:
        """A simulation's histogram is the bulk of the cache. It has its own entry, read only to score a new method."""
        if not (self._folder and (key := self._key(referee, step))):
            return None
        try:
            if (entry := self._folder.read(key)) is None or not self._still_holds(entry):
                return None
            answers = [Answer(*entry["answers"][statistic]) for statistic in self._keys.statistics]
            law = {name: np.frombuffer(base64.b64decode(text), "<f8") for name, text in entry["law"].items()}
            law = {name: values[0] if name == "ks" else values for name, values in law.items()}
            outcome = Outcome(answers, entry["seconds"], entry["samples"], law, set(entry["reached"]), entry["reads"])
            outcome.source = entry["source"]
            if with_bins and entry["binned"]:
                outcome.bins = base64.b64decode((self._folder.read(_bins_key(key, outcome.reads)) or {})["bins"])
        except (KeyError, TypeError, ValueError, AttributeError, IndexError):
            return None
        return outcome

    def _still_holds(self, entry: dict[str, Any]) -> bool:
        """The methods that it called and the files that it read were not known in time for its key."""
        keys = self._keys
        return (
            entry["place"] in ("", keys.place)
            and all(keys.code(name) == code for name, code in entry["reached"].items())
            and all(keys.file(path) == digest for path, digest in entry["reads"].items())
        )


def _bins_key(key: str, reads: dict[str, str] | None) -> str:
    return hashed([key, "bins", reads])


def _text(content: bytes) -> str:
    return base64.b64encode(content).decode()
