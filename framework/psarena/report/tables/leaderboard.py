"""Presents the leaderboard: as a DataFrame, and as people read it."""

import itertools
import math
import shutil
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import overload

import pandas as pd

from psarena.report.tables.columns import group_column, leaderboard_columns
from psarena.report.tables.formats import FOR_PROGRAMS, Column, Heading, Row, as_text, text_column, write
from psarena.report.tables.grounds import Largest, are_by_ground, heading_of, largest
from psarena.report.tables.paper import Layout, TextFormat, Texts, as_float, text_layout
from psarena.report.words import notes, numbers
from psarena.report.words.escaping import for_markdown, printable
from psarena.scoring.datasets import Results, cells_of, datasets_of
from psarena.scoring.losses import LARGEST_FACTOR, MISSING_FACTOR
from psarena.scoring.selection import as_list, names_the_study, select
from psarena.scoring.standings import COLUMNS, TOLERANCE, Standing, grouping, standings

_IN_A_PAPER = ("rank", "approximation", "score", "typical_error", "worst_factor", "within", "answered")
_USUAL = ("rank", "approximation", "score", "typical_error", "worst_factor", "bias", "within", "answered", "seconds")
# These belong to a method's whole answer in a cell, so they hardly differ from one statistic to the next.
_OF_DISTRIBUTIONS = ("ks", "coverage_error")
_IN_FULL = _USUAL + _OF_DISTRIBUTIONS

# More statistics than this are counted, and not named.
_MOST_STATISTICS_NAMED = 4
_WIDEST_PARAGRAPH = 120


@overload
def leaderboard(
    results: Results,
    *,
    tolerance: float = ...,
    by: Texts = ...,
    where: Texts = ...,
    rank_by: str = ...,
    missing: float = ...,
    columns: Texts = ...,
) -> pd.DataFrame: ...
@overload
def leaderboard(results: Results, *, format: TextFormat, **options: object) -> str: ...
def leaderboard(  # type: ignore[misc]
    results: Results,
    *,
    tolerance: float = TOLERANCE,
    by: Texts = None,
    where: Texts = None,
    rank_by: str = "typical",
    missing: float = MISSING_FACTOR,
    columns: Texts = None,
    format: TextFormat | None = None,
    caption: str | None = None,
    label: str | None = None,
) -> pd.DataFrame | str:
    """Rank the methods of a dataset, of a selection from one, or of a list. See docs/reference/leaderboard.md.

    tolerance: the relative error that counts for the column `within`.
    by: ranks within each value of these dimensions, which become the first columns. With "ground", it ranks
        within each set of questions that the same approximations answered.
    where: conditions that the cells must meet, such as "load>=0.8" or "sizes=exponential,deterministic".
    rank_by: "typical", "median" or "worst".
    missing: the factor that an unanswered question counts as off by, unless every rival's answer is further off.
    columns: keeps only these.
    format: "latex" or "markdown" gives the overall table as text. LaTeX takes a `caption` and a `label`.
    """
    group_keys = grouping(by)
    layout = text_layout(format, caption, label, columns)
    whole = cells_of(results, apart=names_the_study(group_keys, where), missing=missing)
    found = standings(select(whole, where), tolerance, group_keys, rank_by)
    if format:
        return _as_text(_overall(found), group_keys, tolerance, layout, title_of(results, where))
    return pd.DataFrame(_rows(found), columns=_keys_for_programs(group_keys, layout))


def print_standings(
    found: Sequence[Standing], by: Sequence[str], tolerance: float, layout: Layout, title: str, verbose: bool
) -> None:
    """Print the leaderboard. People get only the overall standings, unless `verbose`. Programs get everything."""
    if layout.style in FOR_PROGRAMS:
        rows = [_with_integer_rank(row) for row in _rows(found)]
        write(rows, _keys_for_programs(by, layout), [], layout.style)
        return
    printed = found if verbose else _overall(found)
    if layout.style != "table":
        print(_as_text(printed, by, tolerance, layout, title))
        return

    if are_by_ground(printed):
        _print_grounds(largest(printed), by, tolerance, layout, title, verbose)
        return

    rows = answering(printed)
    if rows:
        leading, columns = _columns(printed, by, tolerance, layout, _USUAL)
        write(rows, [], [*leading, *columns.values()], "table", title, refereed(printed))
    if verbose:
        _print_errors_of_distributions(_overall(found), by, tolerance)
    print_paragraphs([footnote(printed)])


def _print_grounds(
    chosen: Largest, by: Sequence[str], tolerance: float, layout: Layout, title: str, verbose: bool
) -> None:
    """Print a table for each ground, under its heading. All have the same columns."""
    found = chosen.standings
    leading, columns = _columns(found, by, tolerance, layout, _USUAL)
    if title:
        print(_wrapped(title))
    print(_wrapped(refereed(found)))
    for ground in chosen.grounds:
        rows = answering(ground)
        print_paragraphs([heading_of(rows[0])])
        write(rows, [], [*leading, *columns.values()], "table")
        if verbose:
            _print_errors_of_distributions(_overall(ground), [], tolerance)
    print_paragraphs([chosen.rest, footnote(found)])


def _print_errors_of_distributions(found: Sequence[Standing], by: Sequence[str], tolerance: float) -> None:
    rows = answering(found)
    columns = shown(rows, tolerance, _OF_DISTRIBUTIONS)
    if columns:
        print()
        write(rows, [], [*map(group_column, by), text_column("approximation"), *columns.values()], "table")


def print_paragraphs(paragraphs: Sequence[str]) -> None:
    """Print each paragraph that is not empty, after a blank line and wrapped to the terminal."""
    for paragraph in paragraphs:
        if paragraph:
            print()
            print(_wrapped(paragraph))


def print_lines(lines: Sequence[str]) -> None:
    """Print the lines as one paragraph, in which each starts a line of its own and is wrapped to the terminal."""
    if lines:
        print()
    # The indent shows where each of several lines ends.
    indent = "  " if len(lines) > 1 else ""
    for line in lines:
        print(_wrapped(line, indent))


def _wrapped(text: str, indent: str = "") -> str:
    terminal = shutil.get_terminal_size(fallback=(_WIDEST_PARAGRAPH, 24))
    width = min(terminal.columns, _WIDEST_PARAGRAPH)
    return textwrap.fill(
        printable(text), width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def _as_text(found: Sequence[Standing], by: Sequence[str], tolerance: float, layout: Layout, title: str) -> str:
    """Return the table in Markdown or LaTeX, with its note."""
    heading = None
    rest = ""
    if are_by_ground(found):
        chosen = largest(found)
        found = chosen.standings
        heading = heading_of
        rest = chosen.rest
    rows = answering(found)
    note = " ".join(filter(None, [rest, refereed(found), footnote(found)]))
    if layout.style == "markdown":
        leading, columns = _columns(found, by, tolerance, layout, _IN_FULL)
        tables = _as_markdown(rows, [*leading, *columns.values()], heading)
        return f"{tables}\n\n{for_markdown(note)}"

    leading, columns = _columns(found, by, tolerance, layout, _IN_A_PAPER)
    narrow = _with_short_headings(columns, tolerance)
    # The columns up to the method's name are repeated in each panel of a table that is too wide.
    repeated = list(columns).index("approximation") + 1 if columns else 0
    return as_float(rows, leading + narrow[:repeated], narrow[repeated:], layout, _caption(title), note, heading)


def _as_markdown(rows: Sequence[Row], columns: list[Column], heading: Heading | None) -> str:
    """No entry can span the columns in Markdown, so each heading has a table of its own."""
    if heading is None:
        return as_text(rows, [], columns, "markdown")
    blocks = []
    for text, beneath in itertools.groupby(rows, key=heading):
        blocks.append(f"**{for_markdown(text)}**")
        blocks.append(as_text(list(beneath), [], columns, "markdown"))
    return "\n\n".join(blocks)


def _with_short_headings(columns: dict[str, Column], tolerance: float) -> list[Column]:
    """A heading is cut to its first word, unless it has a short form of its own."""
    short = {"approximation": "method", "ks": "KS", "within": f"≤{numbers.given(tolerance)}"}
    return [replace(column, heading=short.get(key, column.heading.split()[0])) for key, column in columns.items()]


def _caption(title: str) -> str:
    if title and not title.endswith((".", "?", "!")):
        title += "."
    return f"{title} The typical error is exp(mean |log(value / reference)|) − 1.".strip()


def _overall(found: Sequence[Standing]) -> list[Standing]:
    """Return each group's standing over all its statistics, which is its last."""
    last_of_group = {str(standing.group): standing for standing in found}
    return list(last_of_group.values())


def _rows(found: Sequence[Standing]) -> list[Row]:
    return [row for standing in found for row in standing.rows]


def answering(found: Sequence[Standing]) -> list[Row]:
    """Return the rows of the methods that answered anything."""
    return [row for row in _rows(found) if row["answered"] > 0]


def _with_integer_rank(row: Row) -> Row:
    return row if math.isnan(row["rank"]) else {**row, "rank": int(row["rank"])}


def _keys_for_programs(by: Sequence[str], layout: Layout) -> list[str]:
    keys = layout.chosen([*by, *COLUMNS]) or COLUMNS
    return list(dict.fromkeys([*by, *keys]))


def _columns(
    found: Sequence[Standing], by: Sequence[str], tolerance: float, layout: Layout, default: Sequence[str]
) -> tuple[list[Column], dict[str, Column]]:
    """Return the columns that name a section, and the others: those asked for, or else those of the `default`."""
    offered = leaderboard_columns(tolerance)
    asked = layout.chosen([*by, "statistic", *offered])

    # A ground's heading says all that its standings are grouped by.
    leading = [] if are_by_ground(found) else [group_column(key) for key in by]
    statistics = {standing.statistic for standing in found}
    if len(statistics) > 1 or "statistic" in asked:
        leading.append(text_column("statistic", leading=True))

    if not asked:
        return leading, shown(answering(found), tolerance, default)
    if "approximation" not in asked:
        asked.insert(0, "approximation")
    return leading, {key: offered[key] for key in asked if key in offered}


def shown(rows: Sequence[Row], tolerance: float, keys: Sequence[str] = _IN_FULL) -> dict[str, Column]:
    """Return those of the columns that say something. The score does only where it is not just the typical error."""
    columns = leaderboard_columns(tolerance)

    def says_something(key: str) -> bool:
        if key == "score":
            return any(abs(row["score"] - row["typical_error"]) > 1e-9 * (1 + row["score"]) for row in rows)
        return not columns[key].is_empty(rows)

    return {key: columns[key] for key in keys if says_something(key)}


def title_of(results: Results, where: Texts = None) -> str:
    """Return the study's title, or a count of several studies, with any conditions that picked the cells."""
    titles = [dataset.attrs.get("title", "") for dataset in datasets_of(results).values()]
    title: str = titles[0] if len(set(titles)) == 1 else f"{len(titles)} studies together"
    conditions = "; ".join(as_list("where", where))
    if conditions:
        title += f" (only {conditions})"
    return title.strip()


def footnote(found: Sequence[Standing]) -> str:
    """Say what the score is, if it is not the typical error, and which methods have no row."""
    rows = answering(found)
    sentences = []
    if found and found[0].measure != "typical":
        sentences.append(f"The rank follows the {found[0].measure} error.")
    if any(_has_gaps(standing) for standing in found):
        sentences.append(
            f"In the score, an unanswered question counts as off by a factor of {found[0].cells.missing:,.7g}, "
            "or as the closest rival's answer if that is further off."
        )
    if any(row["worst_factor"] > LARGEST_FACTOR and row["rank"] >= 1 for row in rows):
        sentences.append(f"An answer counts as at most {numbers.factor(LARGEST_FACTOR)} off in the score.")
    if any(row["fitted"] for row in rows):
        sentences.append("A fitted method has learned from the arena's training systems.")

    every_method = dict.fromkeys(row["approximation"] for row in _rows(found))
    with_a_row = {row["approximation"] for row in rows}
    without_a_row = [name for name in every_method if name not in with_a_row]
    if without_a_row:
        sentences.append(notes.no_answer_from(without_a_row))
    return " ".join(sentences)


def _has_gaps(standing: Standing) -> bool:
    """Return whether the ranked methods did not all answer the same questions."""
    answers = standing.cells.scored_answers[standing.ranks >= 1]
    return bool((answers != answers[:1]).any())


def refereed(found: Sequence[Standing]) -> str:
    """Say which statistics a table is over, and what its errors are measured against."""
    referees = _distinct_names(standing.cells.referee for standing in found)
    exact = _distinct_names(standing.cells.exact_values for standing in found)
    statistics = list(dict.fromkeys(name for standing in found for name in standing.cells.statistics))
    few = len(statistics) <= _MOST_STATISTICS_NAMED
    asked = numbers.listed(statistics) if few else f"{len(statistics)} statistics"
    return f"Errors in {asked}, {against(referees, exact)}."


def _distinct_names(lists: Iterable[str]) -> list[str]:
    """Return the names in several lists, each of which is a text with commas."""
    names = (name for text in lists for name in text.split(", "))
    return list(dict.fromkeys(name for name in names if name))


def against(referees: Sequence[str], exact: Sequence[str] = ()) -> str:
    """Return a clause that names the referees, and the exact methods whose values took the place of theirs."""
    if not any(referees):
        return "with no referee"
    clause = f"refereed by {numbers.listed(referees)}"
    if any(exact):
        clause += f", with the exact values of {numbers.listed(exact)} where they agree"
    return clause
