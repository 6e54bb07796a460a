"""Looks up what was computed before, and keeps what is new. An outcome is kept as plain data."""

import base64
from dataclasses import dataclass
from typing import Any

import numpy as np

from psarena.cache.folder import CacheFolder
from psarena.cache.keys import Keys, hashed
from psarena.cells.cell import Cell
from psarena.cells.lineup import REFEREE, Lineup
from psarena.cells.outcome import Answer, Outcome
from psarena.cells.task import Task

# Keeping an answer and finding it again take about so many seconds. A method that is quicker is not worth keeping.
_WORTH_KEEPING = 5e-4
# A method's cost is judged after this many cells.
_ENOUGH_CELLS = 128
# Arrays are kept in a fixed byte order, so that any machine can read them.
_FLOAT = "<f8"


@dataclass
class _Cost:
    """How long a method has taken so far."""

    cells: int = 0
    seconds: float = 0.0


class Cache:
    """The cache as one run of one model sees it. With no folder it holds nothing."""

    def __init__(self, lineup: Lineup, model: str, folder: CacheFolder | None) -> None:
        self._lineup = lineup
        self._model = model
        self._folder = folder
        self._costs = [_Cost() for _ in lineup.methods]
        if folder:
            self._keys = Keys(lineup)

    def look_up(self, index: int, cell: Cell, known: dict[int, Outcome]) -> tuple[dict[int, Outcome], Task]:
        """Return the outcomes that are `known` or kept for this cell, by step, and a task of the steps left."""
        found = dict(known)
        method_steps = [step for step in range(len(self._lineup.methods)) if step not in known]
        needs_referee = self._lineup.referee is not None and REFEREE not in known
        referee_key = None
        # Methods that are scored against a failed referee must be scored again, so then nothing is kept.
        is_kept = self._folder and not (REFEREE in known and known[REFEREE].failed)
        if is_kept and (needs_referee or not all(map(self._is_cheap, method_steps))):
            referee_key = self._keys.of_referee(cell)

        for step in method_steps:
            outcome = self._load(referee_key, step)
            if outcome is not None:
                found[step] = outcome
                self._add_cost(step, outcome)
        steps_left = [step for step in method_steps if step not in found]
        if needs_referee:
            outcome = self._load(referee_key, REFEREE, with_bins=bool(steps_left))
            if outcome is None:
                steps_left.insert(0, REFEREE)
            else:
                found[REFEREE] = outcome
        return found, Task(index, tuple(steps_left), found.get(REFEREE), referee_key)

    def store(self, task: Task, outcome: Outcome) -> None:
        """Keep the outcome of the task's first step. A failure is not kept: its cause may pass."""
        step = task.steps[0]
        self._add_cost(step, outcome)
        key = self._key(task.key, step)
        if not self._folder or not key or outcome.failed:
            return
        # Nor is an outcome kept if it could not be told later whether it still holds.
        if outcome.reads is None:
            return
        code_reached = {name: self._keys.code(name) for name in outcome.reached}
        if None in code_reached.values():
            return

        owner = {"model": self._model, "method": self._lineup.at(step).name}  # For `psarena cache list`.
        entry = {
            "answers": dict(zip(self._keys.statistics, outcome.answers, strict=True)),
            "seconds": outcome.seconds,
            "samples": outcome.samples,
            "source": outcome.source,
            "binned": bool(outcome.bins),
            "law": {name: _array_as_text(values) for name, values in outcome.curves.items()},
            "reached": code_reached,
            "reads": outcome.reads,
            "place": self._keys.place if outcome.reads else "",
        }
        if outcome.bins:
            self._folder.write(_bins_key(key, outcome.reads), owner | {"bins": _as_text(outcome.bins)})
        self._folder.write(key, owner | entry)

    def _key(self, referee_key: str | None, step: int) -> str | None:
        """Return the key of a step, or None if its outcome is not kept."""
        if step == REFEREE:
            return referee_key
        if not referee_key or self._is_cheap(step):
            return None
        return self._keys.of_method(referee_key, self._lineup.at(step))

    def _add_cost(self, step: int, outcome: Outcome) -> None:
        was_timed = outcome.seconds >= 0  # It is NaN otherwise.
        if step != REFEREE and was_timed:
            self._costs[step].cells += 1
            self._costs[step].seconds += outcome.seconds

    def _is_cheap(self, step: int) -> bool:
        """Tell whether a method is quicker to compute again than to keep."""
        # To compare the method's curve again, the referee's histogram would have to be loaded.
        if self._lineup.referee and self._lineup.goal.curves:
            return False
        cost = self._costs[step]
        return cost.cells >= _ENOUGH_CELLS and cost.seconds < cost.cells * _WORTH_KEEPING

    def _load(self, referee_key: str | None, step: int, with_bins: bool = False) -> Outcome | None:
        """A simulation's histogram is the bulk of the cache. It has its own entry, read only to score a new method."""
        key = self._key(referee_key, step)
        if not self._folder or not key:
            return None
        entry = self._folder.read(key)
        if entry is None:
            return None
        try:
            if not self._still_holds(entry):
                return None
            outcome = self._outcome_of(entry)
            if with_bins and entry["binned"]:
                bins_entry = self._folder.read(_bins_key(key, outcome.reads))
                if bins_entry is None:
                    return None
                outcome.bins = base64.b64decode(bins_entry["bins"])
        except KeyError, TypeError, ValueError, AttributeError, IndexError:  # The entry is not as `store` writes it.
            return None
        return outcome

    def _outcome_of(self, entry: dict[str, Any]) -> Outcome:
        variables: dict[str, Any] = {name: _array_from_text(text) for name, text in entry["law"].items()}
        if "ks" in variables:  # The one variable that is a single number.
            variables["ks"] = variables["ks"][0]
        return Outcome(
            answers=[Answer(*entry["answers"][statistic]) for statistic in self._keys.statistics],
            seconds=entry["seconds"],
            samples=entry["samples"],
            curves=variables,
            reached=set(entry["reached"]),
            reads=entry["reads"],
            source=entry["source"],
        )

    def _still_holds(self, entry: dict[str, Any]) -> bool:
        """Check the methods that it called and the files that it read, which were not known in time for its key."""
        keys = self._keys
        return (
            entry["place"] in ("", keys.place)
            and all(keys.code(name) == code for name, code in entry["reached"].items())
            and all(keys.file(path) == digest for path, digest in entry["reads"].items())
        )


def _bins_key(key: str, reads: dict[str, str] | None) -> str:
    return hashed([key, "bins", reads])


def _as_text(content: bytes) -> str:
    return base64.b64encode(content).decode()


def _array_as_text(values: Any) -> str:
    return _as_text(np.asarray(values, _FLOAT).tobytes())


def _array_from_text(text: str) -> np.ndarray:
    return np.frombuffer(base64.b64decode(text), _FLOAT)
