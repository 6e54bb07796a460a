"""Defines a group of charts with one legend, which is a block of the page or one picture file."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from psarena.report.charts.style import GREY, PALETTE, SHAPES, SQUARE, Spec
from psarena.report.words.escaping import printable

# The names of the properties that every JavaScript object has.
_BUILT_INTO_JAVASCRIPT = r"__\w+__|constructor|to(Locale)?String|valueOf|\w*[pP]ro(perty|totype)\w*"
_ZERO_WIDTH_SPACE = "\u200b"


@dataclass(frozen=True)
class LegendEntry:
    """Says how one series is labelled and drawn."""

    label: str
    colour: str = GREY
    shape: str = SQUARE


Entries = Mapping[str, LegendEntry]
"""The methods to draw, by name and in the order of the legend."""


class ChartPanel(NamedTuple):
    """Holds one chart of a group, with its title."""

    title: str
    spec: Spec


@dataclass(frozen=True)
class Group:
    """Holds charts that share a title and a legend. The page's script reads these fields by their names.

    section: where in the page it goes.
    choices: the page shows the group when its controls have these values.
    datasets: data that several panels share, by name.

    The user's text goes only into data, titles and scale domains. It is never a field's name or part of an expression.
    """

    section: str
    choices: dict[str, str]
    title: str
    note: str
    legend: list[LegendEntry]
    panels: list[ChartPanel]
    datasets: dict[str, Any] = field(default_factory=dict)


def legend_entries(names: Sequence[str]) -> dict[str, LegendEntry]:
    """Give each name a colour and a shape, by its place in the list."""
    return {
        name: LegendEntry(_label(name), PALETTE[index % len(PALETTE)], SHAPES[index % len(SHAPES)])
        for index, name in enumerate(names)
    }


def _label(name: str) -> str:
    """Vega cannot group by a name that every JavaScript object has, so such a name is changed invisibly."""
    if re.fullmatch(_BUILT_INTO_JAVASCRIPT, name):
        return printable(name) + _ZERO_WIDTH_SPACE
    return printable(name)
