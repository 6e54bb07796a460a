"""A group of charts with one legend: a block of the page, or one picture file."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from psarena.report.charts.style import GREY, PALETTE, SHAPES, SQUARE, Spec
from psarena.report.words.escaping import printable


@dataclass(frozen=True)
class Key:
    """An entry of a legend."""

    label: str
    colour: str = GREY
    shape: str = SQUARE


@dataclass(frozen=True)
class Group:
    """`panels` are titles with their charts. The page shows the group when its controls have the values in `choices`.

    The user's text goes only into data, titles and scale domains. It is never a field's name or part of an expression.
    """

    section: str
    choices: dict[str, str]
    title: str
    note: str
    legend: list[Key]
    panels: list[tuple[str, Spec]]
    datasets: dict[str, Any] = field(default_factory=dict)


def method_keys(names: Sequence[str]) -> dict[str, Key]:
    return {
        name: Key(_label(name), PALETTE[index % len(PALETTE)], SHAPES[index % len(SHAPES)])
        for index, name in enumerate(names)
    }


def _label(name: str) -> str:
    """Vega cannot group by a name that every JavaScript object has, so such a one gets a zero-width space."""
    inherited = re.fullmatch(r"__\w+__|constructor|to(Locale)?String|valueOf|\w*[pP]ro(perty|totype)\w*", name)
    return printable(name) + "\u200b" * bool(inherited)


def by_key(legend: Sequence[Key], shapes: bool = False) -> Spec:
    """Colour, and perhaps shape, by the field `key`, which holds a label of the legend."""
    labels = [key.label for key in legend]
    ranges = {"color": [key.colour for key in legend]} | ({"shape": [key.shape for key in legend]} if shapes else {})
    return {
        channel: {"field": "key", "type": "nominal", "title": None, "scale": {"domain": labels, "range": values}}
        for channel, values in ranges.items()
    }


def tooltip(**titles: str) -> Spec:
    return {"tooltip": [{"field": name, "type": "nominal", "title": title} for name, title in titles.items()]}


def quantity(name: str, title: str | None = None, settings: Spec | None = None) -> Spec:
    return {"field": name, "type": "quantitative", "title": title and printable(title), **(settings or {})}


def category(name: str, title: str, labels: Sequence[str], **axis: Any) -> Spec:
    scale = {"domain": list(labels)}
    return {"field": name, "type": "nominal", "title": printable(title), "scale": scale, "axis": axis}


def table(blocks: Sequence[Mapping[str, Any]]) -> Spec:
    """Data in columns, which is far smaller than in rows. In a block, a single value stands for a whole column."""
    lists = [name for name, value in blocks[0].items() if not isinstance(value, str)] if blocks else []
    values = [{name: _plain(value) for name, value in block.items()} for block in blocks]
    return {"data": {"values": values}, "transform": [{"flatten": lists}] if lists else []}


def _plain(column: Any) -> Any:
    if isinstance(column, str):
        return column
    items = column.tolist() if isinstance(column, np.ndarray) else column
    return [
        (float(f"{item:.7g}") if math.isfinite(item) else None) if isinstance(item, float) else item for item in items
    ]
