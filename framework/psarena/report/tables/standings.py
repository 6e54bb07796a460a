"""The leaderboard: as a DataFrame, and as people read it."""

import math
import shutil
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Literal, overload

import pandas as pd

from psarena.core.errors import unknown_name
from psarena.report.tables.formats import Column, Row, as_text, text_column, write
from psarena.report.tables.paper import Layout, as_float
from psarena.report.words import notes, numbers
from psarena.report.words.escaping import for_markdown, printable
from psarena.scoring.cells import LARGEST_FACTOR, spelled
from psarena.scoring.datasets import Results, cells_of, datasets_of
from psarena.scoring.selection import as_list, names_the_study, select
from psarena.scoring.standings import COLUMNS, TOLERANCE, Standing, grouping, standings

Texts = str | Sequence[str] | None
TextFormat = Literal["latex", "markdown"]

_BRIEF = ["rank", "approximation", "score", "typical_error", "worst_factor", "within", "answered"]
_USUAL = [*_BRIEF[:5], "bias", *_BRIEF[5:], "seconds"]
# These belong to a method's whole answer in a cell, so they hardly differ from one statistic to the next.
_OF_LAWS = ["ks", "coverage_error"]
GAPS = f"For the rank, a question that only others answered counts as {numbers.factor(LARGEST_FACTOR)} off."
_CAPPED = f"In the score, no answer counts as more than {numbers.factor(LARGEST_FACTOR)} off."


@overload
def leaderboard(
    results: Results,
    *,
    tolerance: float = ...,
    by: Texts = ...,
    where: Texts = ...,
    rank_by: str = ...,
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
    columns: Texts = None,
    format: TextFormat | None = None,
    caption: str | None = None,
    label: str | None = None,
) -> pd.DataFrame | str:
    """Rank the methods of a dataset, of a selection from one, or of a list. See docs/reference/leaderboard.md.

    tolerance: the relative error that counts for the column `within`.
    by: ranks within each value of these dimensions, which become the first columns.
    where: conditions that the cells must meet, such as "load>=0.8" or "sizes=exponential,deterministic".
    rank_by: "typical", "median" or "worst".
    columns: keeps only these.
    format: "latex" or "markdown" gives the overall table as text. LaTeX takes a `caption` and a `label`.
    """
    keys, layout = grouping(by), text_layout(format, caption, label, columns)
    cells = select(cells_of(results, apart=names_the_study(keys, where)), where)
    found = standings(cells, tolerance, keys, rank_by)
    if format:
        return _as_text(overall(found), keys, tolerance, layout, title_of(results, where))
    return pd.DataFrame([row for each in found for row in each.rows], columns=_keys(keys, layout))


def text_layout(format: str | None, caption: str | None, label: str | None, columns: Texts) -> Layout:
    if format not in (None, "latex", "markdown"):
        raise unknown_name("format", str(format), ["latex", "markdown"])
    return Layout(format or "table", caption, label, columns)


def title_of(results: Results, where: Texts = None) -> str:
    titles = [each.attrs.get("title", "") for each in datasets_of(results).values()]
    title = titles[0] if len(set(titles)) == 1 else f"{len(titles)} studies together"
    conditions = "; ".join(as_list("where", where))
    return (f"{title} (only {conditions})" if conditions else title).strip()


def overall(found: Sequence[Standing]) -> list[Standing]:
    """Of each group, the standing over all its statistics."""
    return list({str(standing.group): standing for standing in found}.values())


def columns_of(tolerance: float) -> dict[str, Column]:
    """All that people can be shown, by the key of the rows."""

    def numeric(key: str, heading: str, show: Callable[[float], str], of: str = "") -> tuple[str, Column]:
        return key, Column(heading, lambda row: show(row[of or key]), numeric=True, whole=True)

    return dict(
        [
            ("rank", Column("rank", _rank, numeric=True, whole=True)),
            ("approximation", replace(text_column("approximation"), whole=True)),
            numeric("score", "score", numbers.size),
            numeric("typical_error", "typical error", numbers.size),
            numeric("median_error", "median error", numbers.size),
            numeric("worst_factor", "worst error", _ratio, of="worst_ratio"),
            numeric("worst_error", "worst error", _ratio, of="worst_ratio"),
            numeric("bias", "bias", _ratio, of="median_ratio"),
            numeric("within", f"within {numbers.given(tolerance)}", numbers.share),
            numeric("answered", "answered", numbers.share),
            numeric("cells", "answers", "{:,}".format),
            numeric("seconds", "cost", numbers.duration),
            numeric("ks", "cdf distance", _probability),
            numeric("coverage_error", "coverage error", _probability),
        ]
    )


def shown(rows: Sequence[Row], tolerance: float, keys: Sequence[str] = (*_USUAL, *_OF_LAWS)) -> dict[str, Column]:
    """Of these columns, those that say something. The score does only where it is not just the typical error."""
    columns = columns_of(tolerance)
    differs = any(abs(row["score"] - row["typical_error"]) > 1e-9 * (1 + row["score"]) for row in rows)
    return {key: columns[key] for key in keys if (differs if key == "score" else any(map(columns[key].show, rows)))}


def _rank(row: Row) -> str:
    if row["exact"]:
        return "exact"
    return "" if math.isnan(row["rank"]) else f"{row['rank']:.0f}{'=' * bool(row['tied_with'])}"


def _ratio(ratio: float) -> str:
    return numbers.miss(min(ratio, 1e308), 1.0, numbers.BESIDE_TYPICAL).replace(" too ", " ")


def _probability(gap: float) -> str:
    return "" if math.isnan(gap) else f"{gap:.3f}"


def answering(found: Sequence[Standing]) -> list[Row]:
    return [row for standing in found for row in standing.rows if row["answered"] > 0]


def footnote(found: Sequence[Standing]) -> str:
    """What the score is, if it is not the typical error, and the methods that have no row."""
    names = dict.fromkeys(row["approximation"] for standing in found for row in standing.rows)
    heard = {row["approximation"] for row in answering(found)}
    gaps = any(map(_has_gaps, found))
    measure = found[0].measure if found else "typical"
    capped = any(row["worst_factor"] > LARGEST_FACTOR and row["rank"] >= 1 for row in answering(found))
    score = f"The rank follows the {measure} error." * (measure != "typical")
    return " ".join(
        filter(
            None, [score, GAPS * gaps, _CAPPED * capped, notes.silent([name for name in names if name not in heard])]
        )
    )


def _has_gaps(standing: Standing) -> bool:
    answers = (standing.cells.answered & standing.cells.scored)[standing.ranks >= 1]
    return bool((answers != answers[:1]).any())


def print_standings(
    found: Sequence[Standing], by: Sequence[str], tolerance: float, layout: Layout, title: str, verbose: bool
) -> None:
    """People get the overall standing, unless `verbose`. Programs get everything."""
    if layout.style in ("csv", "json"):
        every = (row for standing in found for row in standing.rows)
        whole = [row if math.isnan(row["rank"]) else row | {"rank": int(row["rank"])} for row in every]
        write(whole, _keys(by, layout), [], layout.style)
        return
    chosen = found if verbose else overall(found)
    if layout.style != "table":
        print(_as_text(chosen, by, tolerance, layout, title))
        return
    if rows := answering(chosen):
        first, columns = _columns(chosen, by, tolerance, layout, _USUAL)
        write(rows, [], [*first, *columns.values()], "table", title, refereed(chosen))
    last = answering(overall(found))
    if verbose and (of_laws := shown(last, tolerance, _OF_LAWS)):
        print()
        write(last, [], [*map(group_column, by), text_column("approximation"), *of_laws.values()], "table")
    print_paragraphs([footnote(chosen)])


def _keys(by: Sequence[str], layout: Layout) -> list[str]:
    return list(dict.fromkeys([*by, *(layout.chosen([*by, *COLUMNS]) or COLUMNS)]))


def _columns(
    found: Sequence[Standing], by: Sequence[str], tolerance: float, layout: Layout, usual: Sequence[str]
) -> tuple[list[Column], dict[str, Column]]:
    """Those that name a section, and the others."""
    rows = answering(found)
    offered = columns_of(tolerance)
    asked = layout.chosen([*by, "statistic", *offered])
    several = len({each.statistic for each in found}) > 1 or "statistic" in asked
    first = [*map(group_column, by), *[text_column("statistic", leading=True)] * several]
    asked = (
        [key for key in ["approximation"] * ("approximation" not in asked) + asked if key in offered] if asked else []
    )
    return first, {key: offered[key] for key in asked} or shown(rows, tolerance, usual)


def _as_text(found: Sequence[Standing], by: Sequence[str], tolerance: float, layout: Layout, title: str) -> str:
    rows, note = answering(found), footnote(found)
    first, columns = _columns(found, by, tolerance, layout, _BRIEF if layout.style == "latex" else _USUAL + _OF_LAWS)
    if layout.style == "markdown":
        under = for_markdown(f"{refereed(found)} {note}".strip())
        return f"{as_text(rows, [], [*first, *columns.values()], 'markdown')}\n\n{under}"
    shorter = {"approximation": "method", "ks": "KS", "within": f"≤{numbers.given(tolerance)}"}
    named = [replace(each, heading=shorter.get(key, each.heading.split()[0])) for key, each in columns.items()]
    at = list(columns).index("approximation") + 1 if columns else 0
    caption = f"{title}{'.' * (title[-1:] not in '.?!')} The typical error is exp(mean |log(value / reference)|) − 1."
    return as_float(rows, first + named[:at], named[at:], layout, caption.strip(), f"{refereed(found)} {note}")


def refereed(found: Sequence[Standing]) -> str:
    """The statistics that a table is over, and what its errors are measured against."""
    names, exact = (
        dict.fromkeys(name for each in found for name in getattr(each.cells, key).split(", ") if name)
        for key in ("referee", "exact_values")
    )
    statistics = list(dict.fromkeys(name for each in found for name in each.cells.statistics))
    asked = numbers.listed(statistics) if len(statistics) <= 4 else f"{len(statistics)} statistics"
    return f"Errors in {asked}, {against(list(names), list(exact))}."


def against(referees: Sequence[str], exact: Sequence[str] = ()) -> str:
    values = f", with the exact values of {numbers.listed(exact)} where they agree" * bool(exact)
    return f"refereed by {numbers.listed(referees)}{values}" if any(referees) else "with no referee"


def group_column(key: str) -> Column:
    return Column(key, lambda row: "(none)" if pd.isna(row[key]) else spelled(row[key]), leading=True)


def print_paragraphs(paragraphs: Sequence[str]) -> None:
    width = min(shutil.get_terminal_size((120, 24)).columns, 120)
    for paragraph in filter(None, paragraphs):
        print("", textwrap.fill(printable(paragraph), width, break_long_words=False, break_on_hyphens=False), sep="\n")
