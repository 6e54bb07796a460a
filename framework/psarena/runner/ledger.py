"""Takes from the cache what it has, turns the rest into tasks, and files each outcome as it comes."""

from collections.abc import Iterator
from dataclasses import dataclass

from psarena.cache.entries import Entries
from psarena.runner.assemble import Assembly
from psarena.runner.outcome import Answer, Outcome
from psarena.runner.plan import Cell, Plan
from psarena.runner.task import REFEREE, Done, Task


@dataclass
class _Open:
    """A cell in flight. `key` is its referee's, or None where its outcomes cannot be kept."""

    key: str | None
    left: int


class Ledger:
    """`finished` counts cells."""

    def __init__(self, plan: Plan, kept: Entries) -> None:
        self.assembly, self.finished = Assembly(plan), 0
        self._plan, self._kept = plan, kept
        self._open: dict[int, _Open] = {}
        why = "no estimator applies" if plan.study.simulation.enabled else "not simulated"
        self._unrefereed = Outcome.everywhere(Answer("declined", why), len(plan.goal.statistics))

    def tasks(self) -> Iterator[Task]:
        """Lazily, so that the work starts at once, and only the cells in flight hold a histogram."""
        for index, cell in enumerate(self._plan.cells):
            if not isinstance(cell, Cell):
                self.assembly.add_invalid(index, str(cell))
            elif (task := self._task(index, cell)).steps:
                yield task
                continue
            self.finished += 1

    def _task(self, index: int, cell: Cell) -> Task:
        plan, kept = self._plan, self._kept
        key = kept.cell_key(cell)
        if plan.referee:
            key = kept.key(key and f"referee of {key}", plan.referee)
        steps = []
        for step, method in enumerate(plan.methods):
            if outcome := kept.load(kept.key(key, method)):
                self.assembly.add(index, step, outcome)
            else:
                steps.append(step)
        if referee := kept.load(key, with_bins=bool(steps)) if plan.referee else self._unrefereed:
            self.assembly.add_reference(index, referee)
        else:
            steps.insert(0, REFEREE)
        if steps:
            self._open[index] = _Open(key, len(steps))
        return Task(index, tuple(steps), referee)

    def record(self, done: Done) -> None:
        cell, step, outcome = done
        state, plan = self._open[cell], self._plan
        if step == REFEREE:
            assert plan.referee
            self._kept.store(state.key, plan.referee, outcome)
            self.assembly.add_reference(cell, outcome)
            state.key = None if outcome.failed else state.key
        else:
            self._kept.store(self._kept.key(state.key, plan.methods[step]), plan.methods[step], outcome)
            self.assembly.add(cell, step, outcome)
        state.left -= 1
        if not state.left:
            del self._open[cell]
            self.finished += 1
