"""Ranks every track, runs every bundled study, and writes the page of standings. Usage: standings.py PAGE"""

import math
import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

import psarena
from psarena.registry.loading import load_catalogue
from psarena.report.tables.leaderboard import answering, shown
from psarena.report.words import numbers
from psarena.report.words.escaping import for_markdown
from psarena.scoring.cells import Cells
from psarena.scoring.datasets import cells_of
from psarena.scoring.duels import NEGLIGIBLE
from psarena.scoring.standings import TOLERANCE, Standing, standings

FITTED = "arena-corrected"
CONTENDERS = (
    "three-moment-beta",
    "work-time-moments",
    "mixed-poisson",
    "atoms-and-beta",
    "effective-load",
    "lumped-work",
    "capped-work",
    "weighted-lumps",
    "pooled-field",
    "aged-chain",
    FITTED,
)
# Two methods that share fewer systems of a track than this have not met there.
FEWEST_SHARED = 10
OPENING = """# Standings

`make standings` writes this page. Each table ranks the methods on the 500 test systems of one track of the
[arena](reference/arena.md), over all its statistics. A `score` is the typical error with a method's missing answers
counted against it, and the [leaderboard](reference/leaderboard.md) explains the other columns. The errors include the
references' own noise, which is typically about 0.3%. Each chart shows the share of the questions that a method answered
within a tolerance.
"""
MATCHES = f"""## The contenders against their rivals

Each of [our own approximations](background/contenders.md) aims for at most half the typical error of its best rival.
Here each statistic has the contender's error and then the rival's, on the systems that both answered. The best rival is
the one against which it does worst. Every rival that is closer is listed, in **bold**. A rival is any approximation
that is not ours, or for `{FITTED}` any other at all. Some are exact on the systems that they share with
ours, as `pretend-poisson` is for M/G/1.
"""
STUDIES = """## The bundled studies

`psarena run NAME` gives a study's whole leaderboard and report. The last column has each statistic in which a rival is
closer than one of our contenders, on the cells that both answered.
"""


class Match(NamedTuple):
    """The typical errors of a contender and of one rival, in one statistic."""

    statistic: str
    error: float
    rival: str
    rival_error: float

    @property
    def ratio(self) -> float:
        """Return the contender's error over the rival's."""
        return max(self.error, NEGLIGIBLE) / max(self.rival_error, NEGLIGIBLE)

    def __str__(self) -> str:
        statistic = f"**{self.statistic}**" if self.ratio > 1 else self.statistic
        return f"{statistic}: {numbers.size(self.error)}, `{self.rival}` {numbers.size(self.rival_error)}"


def table(head: Sequence[str], rows: Sequence[Sequence[str]], text_columns: Sequence[int]) -> str:
    """Return a table in Markdown."""
    rule = ["---" if index in text_columns else "---:" for index in range(len(head))]
    return "\n".join(f"| {' | '.join(line)} |" for line in [head, rule, *rows]) + "\n"


def matches(contender: str, cells: Cells, fewest_shared: int) -> Iterator[Match]:
    """Yield the contender's hardest match in each statistic, and any other that it lost."""
    if contender not in cells.methods:
        return
    losses = np.abs(cells.log_ratios)
    own = cells.methods.index(contender)
    not_rivals = [contender] if contender == FITTED else CONTENDERS
    rivals = [method for method in np.flatnonzero(~cells.exact) if cells.methods[method] not in not_rivals]
    for row, statistic in enumerate(cells.statistics):
        found = []
        for rival in rivals:
            both = cells.scored_answers[own, row] & cells.scored_answers[rival, row]
            if both.sum() >= fewest_shared:
                error, rival_error = (math.expm1(losses[method, row, both].mean()) for method in (own, rival))
                if max(error, rival_error) > NEGLIGIBLE:  # Two that are both exact have no match.
                    found.append(Match(statistic, error, cells.methods[rival], rival_error))
        found.sort(key=lambda match: -match.ratio)
        yield from found[:1] + [match for match in found[1:] if match.ratio > 1]


def aims(tracks: Mapping[str, Standing]) -> str:
    """Return a row for each contender on each track: where it met its aim, and where it did not."""
    rows = []
    for contender in CONTENDERS:
        for track, standing in tracks.items():
            found = list(matches(contender, standing.cells, FEWEST_SHARED))
            if found:
                met = [str(match) for match in found if match.ratio <= 0.5]
                missed = [str(match) for match in found if match.ratio > 0.5]
                rows.append([f"`{contender}`", f"`{track}`", "<br>".join(met), "<br>".join(missed)])
    return table(["contender", "track", "aim met", "aim missed"], rows, range(4))


def track_section(name: str, results: xr.Dataset, overall: Standing, page: Path) -> str:
    """Return one track's leaderboard, and save its chart in a folder beside the page."""
    chart = page.with_suffix("") / f"{name.partition('@')[0]}.png"
    chart.parent.mkdir(exist_ok=True)
    psarena.plot(results, "profile", width=460, height=170).save(chart, scale_factor=1.5)
    rows = answering([overall])
    columns = [column for key, column in shown(rows, TOLERANCE).items() if key != "coverage_error"]
    body = [[for_markdown(column.show(row)) for column in columns] for row in rows]
    subject = for_markdown(results.attrs["title"].partition(": ")[2])
    return "\n".join(
        [
            f"## `{name}`\n\n{subject}.\n",
            table([column.heading for column in columns], body, [1]),
            f"![The accuracy profile of {name}]({chart.relative_to(page.parent).as_posix()})\n",
        ]
    )


def losses_in_brief(contender: str, cells: Cells) -> Iterator[str]:
    """Yield a line with the rivals that are closer than a contender, and in which statistics, if there are any."""
    lost = [match for match in matches(contender, cells, fewest_shared=1) if match.ratio > 1]
    if lost:
        rivals = numbers.listed_briefly(list(dict.fromkeys(f"`{match.rival}`" for match in lost)), most=2)
        statistics = numbers.listed_briefly(list(dict.fromkeys(match.statistic for match in lost)), most=3)
        yield f"`{contender}` to {rivals}, in {statistics}"


def study_row(name: str) -> list[str]:
    """Run a study, and return its title, its best formula, and the matches that our contenders lost."""
    print(name, file=sys.stderr)
    results = psarena.run(name)
    cells = cells_of(results)
    ranked = [row for row in answering(standings(cells)[-1:]) if row["rank"] >= 1]
    best = [
        f"`{row['approximation']}` {numbers.size(row['score'])}" for row in ranked if row["approximation"] != FITTED
    ]
    lost = [line for contender in CONTENDERS if contender != FITTED for line in losses_in_brief(contender, cells)]
    return [f"`{name}`", for_markdown(results.attrs["title"]), *(best[:1] or [""]), "<br>".join(lost)]


def main(page: Path) -> None:
    """Write the page and its charts."""
    catalogue = load_catalogue()
    runs = {track.name: psarena.arena(track.name) for track in catalogue.newest_tracks().values()}
    overall = {name: standings(cells_of(results))[-1] for name, results in runs.items()}
    sections = [track_section(name, results, overall[name], page) for name, results in runs.items()]
    studies = [study_row(name) for name in sorted(catalogue.studies)]
    head = ["study", "question", "best that is not trained on the arena, and its score", "where ours lose"]
    parts = [OPENING, *sections, MATCHES, aims(overall), STUDIES, table(head, studies, range(4))]
    page.write_text("\n".join(parts), encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
