"""Tries `arena-corrected` and the advice on systems that neither has seen. Usage: fresh_trial.py SEED POINTS [TRACK]...

It prints a row of a Markdown table for each track.
"""

import sys
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

import psarena
from psarena import Track
from psarena.registry.loading import load_catalogue
from psarena.report.words import numbers
from psarena.tracks.systems import drawn

FITTED = "arena-corrected"
HEAD = f"""\
| Track | `{FITTED}` | Its time | Best other formula | Truth in the first range | In all ranges | First range's width | Advice |
|---|---:|---:|---|---:|---:|---:|---:|"""  # noqa: E501


class Range(NamedTuple):
    """This is what came of one range. `width` is a share of the truth."""

    is_first: bool
    statistic: str
    holds: bool
    width: float
    seconds: float


def ranges(track: Track, seed: int, results: xr.Dataset) -> Iterator[Range]:
    """Yield each range that is advised for an approximation. Where an exact method answers, none of them is first."""
    for place, case in enumerate(drawn(track, "fresh", results.sizes["case"], seed)):
        start = time.perf_counter()
        advice = psarena.advise(track.model, quantity=track.quantity, **case)
        seconds = time.perf_counter() - start
        for statistic, rows in advice.groupby("statistic"):
            truth = results.isel(case=place).sel(statistic=statistic)
            value = truth["reference"].item()
            if truth["converged"] and value > 0:
                for index, row in rows[rows["track"] != ""].iterrows():
                    holds = row["low"] <= value <= row["high"]
                    yield Range(
                        index == rows.index[0], str(statistic), holds, (row["high"] - row["low"]) / value, seconds
                    )


def trial(track: Track, seed: int, points: int) -> str:
    """Return the row of one track."""
    results = psarena.arena(track.name, fresh=seed, points=points)
    psarena.save(results, f"results/{track.name}-fresh-{seed}/results.nc")
    board = psarena.leaderboard(results).query("rank >= 1")
    # The last rows are those over all the statistics.
    board = board[board["statistic"] == board["statistic"].iloc[-1]].set_index("approximation")
    other = board.drop(FITTED).iloc[0]
    found = list(ranges(track, seed, results))
    first = [each for each in found if each.is_first]
    widths = [each.width for each in first if each.statistic == track.statistics[-1]]
    words = [
        f"`{track.name}`",
        numbers.size(board.loc[FITTED, "score"]),
        numbers.duration(board.loc[FITTED, "seconds"]),
        f"`{other.name}` {numbers.size(other['score'])}",
        f"{np.mean([each.holds for each in first]):.0%}" if first else "exact",
        f"{np.mean([each.holds for each in found]):.0%}",
        numbers.size(float(np.median(widths))) if widths else "",
        numbers.duration(float(np.median([each.seconds for each in found]))),
    ]
    return f"| {' | '.join(words)} |"


def main(seed: int, points: int, names: list[str]) -> None:
    """Print the table for these tracks, or for all."""
    catalogue = load_catalogue()
    print(HEAD)
    for track in [catalogue.track(name) for name in names] or catalogue.newest_tracks().values():
        print(trial(track, seed, points), flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3:])
