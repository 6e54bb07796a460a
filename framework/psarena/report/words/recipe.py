"""Says which approximation to use for which questions, where no one of them is the best on every ground."""

from dataclasses import dataclass

import numpy as np

from psarena.report.words import numbers
from psarena.scoring.cells import Cells, Mask
from psarena.scoring.grounds import Ground, grounds, name_of, on_ground
from psarena.scoring.losses import is_within, typical_error, worst_of
from psarena.scoring.ranking import rank
from psarena.scoring.standings import Standing

# A recipe has at most this many lines, and ranks at most this many grounds to find them.
_MOST_LINES = 5
_MOST_RANKED = 24
# Where the leader has the rest, another method gets a line only for at least this share of the questions.
_LEAST_EXCEPTION = 0.05


@dataclass(frozen=True)
class _Step:
    """One line of a recipe: the method for some questions."""

    method: int
    where: Ground


def recipe(overall: Standing, tolerance: float) -> list[str]:
    """Return a line for each part of the study, the largest first. There are none if one method serves all."""
    cells = overall.cells
    by_rank = [cells.methods.index(row["approximation"]) for row in overall.rows if row["rank"] >= 1]
    every_ground = grounds(cells)
    # A method's grounds share a line, but not those where it is good with those where it is merely the closest.
    won: dict[tuple[int, bool], list[Ground]] = {}
    for ground in every_ground[:_MOST_RANKED]:
        winner = _winner(cells, ground, by_rank, overall.measure)
        is_good = bool(is_within(_typical(cells, winner, ground.questions), tolerance))
        won.setdefault((winner, is_good), []).append(ground)
    if all(winner == by_rank[0] for winner, _ in won):
        return []

    steps = [_Step(method, where) for (method, _), own in won.items() for where in _merged(cells, own)]
    steps = sorted(steps, key=lambda step: -np.count_nonzero(step.where.questions))
    if any(step.method == by_rank[0] and not name_of(cells, step.where.questions) for step in steps):
        steps = _with_the_leader_last(cells, steps, by_rank[0])
    if not steps:
        return []
    steps = steps[:_MOST_LINES]
    lines = [_line(cells, step, tolerance) for step in steps]
    answered = sum(np.count_nonzero(ground.questions) for ground in every_ground)
    left_out = answered - sum(np.count_nonzero(step.where.questions) for step in steps)
    if left_out:
        lines.append(f"For the other {numbers.counted(int(left_out), 'question')}, see the leaderboard by ground.")
    return lines


def _with_the_leader_last(cells: Cells, steps: list[_Step], leader: int) -> list[_Step]:
    """Where the leader's grounds have no short names, give the exceptions, and then the leader for all the rest."""
    fewest = _LEAST_EXCEPTION * np.count_nonzero(cells.scored)
    others = [step for step in steps if step.method != leader and np.count_nonzero(step.where.questions) >= fewest]
    exceptions = others[: _MOST_LINES - 1]
    if not exceptions:
        return []
    taken = np.logical_or.reduce([step.where.questions for step in exceptions])
    return [*exceptions, _Step(leader, Ground("the rest", cells.scored_answers[leader] & ~taken))]


def _winner(cells: Cells, ground: Ground, by_rank: list[int], measure: str) -> int:
    """Of methods that tie on the ground, the one that ranks highest over all keeps the recipe short."""
    part = on_ground(cells, ground.questions)
    firsts = {name for name, place in zip(part.methods, rank(part, measure).ranks, strict=True) if place == 1}
    return next(method for method in by_rank if cells.methods[method] in firsts)


def _merged(cells: Cells, won: list[Ground]) -> list[Ground]:
    """Return one method's grounds as one, if that has a short name."""
    questions = np.logical_or.reduce([ground.questions for ground in won])
    name = name_of(cells, questions)
    return [Ground(name, questions)] if name else won


def _typical(cells: Cells, method: int, questions: Mask) -> float:
    return typical_error(cells.value[method][questions], cells.reference[questions])


def _line(cells: Cells, step: _Step, tolerance: float) -> str:
    questions: Mask = step.where.questions
    values = cells.value[step.method][questions]
    references = cells.reference[questions]
    typical = _typical(cells, step.method, questions)
    how_wrong = f"{numbers.size(typical)} off"
    if values.size > 1:
        worst = worst_of(values, references)
        how_wrong += f", at worst {numbers.miss(values[worst], references[worst], numbers.BESIDE_TYPICAL)}"
    how_wrong += f", in {numbers.counted(int(questions.any(axis=0).sum()), 'cell')}"
    name = cells.marked(cells.methods[step.method])
    where = step.where.name.replace("; ", ", and for ")
    if is_within(typical, tolerance):
        return f"For {where}, use {name} ({how_wrong})."
    limit = numbers.given(tolerance)
    return f"For {where}, none is typically within {limit}; the closest is {name} ({how_wrong})."
