"""Computes one cell, step by step: the referee's answers, and then each method's."""

import contextlib
from collections.abc import Iterator

from psarena.cells.attempt import attempt
from psarena.cells.cell import Cell
from psarena.cells.curves import Reference
from psarena.cells.lineup import REFEREE, Lineup
from psarena.cells.outcome import Outcome
from psarena.cells.task import Task
from psarena.core.method import Method
from psarena.core.provenance.imports import is_built_in
from psarena.core.provenance.reads import Reads


def evaluate(lineup: Lineup, cell: Cell, task: Task, reads: Reads) -> Iterator[tuple[Task, Outcome]]:
    """Do each step of the task in turn, and yield its outcome with the task as it was before that step.

    `reads` is the same for all the cells that this process computes in a run.
    """
    reference = Reference(lineup, cell, task.referee)
    while task.steps:
        step = task.steps[0]
        # The built-in code reads no data of its own, so it is not watched.
        watched = _runs_users_code(step, lineup, cell)
        with reads.watching() if watched else contextlib.nullcontext():
            outcome = _do_step(step, lineup, cell, reference)

        if watched:
            outcome.reads = reads.so_far()
        elif _reached_users_code(outcome, lineup):
            outcome.reads = None
        else:
            outcome.reads = {}
        if task.referee:
            _inherit_dependencies(outcome, task.referee)

        yield task, outcome
        task = task.after(outcome)


def _do_step(step: int, lineup: Lineup, cell: Cell, reference: Reference) -> Outcome:
    if step == REFEREE:
        return reference.compute()
    method = lineup.at(step)
    outcome, prediction = attempt(method, cell, lineup)
    if prediction is not None:
        reference.add_comparison(outcome, method, prediction)
    return outcome


def _is_users(method: Method) -> bool:
    return not all(map(is_built_in, method.modules))


def _runs_users_code(step: int, lineup: Lineup, cell: Cell) -> bool:
    """Say whether the step's method, a preferred referee, the model or the quantity is a user's own."""
    if any(map(_is_users, [lineup.at(step), *lineup.preferred])):
        return True
    return not all(is_built_in(kind.__module__) for kind in cell.kind)


def _reached_users_code(outcome: Outcome, lineup: Lineup) -> bool:
    """Say whether a method of a user's was called through `solve`."""
    if not outcome.reached:
        return False
    offered = lineup.catalogue.methods()
    return any(_is_users(offered[name]) for name in outcome.reached if name in offered)


def _inherit_dependencies(outcome: Outcome, referee: Outcome) -> None:
    """A method's scores rest on all the files and methods that the referee's distribution rests on."""
    outcome.reached |= referee.reached
    if outcome.reads is None or referee.reads is None:
        outcome.reads = None
    else:
        outcome.reads = referee.reads | outcome.reads
