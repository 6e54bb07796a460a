"""Runs every bundled study and writes the page of standings. Usage: standings.py PAGE"""

import math
import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

import psarena
from psarena.registry.loading import load_catalogue
from psarena.report.tables.leaderboard import answering, refereed, shown
from psarena.report.words import numbers
from psarena.report.words.escaping import for_markdown
from psarena.report.words.recipe import recipe
from psarena.scoring.cells import Cells
from psarena.scoring.datasets import cells_of
from psarena.scoring.duels import NEGLIGIBLE
from psarena.scoring.standings import TOLERANCE, Standing, standings

CONTENDERS = (
    "three-moment-beta",
    "work-time-moments",
    "mixed-poisson",
    "atoms-and-beta",
    "effective-load",
    "lumped-work",
    "pooled-field",
)
OPENING = """# Standings

`make standings` runs every bundled study and writes this page.
The [leaderboard](reference/leaderboard.md) explains the columns. A `score` is the typical error with a method's missing
answers counted against it.

## The contenders against their rivals

Each of [our own approximations](background/contenders.md) aims for at most half the typical error of its best rival.
This table has every study and statistic in which one met a rival, with its own error and then the rival's. The best
rival is the approximation against which it does worst, over the cells that the two answered. The errors include any
noise of the referee. A statistic is in **bold** where the rival is closer.
"""


class Match(NamedTuple):
    """The typical errors of a contender and of its best rival, in one statistic."""

    statistic: str
    error: float
    rival: str
    rival_error: float

    @property
    def ratio(self) -> float:
        """Return the contender's error over the rival's. Two that are both exact are level."""
        return max(self.error, NEGLIGIBLE) / max(self.rival_error, NEGLIGIBLE)

    def __str__(self) -> str:
        statistic = f"**{self.statistic}**" if self.ratio > 1 else self.statistic
        return f"{statistic}: {numbers.size(self.error)}, `{self.rival}` {numbers.size(self.rival_error)}"


def table(head: Sequence[str], rows: Sequence[Sequence[str]], text_columns: Sequence[int]) -> str:
    """Return a table in Markdown."""
    rule = ["---" if index in text_columns else "---:" for index in range(len(head))]
    return "\n".join(f"| {' | '.join(line)} |" for line in [head, rule, *rows]) + "\n"


def matches(contender: str, cells: Cells) -> Iterator[Match]:
    """Yield the contender's hardest match in each statistic that it and some other approximation answered."""
    losses = np.abs(cells.log_ratios)
    own = cells.methods.index(contender)
    rivals = [method for method in np.flatnonzero(~cells.exact) if method != own]
    for row, statistic in enumerate(cells.statistics):
        found = []
        for rival in rivals:
            both = cells.scored_answers[own, row] & cells.scored_answers[rival, row]
            if both.any():
                error, rival_error = (math.expm1(losses[method, row, both].mean()) for method in (own, rival))
                found.append(Match(statistic, error, cells.methods[rival], rival_error))
        if found:
            yield max(found, key=lambda match: match.ratio)


def aims(overall: Mapping[str, Standing]) -> str:
    """Return a row for each contender in each study: where it met its aim, and the errors where it did not."""
    rows = []
    for contender in CONTENDERS:
        for study, standing in overall.items():
            found = list(matches(contender, standing.cells)) if contender in standing.cells.methods else []
            if found:
                met = [str(match) for match in found if match.ratio <= 0.5]
                missed = [str(match) for match in found if match.ratio > 0.5]
                rows.append([f"`{contender}`", f"`{study}`", "<br>".join(met), "<br>".join(missed)])
    return table(["contender", "study", "aim met", "aim missed"], rows, range(4))


def section(name: str, results: xr.Dataset, overall: Standing | None) -> str:
    """Return one study's leaderboard over all its statistics, with its recipe if it has one."""
    cells = numbers.counted(math.prod(results["samples"].shape), "cell")
    opening = f"### `{name}`\n\n{for_markdown(results.attrs['title'])}\n\n{cells}."
    rows = answering([overall]) if overall else []
    if not overall or not rows:
        return f"{opening} It scores no method.\n"
    columns = [column for key, column in shown(rows, TOLERANCE).items() if key not in ("seconds", "coverage_error")]
    body = [[for_markdown(column.show(row)) for column in columns] for row in rows]
    parts = [f"{opening} {refereed([overall])}\n", table([column.heading for column in columns], body, [1])]
    lines = recipe(overall, TOLERANCE)
    if lines:
        parts.append("".join(f"- {for_markdown(line)}\n" for line in lines))
    return "\n".join(parts)


def page(runs: Mapping[str, xr.Dataset]) -> str:
    """Return the whole page."""
    ranked = {name: standings(cells_of(results)) for name, results in runs.items()}
    overall = {name: found[-1] for name, found in ranked.items() if found}
    sections = [section(name, results, overall.get(name)) for name, results in runs.items()]
    return "\n".join([OPENING, aims(overall), "## Each study, over all its statistics\n", *sections])


def main(path: Path) -> None:
    """Run every bundled study, and write the page."""
    runs = {}
    for name in sorted(load_catalogue().studies):
        print(name, file=sys.stderr)
        runs[name] = psarena.run(name)
    path.write_text(page(runs), encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
