"""The leaderboard as people read it: its columns, and how it is printed."""

import math
import shutil
import textwrap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import pandas as pd

from psarena.report.tables.formats import Column, Row, as_latex, text_column, write
from psarena.report.words import numbers
from psarena.report.words.escaping import for_latex, printable
from psarena.scoring.cells import spelled
from psarena.scoring.leaderboard import COLUMNS, OVERALL, Standing

# These belong to a method's whole answer in a cell, so they hardly differ from one statistic to the next.
_OF_THE_METHOD = ("seconds", "ks", "coverage_error")
_CAPTION = (
    "Median and worst are absolute relative errors, and bias is the median signed one. "
    "A rank with = is a tie, and exact methods are not ranked."
)
_OF_LAWS = " KS is the largest gap between the cdfs, and coverage that of the quantiles' levels: medians over cells."


def columns_of(rows: Sequence[Row], tolerance: float) -> dict[str, Column]:
    """By the key of the rows that each shows. Those about whole laws are left out where no method has one."""

    def numeric(key: str, heading: str, show: Callable[[float], str]) -> tuple[str, Column]:
        return key, Column(heading, lambda row: show(row[key]), numeric=True, whole=True)

    columns = dict(
        [
            ("rank", Column("rank", _rank, numeric=True, whole=True)),
            ("approximation", replace(text_column("approximation"), whole=True)),
            numeric("median_error", "median error", numbers.percent),
            numeric("worst_error", "worst error", numbers.percent),
            numeric("bias", "bias", numbers.signed),
            numeric("within", f"within {numbers.given(tolerance)}", numbers.share),
            numeric("answered", "answered", numbers.share),
            numeric("seconds", "cost", numbers.duration),
            numeric("ks", "cdf distance", _probability),
            numeric("coverage_error", "coverage error", _probability),
        ]
    )
    return {key: column for key, column in columns.items() if key not in _OF_THE_METHOD or any(map(column.show, rows))}


def _rank(row: Row) -> str:
    if row["exact"]:
        return "exact"
    return "" if math.isnan(row["rank"]) else f"{row['rank']:.0f}{'=' * bool(row['tied_with'])}"


def _probability(gap: float) -> str:
    return "" if math.isnan(gap) else f"{gap:.3f}"


def rows_for_people(standings: Sequence[Standing]) -> list[Row]:
    """A method that answered nothing is listed once, in the overall standing."""
    several = any(standing.statistic == OVERALL for standing in standings)
    rows = (row for standing in standings for row in standing.rows)
    return [row for row in rows if row["answered"] > 0 or row["statistic"] == OVERALL or not several]


def print_standings(standings: Sequence[Standing], by: Sequence[str], tolerance: float, style: str, title: str) -> None:
    if style in ("csv", "json"):
        every = (row for standing in standings for row in standing.rows)
        whole = [row if math.isnan(row["rank"]) else row | {"rank": int(row["rank"])} for row in every]
        write(whole, [*by, *COLUMNS], [], style)
        return
    rows = rows_for_people(standings)
    groups, columns = [group_column(key) for key in by], columns_of(rows, tolerance)
    first = [*groups, text_column("statistic", leading=True)]
    title = refereed(title, (row["referee"] for row in rows))
    if style == "markdown":
        write(rows, [], [*first, *columns.values(), text_column("referee")], style)
    elif style == "latex":
        _print_for_a_paper(rows, first, columns, title)
    else:
        write(rows, [], [*first, *(columns[key] for key in columns if key not in _OF_THE_METHOD)], style, title)
        last = {str(standing.group): standing for standing in standings}.values()
        if rows := [row for standing in last for row in standing.rows if row["answered"] > 0]:
            print()
            write(
                rows,
                [],
                [*groups, *(columns[key] for key in ("approximation", *_OF_THE_METHOD) if key in columns)],
                style,
            )


def refereed(title: str, referees: Iterable[str]) -> str:
    """The title of a table, with the referee that its errors are measured against."""
    names = dict.fromkeys(name for each in referees for name in each.split(", ") if name)
    words = f"refereed by {numbers.listed(list(names))}" if names else "with no referee"
    return f"{title.strip()} ({words})" if title.strip() else f"{words[0].upper()}{words[1:]}."


def group_column(key: str) -> Column:
    return Column(key, lambda row: "(none)" if pd.isna(row[key]) else spelled(row[key]), leading=True)


def _print_for_a_paper(rows: Sequence[Row], first: list[Column], columns: dict[str, Column], title: str) -> None:
    shorter = {"approximation": "method", "median_error": "median", "worst_error": "worst", "ks": "KS"}
    shorter |= {"coverage_error": "coverage", "within": columns["within"].heading.replace("within ", "≤")}
    table = as_latex(
        rows, [*first, *(replace(each, heading=shorter.get(key, each.heading)) for key, each in columns.items())]
    )
    title = title.strip()
    caption = f"{title}{'.' * (not title.endswith('.'))} {_CAPTION}{_OF_LAWS * ('ks' in columns)}".strip()
    print(r"% Needs \usepackage{booktabs}.", r"\begin{table*}", rf"\caption{{{for_latex(caption)}}}", sep="\n")
    print(r"\smallskip\footnotesize\setlength{\tabcolsep}{3pt}", r"\noindent\makebox[\linewidth]{%", sep="\n")
    print(table + "}", r"\end{table*}", sep="\n")


def print_paragraphs(paragraphs: Sequence[str]) -> None:
    width = min(shutil.get_terminal_size((120, 24)).columns, 120)
    for paragraph in paragraphs:
        print("", textwrap.fill(printable(paragraph), width, break_long_words=False, break_on_hyphens=False), sep="\n")
