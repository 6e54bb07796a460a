"""Runs every bundled study and writes the page of standings. Usage: standings.py PAGE"""

import math
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

import psarena
from psarena.registry.loading import load_catalogue
from psarena.report.tables.standings import answering, refereed, shown
from psarena.report.words import numbers
from psarena.report.words.escaping import for_markdown
from psarena.scoring.datasets import cells_of
from psarena.scoring.standings import standings

# Each contender, the study that tests it, and the rivals whose best typical error it aims to halve.
AIMS = [
    ("three-moment-beta", "terminals-at-any-load", ["ou-heavy-traffic", "work-time-clt"]),
    ("three-moment-beta", "many-terminals", ["ou-heavy-traffic", "work-time-clt"]),
    ("work-time-moments", "tagged-job", ["ua-diffusion", "ua-point-mass"]),
    ("mixed-poisson", "departures-seen", ["random-pick"]),
    ("atoms-and-beta", "given-size", ["two-moment-normal", "heavy-traffic-slowdown", "pretend-exponential"]),
    ("effective-load", "bursty-arrivals", ["pretend-poisson", "pretend-exponential", "heavy-traffic-slowdown"]),
    *(
        ("lumped-work", study, ["pretend-markovian", "pretend-one-server", "erlang-c"])
        for study in ("thread-pool", "more-cores", "llm-autoscaler")
    ),
    ("pooled-field", "routing", ["mean-field", "single-queue", "pooled", "split"]),
]
OPENING = """# Standings

`make standings` runs every bundled study and writes this page.
The [leaderboard](reference/leaderboard.md) explains the columns. A `score` is the typical error with a method's missing
answers counted against it.

## The contenders against their rivals

Each of [our own approximations](background/contenders.md) aims for at most half the typical error of its best rival.
Both errors are over the cells that the two answered, and include any noise of the referee.
"""


def table(head: Sequence[str], rows: Sequence[Sequence[str]], text_columns: Sequence[int]) -> str:
    rule = ["---" if index in text_columns else "---:" for index in range(len(head))]
    return "\n".join(f"| {' | '.join(line)} |" for line in [head, rule, *rows]) + "\n"


def aim_rows(contender: str, study: str, rivals: list[str], results: xr.Dataset) -> Iterator[list[str]]:
    cells = cells_of(results)
    losses, statistics = np.abs(cells.log_ratios), cells.statistics
    probabilities = [name for name in statistics if name.startswith("pmf")]
    quantiles = {name: [name] for name in ("p50", "p99") if name in statistics}
    parts = {"mean": ["mean"], "pmf(0) to pmf(9)": probabilities} if probabilities else quantiles
    for label, chosen in parts.items():
        asked = losses[:, [statistics.index(name) for name in chosen]]
        own, typical = asked[cells.methods.index(contender)], {}
        for rival in rivals:
            other = asked[cells.methods.index(rival)]
            if (common := ~np.isnan(own + other)).any():
                typical[rival] = math.expm1(own[common].mean()), math.expm1(other[common].mean())
        hardest = max(typical, key=lambda rival: typical[rival][0] / typical[rival][1])
        ours, theirs = typical[hardest]
        outcome = [numbers.size(ours), f"`{hardest}`", numbers.size(theirs), f"{ours / theirs:.2f}"]
        yield [f"`{contender}`", f"`{study}`", label, *outcome, "met" if ours <= theirs / 2 else "**missed**"]


def section(name: str, results: xr.Dataset) -> str:
    overall = standings(cells_of(results))[-1:]
    cells = numbers.counted(math.prod(results["samples"].shape), "cell")
    text = f"### `{name}`\n\n{for_markdown(results.attrs['title'])}\n\n{cells}."
    if not (rows := answering(overall)):
        return f"{text} It scores no method.\n"
    columns = [column for key, column in shown(rows, 0.05).items() if key not in ("seconds", "coverage_error")]
    body = [[for_markdown(column.show(row)) for column in columns] for row in rows]
    return f"{text} {refereed(overall)}\n\n{table([column.heading for column in columns], body, [1])}"


def main(page: Path) -> None:
    runs = {}
    for name in sorted(load_catalogue().studies):
        print(name, file=sys.stderr)
        runs[name] = psarena.run(name)
    head = ["contender", "study", "statistic", "its error", "best rival", "rival's error", "ratio", "aim"]
    aims = [row for contender, study, rivals in AIMS for row in aim_rows(contender, study, rivals, runs[study])]
    parts = [OPENING, table(head, aims, [0, 1, 2, 4, 7]), "## Each study, over all its statistics\n"]
    page.write_text("\n".join([*parts, *(section(*run) for run in runs.items())]), encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
