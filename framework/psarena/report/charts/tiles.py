"""Lays the cells out as tiles over two dimensions, and draws a map of them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from psarena.core.arrays import Floats
from psarena.report.charts.encoding import colours, inline_data, nominal_field, tooltip
from psarena.report.charts.group import LegendEntry
from psarena.report.charts.steps import Steps
from psarena.report.charts.style import INK, Spec
from psarena.scoring.cells import Mask

# With more columns than this, a tile has no room for text.
_MOST_COLUMNS_WITH_TEXT = 7
# With more steps than this either way, tiles have neither text nor borders.
_MOST_STEPS_WITH_BORDERS = 20
# A numeric axis labels at most this many of its steps.
_MOST_AXIS_LABELS = 10
# Labels under the map are slanted if they need more characters than this in all.
_CHARACTERS_ACROSS = 30
# The colours of methods and of errors that need white text.
_DARK = {"#2166ac", "#b2182b", "#0072B2", "#D55E00", "#009E73", "#000000", "#882255", "#332288"}


class Tile(NamedTuple):
    """Says what one tile shows: the legend's entry that colours it, the text on it, and that of its tooltip."""

    entry: LegendEntry
    text: str
    tip: str


class Tiling:
    """Gives each cell its tile, by its steps in two dimensions. The tiles that have cells are numbered from 0."""

    def __init__(self, across: Steps, down: Steps) -> None:
        self.across = across
        self.down = down
        row_count = len(down.labels)
        places, self.tile_of_cell = np.unique(across.of_cell * row_count + down.of_cell, return_inverse=True)
        self._columns, self._rows = np.divmod(places, row_count)

    def __len__(self) -> int:
        return len(self._columns)

    def count(self, questions: Mask) -> np.ndarray:
        """Return how many of the questions, marked by statistic and cell, are in each tile."""
        _, cells = np.nonzero(questions)
        return np.bincount(self.tile_of_cell[cells], minlength=len(self))

    def largest(self, sizes: Floats) -> np.ndarray:
        """Return where each tile's largest size is in `sizes.ravel()`. The sizes are by statistic and cell."""
        tile_of_size = np.tile(self.tile_of_cell, len(sizes))
        by_tile_then_size = np.lexsort((sizes.ravel(), tile_of_size))
        last_of_each_tile = np.cumsum(np.bincount(tile_of_size)) - 1
        return np.asarray(by_tile_then_size[last_of_each_tile])

    def chart(self, tiles: Sequence[Tile], legend: Sequence[LegendEntry]) -> Spec:
        """Return the map of these tiles."""
        columns = {
            "x": [self.across.labels[step] for step in self._columns],
            "y": [self.down.labels[step] for step in self._rows],
            "key": [tile.entry.label for tile in tiles],
            "long": [tile.tip for tile in tiles],
        }
        is_fine = max(len(self.across.labels), len(self.down.labels)) > _MOST_STEPS_WITH_BORDERS
        rectangle = {"type": "rect", "stroke": "white", "strokeWidth": 0 if is_fine else 1}
        tips = tooltip(x="across", y="down", long="result")
        layers = [{"mark": rectangle, "encoding": colours(legend) | tips}]

        if len(self.across.labels) <= _MOST_COLUMNS_WITH_TEXT and not is_fine:
            columns["short"] = [tile.text for tile in tiles]
            columns["ink"] = ["white" if tile.entry.colour in _DARK else INK for tile in tiles]
            text = {"text": {"field": "short"}, "fill": {"field": "ink", "type": "nominal", "scale": None}}
            layers.append({"mark": {"type": "text", "fontSize": 10.5}, "encoding": text | tips})

        encoding = {"x": self._x_field(), "y": self._y_field()}
        return {**inline_data([columns]), "height": self._height(), "encoding": encoding, "layer": layers}

    def _x_field(self) -> Spec:
        steps = self.across
        is_crowded = len(steps.labels) * steps.longest_label > _CHARACTERS_ACROSS
        angle = -40 if is_crowded else 0
        return nominal_field("x", steps.key, steps.labels, labelAngle=angle, labelLimit=110, **_fewer_labels(steps))

    def _y_field(self) -> Spec:
        steps = self.down
        # Numbers rise upwards, and names are read downwards.
        from_the_top = steps.labels[::-1] if steps.is_numeric else steps.labels
        return nominal_field("y", steps.key, from_the_top, labelLimit=130, **_fewer_labels(steps))

    def _height(self) -> int:
        wanted = max(30 * len(self.down.labels), 90)
        most = 240 if self.down.is_numeric else 400
        return min(wanted, most)


def _fewer_labels(steps: Steps) -> Spec:
    """Return the axis' setting that labels only some of many numbers. Every name needs its label."""
    if not steps.is_numeric:
        return {}
    stride = math.ceil(len(steps.labels) / _MOST_AXIS_LABELS)
    return {"values": steps.labels[::stride]}
