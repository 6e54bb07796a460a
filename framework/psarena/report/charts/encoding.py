"""Builds the parts of a Vega-Lite definition that hold its data, and map their fields to what is seen."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from psarena.report.charts.group import LegendEntry
from psarena.report.charts.style import Spec
from psarena.report.words.escaping import printable


def colours(legend: Sequence[LegendEntry]) -> Spec:
    """Return the encoding of colour by the field `key`, which holds a label of the legend."""
    return {"color": _by_label(legend, [entry.colour for entry in legend])}


def colours_and_shapes(legend: Sequence[LegendEntry]) -> Spec:
    """Return the encoding of both colour and shape by the field `key`."""
    return colours(legend) | {"shape": _by_label(legend, [entry.shape for entry in legend])}


def _by_label(legend: Sequence[LegendEntry], looks: list[str]) -> Spec:
    labels = [entry.label for entry in legend]
    return {"field": "key", "type": "nominal", "title": None, "scale": {"domain": labels, "range": looks}}


def tooltip(**titles: str) -> Spec:
    """Return the encoding of a tooltip that shows these fields, each under its title."""
    return {"tooltip": [{"field": name, "type": "nominal", "title": title} for name, title in titles.items()]}


def numeric_field(name: str, title: str | None, settings: Spec) -> Spec:
    """Return the encoding of a field of numbers. The `settings` are its scale and axis."""
    shown_title = None if title is None else printable(title)
    return {"field": name, "type": "quantitative", "title": shown_title, **settings}


def nominal_field(name: str, title: str, labels: Sequence[str], **axis: Any) -> Spec:
    """Return the encoding of a field that holds these labels, along an axis in this order."""
    scale = {"domain": list(labels)}
    return {"field": name, "type": "nominal", "title": printable(title), "scale": scale, "axis": axis}


def inline_data(blocks: Sequence[Mapping[str, Any]]) -> Spec:
    """Return data in columns, which is far smaller than in rows, with the transform that makes rows of them.

    Each block maps the same fields to their columns. A single text stands for a whole column of it.
    """
    values = [{name: _for_json(column) for name, column in block.items()} for block in blocks]
    first_block = blocks[0] if blocks else {}
    columns = [name for name, column in first_block.items() if not isinstance(column, str)]
    transforms = [{"flatten": columns}] if columns else []
    return {"data": {"values": values}, "transform": transforms}


def layer(data: Spec, mark: Spec | str, encoding: Spec) -> Spec:
    """Return a layer that draws what `inline_data` gave."""
    return {**data, "mark": mark, "encoding": encoding}


def _for_json(column: Any) -> Any:
    if isinstance(column, str):
        return column
    items = column.tolist() if isinstance(column, np.ndarray) else column
    return [_rounded(item) if isinstance(item, float) else item for item in items]


def _rounded(number: float) -> float | None:
    """Seven digits are more than can be seen. JSON has no NaN or infinity."""
    return float(f"{number:.7g}") if math.isfinite(number) else None
