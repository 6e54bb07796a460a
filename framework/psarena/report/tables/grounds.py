"""Chooses the grounds that people are shown, and gives each its heading."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from psarena.report.tables.columns import group_column
from psarena.report.tables.formats import Row
from psarena.report.words import numbers
from psarena.scoring.grounds import GROUND, grounds, on_ground
from psarena.scoring.standings import Standing, standings

_MOST_SHOWN = 5
# The key of a row's heading. It cannot be the name of a parameter.
_HEADING = "heading of the ground"


class Largest(NamedTuple):
    """Holds the standings of each ground that is shown, and a sentence that counts the other grounds, if any."""

    grounds: list[list[Standing]]
    rest: str

    @property
    def standings(self) -> list[Standing]:
        """Return the standings of all these grounds, one ground after the other."""
        return [standing for ground in self.grounds for standing in ground]


def are_by_ground(found: Sequence[Standing]) -> bool:
    """Return whether the standings are of grounds. A parameter with that name groups them as any other does."""
    return any(GROUND in standing.group and GROUND not in standing.cells.parameters for standing in found)


def largest(found: Sequence[Standing]) -> Largest:
    """Keep the few largest grounds, for each setting of any parameters that the standings are also grouped by."""
    by_ground: dict[str, list[Standing]] = {}
    for standing in found:
        by_ground.setdefault(str(standing.group), []).append(standing)

    kept = []
    sizes_of_the_rest = []
    seen = Counter[str]()
    for ground in by_ground.values():
        overall = ground[-1]
        setting = _setting(overall)
        seen[setting] += 1
        if seen[setting] <= _MOST_SHOWN:
            kept.append([_with_heading(standing, _heading(overall)) for standing in ground])
        else:
            sizes_of_the_rest.append(_size(overall))
    return Largest(kept, _count_the_rest(sizes_of_the_rest))


def largest_of(overall: Standing, tolerance: float) -> Largest:
    """Rank within just the few largest grounds of a standing. There are none to show unless it has several."""
    every_ground = grounds(overall.cells)
    if len(every_ground) < 2:
        return Largest([], "")
    kept = []
    for ground in every_ground[:_MOST_SHOWN]:
        ranked = standings(on_ground(overall.cells, ground.questions), tolerance, rank_by=overall.measure)[-1]
        named = replace(ranked, group={GROUND: ground.name})
        kept.append([_with_heading(named, _heading(named))])
    sizes_of_the_rest = [int(ground.questions.sum()) for ground in every_ground[_MOST_SHOWN:]]
    return Largest(kept, _count_the_rest(sizes_of_the_rest))


def heading_of(row: Row) -> str:
    """Return the heading that `largest` gave to a row's ground."""
    return str(row[_HEADING])


def _with_heading(standing: Standing, heading: str) -> Standing:
    return replace(standing, rows=[row | {_HEADING: heading} for row in standing.rows])


def _heading(overall: Standing) -> str:
    heading = f"For {overall.group[GROUND]} ({numbers.counted(_size(overall), 'question')})"
    setting = _setting(overall)
    return f"{setting}. {heading}" if setting else heading


def _setting(standing: Standing) -> str:
    keys = [key for key in standing.group if key != GROUND]
    return ", ".join(f"{key} = {group_column(key).show(standing.group)}" for key in keys)


def _size(overall: Standing) -> int:
    return int(overall.cells.scored.sum())


def _count_the_rest(sizes: list[int]) -> str:
    if not sizes:
        return ""
    how_many = numbers.counted(len(sizes), "more ground")
    questions = numbers.counted(sum(sizes), "question")
    return f"Not shown: {how_many}, with {questions}. The leaderboard by ground has them all in CSV and JSON."
