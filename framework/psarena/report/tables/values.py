"""The table that every paper on a formula has: for each cell, the reference and each method's value and error."""

import math
import shutil
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, overload

import numpy as np
import pandas as pd

from psarena.report.tables.formats import Column, Row, as_text, write
from psarena.report.tables.paper import Layout, as_float, panels
from psarena.report.tables.standings import TextFormat, Texts, against, print_paragraphs, text_layout, title_of
from psarena.report.words import notes, numbers
from psarena.report.words.escaping import for_markdown
from psarena.scoring.cells import Cells, brief
from psarena.scoring.datasets import Results, cells_of
from psarena.scoring.ranking import could_win
from psarena.scoring.referee import alarms
from psarena.scoring.selection import chosen, select
from psarena.scoring.standings import standings


@overload
def table(
    results: Results, *, statistic: Texts = ..., methods: Any = ..., where: Texts = ..., columns: Texts = ...
) -> pd.DataFrame: ...
@overload
def table(results: Results, *, format: TextFormat, **options: object) -> str: ...
def table(  # type: ignore[misc]
    results: Results,
    *,
    statistic: Texts = None,
    methods: Any = None,
    where: Texts = None,
    columns: Texts = None,
    format: TextFormat | None = None,
    caption: str | None = None,
    label: str | None = None,
) -> pd.DataFrame | str:
    """A row for each cell: its parameters, the reference and its interval, and each method's value and error.

    statistic: one or several; by default all, one after the other.
    methods: by default the approximations, in the order of their ranks.
    where: conditions that the cells must meet, as for `leaderboard`.
    columns: keeps only these of the parameters, "reference", "interval", "value" and "error".
    format: "latex" or "markdown" gives it as text, with the best in bold. LaTeX takes a `caption` and a `label`.
    """
    values = Values.of(results, statistic, methods, where, text_layout(format, caption, label, columns))
    return values.text() if format else pd.DataFrame(values.rows, columns=values.keys)


@dataclass(frozen=True)
class Values:
    """`keys` are those of the rows that programs get. People get the columns `first`, and then the `others`."""

    rows: list[Row]
    keys: list[str]
    first: list[Column]
    others: list[Column]
    layout: Layout
    title: str
    note: str

    @classmethod
    def of(cls, results: Results, statistic: Texts, methods: Any, where: Texts, layout: Layout) -> "Values":
        whole = chosen(select(cells_of(results), where), statistic, methods)
        ranked = [row for standing in standings(whole)[-1:] for row in standing.rows]
        names = whole.methods if methods else [row["approximation"] for row in ranked]
        rivals = [row["approximation"] for row in ranked if not row["exact"] and row["answered"] > 0]
        heard = [row["approximation"] for row in ranked if row["answered"] > 0]
        if not methods and rivals and layout.style not in ("csv", "json"):
            names = [row["approximation"] for row in ranked if not row["exact"]]
        cells = whole.as_measured()
        rows = list(_rows(whole, names, rivals or heard))

        varied = [key for key in cells.varied if cells.parameters[key].nunique(dropna=False) > 1]
        asked = layout.chosen([*cells.parameters, "statistic", "reference", "interval", "value", "error"])
        parameters = [key for key in asked if key in cells.parameters] or varied
        parts = {"reference", "interval", "value", "error"}
        parts = parts & set(asked) or parts
        several = len(cells.statistics) > 1
        keys = ["statistic", *parameters, *(key for key in ("reference", "interval") if key in parts)]
        keys += [key for name in names for part, key in _keys(name).items() if part in parts]
        first = [_parameter(key) for key in ["statistic"] * several + parameters]
        first[:1] = [replace(each, leading=len(first) > 1) for each in first[:1]]
        if "reference" in parts:
            simulated = (cells.reference_se > 0).any() and (whole.parameters["estimator"].nunique() == 1)
            first.append(_reference("simulation" if simulated else "reference", "interval" in parts))
        others = [each for name in names if name in heard for each in _of_method(name, parts)]

        held = [f"{key} = {brief(cells.parameters[key].iloc[0])}" for key in cells.varied if key not in varied]
        subject = ", ".join([numbers.listed(cells.statistics), *held])
        marked = "have a star" if layout.style == "table" else "are in bold"
        note = [
            f"Values of {subject}, {against(cells.referee.split(', '))}.",
            numbers.PLUS_MINUS * ("interval" in parts and bool((cells.reference_se > 0).any())),
            f"The closest{f' to {whole.exact_values}' * bool(whole.exact_values)}, and any that tie with it, {marked}."
            * (len(rivals) > 1),
            notes.silent([name for name in names if name not in heard]),
            *notes.inherited(cells),
            *alarms(whole),
        ]
        keys += ["best", "converged", "referee"] * (not asked)
        return cls(rows, keys, first, others, layout, title_of(results, where), " ".join(filter(None, note)))

    def text(self) -> str:
        if self.layout.style == "latex":
            return as_float(
                self.rows, self.first, self.others, self.layout, self.title or "Values and errors.", self.note
            )
        note = f"\n\n{for_markdown(self.note)}" * (self.layout.style == "markdown")
        return as_text(self.rows, self.keys, self.first + self.others, self.layout.style) + note

    def print(self) -> None:
        if self.layout.style != "table":
            print(self.text())
            return

        def starred(column: Column) -> Column:
            marked = column is next(each for each in self.others if each.over == column.over)
            return replace(column, show=lambda row: "*" * (marked and column.bold(row)) + column.show(row))

        # A heading takes the place of the first of its columns here, so that is given room to spare.
        room = 0.85 * shutil.get_terminal_size((120, 24)).columns
        for index, panel in enumerate(panels(self.rows, self.first, self.others, room)):
            print(end="\n" * bool(index))
            write(self.rows, [], self.first + list(map(starred, panel)), "table", self.title * (not index))
        print_paragraphs([self.note])


def _keys(name: str) -> dict[str, str]:
    return {"value": name, "error": f"{name} error"}


def _rows(cells: Cells, names: list[str], rivals: list[str]) -> Iterator[Row]:
    """The best are those of the `rivals` that the leaderboard's reference cannot tell from the closest."""
    own, entered = [cells.methods.index(name) for name in names], [cells.methods.index(name) for name in rivals]
    best = np.zeros(cells.value.shape, dtype=bool)
    for statistic in range(len(cells.statistics)) if len(rivals) > 1 else ():
        best[entered, statistic] = could_win(cells.take(statistics=[statistic]), entered, np.arange(len(cells)))
    cells = cells.as_measured()
    with np.errstate(all="ignore"):
        errors = np.where(cells.reference != 0, cells.value / cells.reference - 1, np.nan)
    parameters = cells.parameters.to_dict("records")
    for at in map(tuple, np.argwhere(cells.valid)):
        row = {str(key): value for key, value in parameters[at[1]].items()}
        row |= {"statistic": cells.statistics[at[0]], "referee": row["estimator"], "converged": cells.converged[at]}
        row |= {"reference": cells.reference[at], "interval": 1.96 * cells.reference_se[at]}
        for name, method in zip(names, own, strict=True):
            row |= dict(zip(_keys(name).values(), (cells.value[method][at], errors[method][at]), strict=True))
        winners = [name for name, method in zip(names, own, strict=True) if best[method][at]]
        yield row | {"best": ", ".join(winners), "winners": winners}


def _parameter(key: str) -> Column:
    return Column(key, lambda row: "" if pd.isna(row[key]) else brief(row[key]), whole=True)


def _reference(heading: str, interval: bool) -> Column:
    def show(row: Row) -> str:
        text = numbers.number(row["reference"], row["interval"] / 1.96)
        return text if interval else text.partition(" ±")[0]

    return Column(heading, show, numeric=True, whole=True)


def _of_method(name: str, parts: set[str]) -> list[Column]:
    def value(row: Row) -> str:
        number = row[name]
        return "" if math.isnan(number) else f"{number:.0f}" if 1000 <= abs(number) < 1e6 else f"{number:#.4g}"

    def error(row: Row) -> str:
        return numbers.miss(row[name], row["reference"]).replace(" too ", " ")

    shows = {part: show for part, show in (("value", value), ("error", error)) if part in parts}
    return [
        Column(part, show, numeric=True, whole=True, over=name, bold=lambda row: name in row["winners"])
        for part, show in shows.items()
    ]
