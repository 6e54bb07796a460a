"""Splits the questions into *grounds*, on each of which the same approximations answered.

No one number serves methods of different scope. On a ground nobody has a gap, so their errors can be compared as they
are.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from psarena.scoring.cells import ABSENT, Cells, Mask
from psarena.scoring.spelling import brief

GROUND = "ground"
"""The key that groups a leaderboard by ground."""
# A name lists at most this many values of a parameter, and has at most this many parts.
_MOST_VALUES = 4
_MOST_PARTS = 3


@dataclass(frozen=True)
class Ground:
    """Holds a ground's name, and by statistic and cell, whether each question is on it."""

    name: str
    questions: Mask


def grounds(cells: Cells) -> list[Ground]:
    """Return the grounds of the scored questions that some approximation answered, the largest first."""
    answered = cells.scored_answers[~cells.exact]
    by_question = answered.reshape(len(answered), cells.scored.size)
    if not by_question.any():
        return []
    patterns, pattern_of_question = np.unique(by_question, axis=1, return_inverse=True)
    pattern_of_question = pattern_of_question.reshape(cells.scored.shape)
    found = []
    for number, pattern in enumerate(patterns.T):
        if pattern.any():
            questions = pattern_of_question == number
            found.append(Ground(name_of(cells, questions) or _by_who_answers(cells, pattern), questions))
    return sorted(found, key=lambda ground: (-np.count_nonzero(ground.questions), ground.name))


def on_ground(cells: Cells, questions: Mask) -> Cells:
    """Return the cells with these questions alone, and with the methods that answered any of them."""
    part = replace(
        cells,
        reference_status=np.where(questions, cells.reference_status, ABSENT),
        status=np.where(questions, cells.status, ABSENT),
        value=np.where(questions, cells.value, np.nan),
        reference=np.where(questions, cells.reference, np.nan),
    )
    return part.take(questions.any(axis=0), methods=part.answered.any(axis=(1, 2)), statistics=questions.any(axis=1))


def name_of(cells: Cells, questions: Mask) -> str:
    """Name just these among the scored questions, by statistics and parameters. It is empty if no short name does."""
    whole = _one_part(cells, questions)
    if whole:
        return whole
    names = []
    for parts in _ways_to_split(cells, questions):
        part_names = [_one_part(cells, part) for part in parts[: _MOST_PARTS + 1]]
        if len(parts) <= _MOST_PARTS and all(part_names):
            names.append("; ".join(part_names))
    return min(names, key=len, default="")


def _by_who_answers(cells: Cells, pattern: Mask) -> str:
    ranked = ~cells.exact & cells.scored_answers.any(axis=(1, 2))
    names = np.array(cells.methods, dtype=object)
    answering = list(names[~cells.exact][pattern])
    silent = [name for name in names[ranked] if name not in answering]
    if not silent:
        return "the questions that all answer"
    if len(silent) < len(answering):
        return f"the questions that all but {_listed(silent, 'and')} answer"
    return f"the questions that only {_listed(answering, 'and')} {'answer' if answering[1:] else 'answers'}"


def _one_part(cells: Cells, questions: Mask) -> str:
    """Name the questions as some statistics in the cells that meet some conditions, if they are just those."""
    others = cells.scored & ~questions
    if not others.any():
        return "all questions"
    in_cells = np.asarray(questions.any(axis=0))
    in_statistics = np.asarray(questions.any(axis=1))
    conditions = {"": np.broadcast_to(in_statistics[:, None], questions.shape)}
    for key in cells.varied:
        text, holds = _condition(key, cells.parameters[key], in_cells)
        if text:
            conditions[text] = np.broadcast_to(holds, questions.shape)

    def suffice(texts: list[str]) -> bool:
        return not np.logical_and.reduce([others, *(conditions[text] for text in texts)]).any()

    needed = list(conditions)
    if not suffice(needed):
        return ""
    for text in sorted(conditions, key=len, reverse=True):
        fewer = [each for each in needed if each != text]
        if suffice(fewer):
            needed = fewer
    where = " and ".join(filter(None, needed))
    if "" not in needed:  # The empty text stands for the condition on the statistics.
        return where
    statistics = _statistics(cells, in_statistics)
    return f"{statistics} at {where}" if where else statistics


def _statistics(cells: Cells, chosen: Mask) -> str:
    names = np.array(cells.statistics, dtype=object)
    if len(names[chosen]) > max(_MOST_VALUES, len(names[~chosen])):
        return f"every statistic but {_listed(list(names[~chosen]), 'and')}"
    return _listed(list(names[chosen]), "and")


def _condition(key: str, values: pd.Series[Any], chosen: Mask) -> tuple[str, Mask]:
    """Return the narrowest short condition on a parameter that the chosen cells meet. Its text is empty if none is."""
    own = values[chosen].drop_duplicates()
    holds = values.isin(own).to_numpy()
    if own.isna().any() or holds.all():
        return "", holds
    if values.dtype.kind in "if":
        own = own.sort_values()
        between = values.between(own.iloc[0], own.iloc[-1]).to_numpy()
        if len(own) > _MOST_VALUES or (len(own) > 2 and (between == holds).all()):
            return f"{key} from {_rough(own.iloc[0])} to {_rough(own.iloc[-1])}", between
    if len(own) <= _MOST_VALUES:
        return f"{key} = {_listed([brief(value) for value in own], 'or')}", holds
    rest = values[~holds].dropna().drop_duplicates()
    if len(rest) <= _MOST_VALUES:
        return f"{key} other than {_listed([brief(value) for value in rest], 'and')}", holds
    return "", holds


def _ways_to_split(cells: Cells, questions: Mask) -> Iterator[list[Mask]]:
    """Yield the questions in parts: by the statistics that share their cells, and by each parameter's values."""
    _, kind_of_statistic = np.unique(questions, axis=0, return_inverse=True)
    kinds = kind_of_statistic.reshape(-1, 1)
    yield _not_empty(questions & (kinds == kind) for kind in np.unique(kinds))
    for key in cells.varied:
        codes, values = pd.factorize(cells.parameters[key])
        if len(values) <= 2 * _MOST_VALUES:
            yield _not_empty(questions & (codes == code) for code in np.unique(codes))


def _not_empty(parts: Iterator[Mask]) -> list[Mask]:
    return [part for part in parts if part.any()]


def _rough(value: object) -> str:
    """A sampled value has more digits than the end of a range deserves."""
    return f"{value:.4g}" if isinstance(value, float) else brief(value)


def _listed(names: list[str], word: str) -> str:
    *earlier, last = names
    return f"{', '.join(earlier)} {word} {last}" if earlier else last
