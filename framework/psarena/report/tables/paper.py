"""Lays out a table for a paper: what its author may choose, and the LaTeX floats that fit an article's page."""

import itertools
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from psarena.core.errors import InputError, abridged, unknown_name
from psarena.report.tables.formats import Column, Heading, Row, as_latex, heading_lines
from psarena.report.words.escaping import for_latex
from psarena.scoring.selection import as_list

Texts = str | Sequence[str] | None
TextFormat = Literal["latex", "markdown"]

# Widths are in digits of \footnotesize. This is that of the text in the class `article`.
_TEXT_WIDTH = 81
_BETWEEN_COLUMNS = 1.4
# These characters are about 0.6 wider than a digit, and those about 0.33 narrower.
_WIDE_CHARACTERS = "%±×+=≤mw"
_NARROW_CHARACTERS = "fijlrst.,()- "
# Values that are all shorter than this gain too little from being replaced by letters.
_SHORTEST_ABBREVIATED = 8

_LINES_A_PAGE = 48
_LINES_OF_A_HEAD = 4
# A full page of rows leaves this many lines for a note.
_LINES_FOR_A_NOTE = 4

_PACKAGES_NEEDED = r"% Needs \usepackage{booktabs}. With graphicx too, it shrinks to a text narrower than an article's."
_FLOAT_SETTINGS = r"\centering\footnotesize\setlength{\tabcolsep}{3pt}\providecommand{\resizebox}[3]{#3}"
_SHRINK_TO_FIT = r"\par\medskip\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"
_CONTINUED = r"\addtocounter{table}{-1}\caption[]{Continued.}"
_AUTHORS_LATEX = "|".join(
    [
        r"\$[^$]*\$",  # Mathematics, in either notation.
        r"\\\(.*?\\\)",
        r"\\(?:[a-z]*ref|cite[a-z]*)\{.*?\}",  # A reference or a citation, whose key may have an underscore.
        r"\\.",  # The start of any other command.
        r"[{}~]",
        r"-+",
    ]
)


@dataclass(frozen=True)
class Layout:
    """Holds what the user chose for a table. `style` is one of `FORMATS`, and the caption is LaTeX."""

    style: str = "table"
    caption: str | None = None
    label: str | None = None
    columns: Texts = None

    def __post_init__(self) -> None:
        for key, text in (("caption", self.caption), ("label", self.label)):
            if text is None:
                continue
            if self.style != "latex" or not isinstance(text, str):
                raise InputError(f"a {key} is text for LaTeX: ask for the format latex too")
        if self.label is not None and not re.fullmatch(r"[\w:.+/-]+", self.label, re.ASCII):
            raise InputError(f'label "{abridged(self.label)}": use letters, digits and : . - _, as in tab:errors')

    def chosen(self, offered: Collection[str]) -> list[str]:
        """Return the columns that were asked for, if any were. Each must be one of those offered."""
        keys = [key.strip() for text in as_list("columns", self.columns) for key in text.split(",")]
        for key in keys:
            if key not in offered:
                raise unknown_name("column", key, offered)
        return list(dict.fromkeys(keys))


def text_layout(format: str | None, caption: str | None, label: str | None, columns: Texts) -> Layout:
    """Return the layout that the arguments of `psarena.leaderboard` or `psarena.table` ask for."""
    if format not in (None, "latex", "markdown"):
        raise unknown_name("format", str(format), ["latex", "markdown"])
    return Layout(format or "table", caption, label, columns)


@dataclass
class _Float:
    """The tabulars on one page, and the lines that are still free there."""

    free_lines: int = _LINES_A_PAGE
    tabulars: list[str] = field(default_factory=list)


def as_float(
    rows: Sequence[Row],
    first: list[Column],
    others: list[Column],
    layout: Layout,
    caption: str,
    note: str = "",
    heading: Heading | None = None,
) -> str:
    """Return the table as LaTeX floats. The `caption` is used unless the layout has its own.

    Columns that do not fit go into a further tabular, which repeats the `first`. Rows go into further floats.
    """
    first, explanation = _abbreviate(rows, first, others)
    note = f"{explanation} {note}".strip()
    floats = _fill_floats(rows, first, others, heading)
    # A float cannot cross a page, so a note that is too long for the last one follows it as a paragraph.
    note_fits = len(note) / _TEXT_WIDTH <= floats[-1].free_lines + _LINES_FOR_A_NOTE

    lines = [_PACKAGES_NEEDED]
    for page in floats:
        lines.append(r"\begin{table*}")
        lines += _caption_and_label(layout, caption) if page is floats[0] else [_CONTINUED]
        lines += [_FLOAT_SETTINGS, *page.tabulars]
        if page is floats[-1] and note and note_fits:
            lines.append(rf"\par\smallskip {for_latex(note)}")
        lines.append(r"\end{table*}")
    if not note_fits:
        lines.append(rf"{{\footnotesize\raggedright {for_latex(note)}\par}}")
    return "\n".join(lines)


def _fill_floats(
    rows: Sequence[Row], first: list[Column], others: list[Column], heading: Heading | None
) -> list[_Float]:
    floats = [_Float()]
    for panel in panels(rows, first, others):
        for part in _pages(rows, heading):
            lines_needed = _lines_needed(part, heading)
            if lines_needed > floats[-1].free_lines:
                floats.append(_Float())
            floats[-1].free_lines -= lines_needed
            floats[-1].tabulars.append(f"{_SHRINK_TO_FIT}\n{as_latex(part, first + panel, heading)}}}")
    return floats


def _pages(rows: Sequence[Row], heading: Heading | None) -> Iterator[list[Row]]:
    """Yield the rows in parts that each fit a page. A table with no rows still has one, for its head."""
    page: list[Row] = []
    for row in rows:
        if page and _lines_needed([*page, row], heading) > _LINES_A_PAGE:
            yield page
            page = []
        page.append(row)
    yield page


def _lines_needed(rows: Sequence[Row], heading: Heading | None) -> int:
    lines = _LINES_OF_A_HEAD + len(rows)
    if heading:
        for text, _ in itertools.groupby(rows, key=heading):
            lines += len(heading_lines(text)) + 1  # The rule above it takes room too.
    return lines


def _caption_and_label(layout: Layout, default_caption: str) -> list[str]:
    caption = for_latex(default_caption) if layout.caption is None else _as_written(layout.caption)
    lines = [rf"\caption{{{caption}}}"]
    if layout.label:
        lines.append(rf"\label{{{layout.label}}}")
    return lines


def _as_written(caption: str) -> str:
    """Commands and mathematics are the author's. A bare %, &, # or _ is taken to mean itself."""
    one_line = " ".join(caption.split())
    # With a group in the pattern, the parts alternate between plain text and what the pattern matched.
    parts = re.split(f"({_AUTHORS_LATEX})", one_line)
    parts[::2] = [for_latex(text) for text in parts[::2]]
    return "".join(parts)


def _abbreviate(rows: Sequence[Row], first: list[Column], others: list[Column]) -> tuple[list[Column], str]:
    """Give the widest columns of text letters for their values, until any one of the `others` fits beside them.

    Return the new `first` columns, and the sentences that explain the letters.
    """
    first = list(first)
    room_needed = max((_width(rows, together) for together in _inseparable(others)), default=0)
    of_text = [place for place, column in enumerate(first) if not column.numeric and column.heading != "method"]
    widest_first = sorted(of_text, key=lambda place: -_width(rows, [first[place]]))
    explanations = []
    for place in widest_first:
        column = first[place]
        values = list(dict.fromkeys(column.show(row) for row in rows))
        fits = _width(rows, first) + room_needed <= _TEXT_WIDTH
        if fits or all(len(value) < _SHORTEST_ABBREVIATED for value in values):
            break
        initial = column.heading[:1].upper()
        letters = {value: f"{initial}{number}" for number, value in enumerate(values, start=1)}
        first[place] = _showing_letters(column, letters)
        meanings = "; ".join(f"{letter} is {value}" for value, letter in letters.items())
        explanations.append(f"{column.heading}: {meanings}.")
    return first, " ".join(explanations)


def _showing_letters(column: Column, letters: dict[str, str]) -> Column:
    return replace(column, show=lambda row: letters[column.show(row)])


def panels(
    rows: Sequence[Row], first: list[Column], others: list[Column], characters: float = _TEXT_WIDTH
) -> list[list[Column]]:
    """Split the `others` into panels that each fit beside the `first` columns, within so many characters."""
    found = []
    panel: list[Column] = []
    for together in _inseparable(others):
        if panel and _width(rows, first + panel + together) > characters:
            found.append(panel)
            panel = []
        panel += together
    return [*found, panel]


def _inseparable(columns: list[Column]) -> list[list[Column]]:
    """Group the columns that share a heading. Any other stands alone."""
    runs = itertools.groupby(columns, key=lambda column: column.over or column)
    return [list(together) for _, together in runs]


def _width(rows: Sequence[Row], columns: list[Column]) -> float:
    """Estimate how wide LaTeX sets these columns."""
    total = 0.0
    for over, spanned in itertools.groupby(columns, key=lambda column: column.over):
        beneath = sum(_column_width(rows, column) for column in spanned)
        total += max(_entry_width(over), beneath)
    return total


def _column_width(rows: Sequence[Row], column: Column) -> float:
    entries = [column.heading, *(column.show(row) for row in rows)]
    return max(map(_entry_width, entries))


def _entry_width(text: str) -> float:
    return _BETWEEN_COLUMNS + len(text) + sum(map(_wider_than_a_digit, text))


def _wider_than_a_digit(character: str) -> float:
    if character in _WIDE_CHARACTERS:
        return 0.6
    if character in _NARROW_CHARACTERS:
        return -0.33
    return 0.0
