"""Builds the table of values that papers have: for each cell, the reference and each method's value and error."""

import functools
import math
import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, overload

import numpy as np
import pandas as pd

from psarena.report.tables.formats import FOR_PROGRAMS, Column, Row, as_text, write
from psarena.report.tables.leaderboard import against, print_paragraphs, title_of
from psarena.report.tables.paper import Layout, TextFormat, Texts, as_float, panels, text_layout
from psarena.report.tables.samples import digits_needed, rounded, sampled_parameters, sorted_by
from psarena.report.words import notes, numbers
from psarena.report.words.escaping import for_markdown
from psarena.scoring.cells import Z_95, Cells, Mask
from psarena.scoring.datasets import Results, cells_of
from psarena.scoring.losses import MISSING_FACTOR
from psarena.scoring.ranking import could_win
from psarena.scoring.referee_check import alarms
from psarena.scoring.selection import chosen, select
from psarena.scoring.spelling import brief
from psarena.scoring.standings import standings

# What `columns` may choose besides the parameters. The last two stand for a column of each method.
_PARTS = ("reference", "interval", "value", "error")
# In a terminal a method's name stands over the first of its columns and widens it, so some room is kept to spare.
_SHARE_OF_THE_TERMINAL = 0.85


@overload
def table(
    results: Results,
    *,
    statistic: Texts = ...,
    methods: Any = ...,
    where: Texts = ...,
    missing: float = ...,
    columns: Texts = ...,
) -> pd.DataFrame: ...
@overload
def table(results: Results, *, format: TextFormat, **options: object) -> str: ...
def table(  # type: ignore[misc]
    results: Results,
    *,
    statistic: Texts = None,
    methods: Any = None,
    where: Texts = None,
    missing: float = MISSING_FACTOR,
    columns: Texts = None,
    format: TextFormat | None = None,
    caption: str | None = None,
    label: str | None = None,
) -> pd.DataFrame | str:
    """Return a row for each cell: its parameters, the reference and its interval, and each method's value and error.

    statistic: one or several; by default all, one after the other.
    methods: by default the approximations, in the order of their ranks.
    where: conditions that the cells must meet, as for `leaderboard`.
    missing: as for `leaderboard`. It bears on the ranks, and so on the order of the methods.
    columns: keeps only these of the parameters, "reference", "interval", "value" and "error".
    format: "latex" or "markdown" gives it as text, with the best in bold. LaTeX takes a `caption` and a `label`.
    """
    layout = text_layout(format, caption, label, columns)
    values = Values.of(results, statistic, methods, where, layout, missing)
    if format:
        return values.text()
    return pd.DataFrame(values.rows, columns=values.keys)


@dataclass(frozen=True)
class Values:
    """Holds a table of values and errors, ready to be written.

    keys: those of the rows that programs get.
    first, others: the columns that people get. A table that is split into panels repeats the `first` in each.
    """

    rows: list[Row]
    keys: list[str]
    first: list[Column]
    others: list[Column]
    layout: Layout
    title: str
    note: str

    @classmethod
    def of(
        cls,
        results: Results,
        statistic: Texts,
        methods: Any,
        where: Texts,
        layout: Layout,
        missing: float = MISSING_FACTOR,
    ) -> Values:
        """Build the table. The arguments are those of `table`."""
        whole = cells_of(results, missing=missing)
        cells = chosen(select(whole, where), statistic, methods)
        names = _method_names(cells, were_chosen=bool(methods), for_people=layout.style not in FOR_PROGRAMS)

        asked = layout.chosen([*cells.parameters, "statistic", *_PARTS])
        parameters = [key for key in asked if key in cells.parameters] or _varying(cells)
        sampled = sampled_parameters(whole)
        if sampled:
            cells = sorted_by(cells, parameters)
        parts = [part for part in _PARTS if part in asked] or list(_PARTS)
        keys = _keys(parameters, parts, names.listed)
        if not asked:
            keys += ["best", "converged", "referee"]

        others = []
        for name in names.listed:
            if name in names.answering:
                others += _method_columns(name, parts)
        return cls(
            rows=list(_rows(cells, names)),
            keys=keys,
            first=_first_columns(cells, parameters, sampled, parts),
            others=others,
            layout=layout,
            title=title_of(results, where),
            note=_note(cells, names, parts, layout.style),
        )

    def text(self) -> str:
        """Return the table in any format but the terminal's."""
        if self.layout.style == "latex":
            caption = self.title or "Values and errors."
            return as_float(self.rows, self.first, self.others, self.layout, caption, self.note)
        text = as_text(self.rows, self.keys, self.first + self.others, self.layout.style)
        if self.layout.style == "markdown":
            text += f"\n\n{for_markdown(self.note)}"
        return text

    def print(self) -> None:
        """Print the table. For a terminal it is split into panels that fit."""
        if self.layout.style != "table":
            print(self.text())
            return
        room = _SHARE_OF_THE_TERMINAL * shutil.get_terminal_size(fallback=(120, 24)).columns
        top, *further = panels(self.rows, self.first, self.others, room)
        write(self.rows, [], self.first + _with_stars(top), "table", self.title)
        for panel in further:
            print()
            write(self.rows, [], self.first + _with_stars(panel), "table")
        print_paragraphs([self.note])


class _MethodNames(NamedTuple):
    """The methods of a table.

    listed: those that are in it, in its order.
    answering: those that answered anything.
    approximations: those of the `answering` that are not exact.
    """

    listed: list[str]
    answering: list[str]
    approximations: list[str]


def _method_names(cells: Cells, were_chosen: bool, for_people: bool) -> _MethodNames:
    found = standings(cells)
    by_rank = found[-1].rows if found else []
    inexact = [row["approximation"] for row in by_rank if not row["exact"]]
    answering = [row["approximation"] for row in by_rank if row["answered"] > 0]
    approximations = [name for name in inexact if name in answering]
    if were_chosen:
        listed = cells.methods
    elif for_people and approximations:
        listed = inexact
    else:
        listed = [row["approximation"] for row in by_rank]
    return _MethodNames(listed, answering, approximations)


def _varying(cells: Cells) -> list[str]:
    return [key for key in cells.varied if cells.parameters[key].nunique(dropna=False) > 1]


def _keys(parameters: list[str], parts: list[str], methods: list[str]) -> list[str]:
    keys = ["statistic", *parameters]
    keys += [part for part in ("reference", "interval") if part in parts]
    for name in methods:
        if "value" in parts:
            keys.append(name)
        if "error" in parts:
            keys.append(f"{name} error")
    return keys


def _rows(cells: Cells, names: _MethodNames) -> Iterator[Row]:
    """Yield a row for each valid question. The reference that it shows is the referee's own answer."""
    closest = _closest(cells, names.approximations or names.answering)
    with np.errstate(all="ignore"):
        errors = np.where(cells.measured != 0, cells.value / cells.measured - 1, np.nan)
    methods = {name: cells.methods.index(name) for name in names.listed}
    parameters = cells.parameters.to_dict("records")
    for statistic, cell in np.argwhere(cells.valid):
        row = {str(key): value for key, value in parameters[cell].items()}
        row["statistic"] = cells.statistics[statistic]
        row["referee"] = row["estimator"]
        row["converged"] = cells.measured_converged[statistic, cell]
        row["reference"] = cells.measured[statistic, cell]
        row["interval"] = Z_95 * cells.measured_se[statistic, cell]
        for name, method in methods.items():
            row[name] = cells.value[method, statistic, cell]
            row[f"{name} error"] = errors[method, statistic, cell]
        row["winners"] = [name for name, method in methods.items() if closest[method, statistic, cell]]
        row["best"] = ", ".join(row["winners"])
        yield row


def _closest(cells: Cells, rivals: list[str]) -> Mask:
    """Mark the answers of those rivals that the leaderboard's reference cannot tell from the closest."""
    closest = np.zeros(cells.value.shape, dtype=bool)
    if len(rivals) < 2:
        return closest
    methods = [cells.methods.index(name) for name in rivals]
    each_cell_apart = np.arange(len(cells))
    for statistic in range(len(cells.statistics)):
        closest[methods, statistic] = could_win(cells.take(statistics=[statistic]), methods, each_cell_apart)
    return closest


def _first_columns(cells: Cells, parameters: list[str], sampled: list[str], parts: list[str]) -> list[Column]:
    keys = ["statistic", *parameters] if len(cells.statistics) > 1 else parameters
    show_sampled = functools.partial(rounded, digits=digits_needed(cells, parameters, sampled))
    columns = [_parameter_column(key, show_sampled if key in sampled else brief) for key in keys]
    if len(columns) > 1:
        columns[0] = replace(columns[0], leading=True)
    if "reference" in parts:
        one_simulator = (cells.measured_se > 0).any() and cells.parameters["estimator"].nunique() == 1
        heading = "simulation" if one_simulator else "reference"
        columns.append(_reference_column(heading, with_interval="interval" in parts))
    return columns


def _parameter_column(key: str, show: Callable[[Any], str]) -> Column:
    return Column(key, lambda row: "" if pd.isna(row[key]) else show(row[key]), whole=True)


def _reference_column(heading: str, with_interval: bool) -> Column:
    def show(row: Row) -> str:
        text = numbers.number(row["reference"], se=row["interval"] / Z_95)
        return text if with_interval else text.partition(" ±")[0]

    return Column(heading, show, numeric=True, whole=True)


def _method_columns(name: str, parts: list[str]) -> list[Column]:
    def show_value(row: Row) -> str:
        value = row[name]
        if math.isnan(value):
            return ""
        return f"{value:.0f}" if 1000 <= abs(value) < 1e6 else f"{value:#.4g}"

    def show_error(row: Row) -> str:
        return numbers.miss(row[name], row["reference"]).replace(" too ", " ")

    def is_closest(row: Row) -> bool:
        return name in row["winners"]

    shows = {"value": show_value, "error": show_error}
    return [
        Column(part, show, numeric=True, whole=True, over=name, bold=is_closest)
        for part, show in shows.items()
        if part in parts
    ]


def _with_stars(columns: list[Column]) -> list[Column]:
    """In a terminal, a star in a method's first column takes the place of bold type."""
    starred = []
    previous_method = None
    for column in columns:
        starred.append(column if column.over == previous_method else _with_star(column))
        previous_method = column.over
    return starred


def _with_star(column: Column) -> Column:
    def show(row: Row) -> str:
        text = column.show(row)
        return f"*{text}" if column.bold(row) else text

    return replace(column, show=show)


def _note(cells: Cells, names: _MethodNames, parts: list[str], style: str) -> str:
    varying = _varying(cells)
    held = [f"{key} = {brief(cells.parameters[key].iloc[0])}" for key in cells.varied if key not in varying]
    subject = ", ".join([numbers.listed(cells.statistics), *held])
    sentences = [f"Values of {subject}, {against(cells.referee.split(', '))}."]
    if "interval" in parts and (cells.measured_se > 0).any():
        sentences.append(numbers.PLUS_MINUS)
    if len(names.approximations) > 1:
        closest = f"The closest to {cells.exact_values}" if cells.exact_values else "The closest"
        marked = "have a star" if style == "table" else "are in bold"
        sentences.append(f"{closest}, and any that tie with it, {marked}.")
    without_answers = [name for name in names.listed if name not in names.answering]
    if without_answers:
        sentences.append(notes.no_answer_from(without_answers))
    return " ".join([*sentences, *notes.referee_caveats(cells), *alarms(cells)])
