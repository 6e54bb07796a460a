"""A table for a paper: what its author may choose, and the LaTeX float that fits an article's page."""

import itertools
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from psarena.core.errors import InputError, abridged, unknown_name
from psarena.report.tables.formats import Column, Row, as_latex
from psarena.report.words.escaping import for_latex
from psarena.scoring.selection import as_list

# In digits of \footnotesize: the text of the class `article`, and the space between two columns.
_CHARACTERS, _BETWEEN = 81, 1.4
_LINES_A_PAGE, _LINES_OF_A_HEAD = 48, 4


@dataclass(frozen=True)
class Layout:
    """`style` is one of `FORMATS`. The caption is LaTeX."""

    style: str = "table"
    caption: str | None = None
    label: str | None = None
    columns: str | Sequence[str] | None = None

    def __post_init__(self) -> None:
        for key, text in (("caption", self.caption), ("label", self.label)):
            if text is not None and (self.style != "latex" or not isinstance(text, str)):
                raise InputError(f"a {key} is text for LaTeX: ask for the format latex too")
        if self.label is not None and not re.fullmatch(r"[\w:.+/-]+", self.label, re.ASCII):
            raise InputError(f'label "{abridged(self.label)}": use letters, digits and : . - _, as in tab:errors')

    def chosen(self, offered: Collection[str]) -> list[str]:
        """The columns that were asked for, if any were."""
        keys = [key.strip() for text in as_list("columns", self.columns) for key in text.split(",")]
        for key in keys:
            if key not in offered:
                raise unknown_name("column", key, offered)
        return list(dict.fromkeys(keys))


def as_float(
    rows: Sequence[Row], first: list[Column], others: list[Column], layout: Layout, caption: str, note: str = ""
) -> str:
    """Columns that do not fit go into a further tabular, which repeats the `first`. Rows go into further floats."""
    first, key = _abridged(rows, first, others)
    note = f"{key} {note}".strip()
    most = _LINES_A_PAGE - _LINES_OF_A_HEAD
    floats: list[list[str]] = []
    room = 0
    for panel, start in itertools.product(panels(rows, first, others), range(0, max(len(rows), 1), most)):
        part = rows[start : start + most]
        if (room := room - len(part) - _LINES_OF_A_HEAD) < 0:
            floats, room = [*floats, []], most - len(part)
        fitted = r"\par\medskip\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"
        floats[-1].append(f"{fitted}\n{as_latex(part, first + panel)}}}")

    # A float cannot cross a page, so a note that is too long for the last one follows it as a paragraph.
    inside = len(note) / _CHARACTERS <= room + 4
    lines = [r"% Needs \usepackage{booktabs}. With graphicx too, it shrinks to a text narrower than an article's."]
    for tabulars in floats:
        if tabulars is floats[0]:
            text = for_latex(caption) if layout.caption is None else _as_written(layout.caption)
            head = [rf"\caption{{{text}}}", *[rf"\label{{{layout.label}}}"] * bool(layout.label)]
        else:
            head = [r"\addtocounter{table}{-1}\caption[]{Continued.}"]
        setting = r"\centering\footnotesize\setlength{\tabcolsep}{3pt}\providecommand{\resizebox}[3]{#3}"
        foot = [rf"\par\smallskip {for_latex(note)}"] * bool(note and inside and tabulars is floats[-1])
        lines += [r"\begin{table*}", *head, setting, *tabulars, *foot, r"\end{table*}"]
    return "\n".join(lines + [rf"{{\footnotesize\raggedright {for_latex(note)}\par}}"] * (not inside))


def _abridged(rows: Sequence[Row], first: list[Column], others: list[Column]) -> tuple[list[Column], str]:
    """Until any one of the `others` fits beside them, the widest columns of text get letters for their values."""
    first, keys = list(first), []
    widest = max((_width(rows, own) for own in panels(rows, [], others, 0)), default=0)
    texts = [at for at, each in enumerate(first) if not each.numeric and each.heading != "method"]
    for at in sorted(texts, key=lambda at: -_width(rows, [first[at]])):
        column, values = first[at], dict.fromkeys(map(first[at].show, rows))
        if _width(rows, first) + widest <= _CHARACTERS or max(map(len, values), default=0) < 8:
            break
        letters = {value: f"{column.heading[:1].upper()}{place}" for place, value in enumerate(values, 1)}
        first[at] = replace(column, show=lambda row, old=column, new=letters: new[old.show(row)])  # type: ignore[misc]
        keys.append(f"{column.heading}: {'; '.join(f'{letter} is {value}' for value, letter in letters.items())}.")
    return first, " ".join(keys)


def _width(rows: Sequence[Row], columns: list[Column]) -> float:
    def width(text: str) -> float:
        return (
            _BETWEEN + len(text) + sum(0.6 * (each in "%±×+=≤mw") - 0.33 * (each in "fijlrst.,()- ") for each in text)
        )

    return sum(
        max(width(over), sum(max(map(width, [each.heading, *map(each.show, rows)])) for each in own))
        for over, own in itertools.groupby(columns, lambda column: column.over)
    )


def panels(
    rows: Sequence[Row], first: list[Column], others: list[Column], characters: float = _CHARACTERS
) -> list[list[Column]]:
    """The `others`, in groups that each fit beside the `first`."""
    found: list[list[Column]] = [[]]
    for _, together in itertools.groupby(others, lambda column: column.over or column):
        own = list(together)
        if found[-1] and _width(rows, first + found[-1] + own) > characters:
            found.append([])
        found[-1] += own
    return found


def _as_written(caption: str) -> str:
    """Commands and mathematics are the author's. A bare %, &, # or _ is taken to mean itself."""
    parts = re.split(
        r"(\$[^$]*\$|\\\(.*?\\\)|\\(?:[a-z]*ref|cite[a-z]*)\{.*?\}|\\.|[{}~]|-+)", " ".join(caption.split())
    )
    return "".join(part if index % 2 else for_latex(part) for index, part in enumerate(parts))
