"""Runs every bundled study and writes the page of standings. Usage: standings.py PAGE"""

import math
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

import psarena
from psarena.registry.loading import load_catalogue
from psarena.report.tables.standings import columns_of
from psarena.report.words import numbers
from psarena.report.words.escaping import for_markdown

# Each contender, the study that tests it, and the rivals whose best median error it aims to halve.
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
The [leaderboard](reference/leaderboard.md) explains the columns.

## The contenders against their rivals

Each of [our own approximations](background/contenders.md) aims for at most half the median error of its best rival.
Both medians are over the cells that the two answered, and include any noise of the referee.
"""


def table(head: Sequence[str], rows: Sequence[Sequence[str]], text_columns: Sequence[int]) -> str:
    rule = ["---" if index in text_columns else "---:" for index in range(len(head))]
    return "\n".join(f"| {' | '.join(line)} |" for line in [head, rule, *rows]) + "\n"


def aim_rows(contender: str, study: str, rivals: list[str], results: xr.Dataset) -> Iterator[list[str]]:
    errors = abs(results["relative_error"]).where(results["converged"])
    statistics = [str(name) for name in errors["statistic"].values]
    probabilities = [name for name in statistics if name.startswith("pmf")]
    quantiles = {name: [name] for name in ("p50", "p99") if name in statistics}
    parts = {"mean": ["mean"], "pmf(0) to pmf(9)": probabilities} if probabilities else quantiles
    for label, chosen in parts.items():
        own = errors.sel(approximation=contender, statistic=chosen).values
        medians = {}
        for rival in rivals:
            other = errors.sel(approximation=rival, statistic=chosen).values
            common = ~np.isnan(own + other)
            medians[rival] = float(np.median(own[common])), float(np.median(other[common]))
        hardest = max(medians, key=lambda rival: medians[rival][0] / medians[rival][1])
        ours, theirs = medians[hardest]
        outcome = [numbers.percent(ours), f"`{hardest}`", numbers.percent(theirs), f"{ours / theirs:.2f}"]
        yield [f"`{contender}`", f"`{study}`", label, *outcome, "met" if ours <= theirs / 2 else "**missed**"]


def section(name: str, results: xr.Dataset) -> str:
    board = psarena.leaderboard(results)
    rows = [{str(key): value for key, value in row.items()} for row in board.to_dict("records")]
    rows = [row for row in rows if row["statistic"] == rows[-1]["statistic"] and row["answered"] > 0]
    statistics = [str(label) for label in results["statistic"].values]
    asked = numbers.listed(statistics) if len(statistics) <= 6 else f"{len(statistics)} statistics"
    cells = numbers.counted(math.prod(results["samples"].shape), "cell")
    title, referee = for_markdown(results.attrs["title"]), results.attrs["estimator"]
    text = f"### `{name}`\n\n{title}\n\n{cells}; {asked}; against `{referee}`."
    if not rows:
        return f"{text} It scores no method.\n"
    columns = [column for key, column in columns_of(rows, 0.05).items() if key not in ("seconds", "coverage_error")]
    body = [[for_markdown(column.show(row)) for column in columns] for row in rows]
    return f"{text}\n\n{table([column.heading for column in columns], body, [1])}"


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
