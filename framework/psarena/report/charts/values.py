"""Each method's values along a dimension, over the referee's."""

from collections.abc import Mapping

import numpy as np

from psarena.report.charts.errors import POINT, across
from psarena.report.charts.factors import factor
from psarena.report.charts.group import Key, by_key, category, quantity, table
from psarena.report.charts.style import HEIGHT, INK, SHAPES, Spec, axis, needs_log
from psarena.report.words.escaping import printable
from psarena.scoring.cells import Cells


def values_along(cells: Cells, key: str, keys: Mapping[str, Key], referees: str) -> Spec:
    """The cells differ only in `key`, and have one statistic."""
    along, cells = factor(cells, key, len(cells)), cells.as_measured()
    place = np.array(along.labels if along.x is None else cells.parameters[key], dtype=object)
    place = place[along.step] if along.x is None else place
    reference, half_width = cells.reference[0], 1.96 * np.nan_to_num(cells.reference_se[0])
    values = {each: cells.value[cells.methods.index(name), 0] for name, each in keys.items()}
    referee = Key(printable(referees), INK, SHAPES[0])
    log = needs_log(reference) and not any((each <= 0).any() for each in values.values())
    low = np.maximum(reference - half_width, reference / 10) if log else reference - half_width
    y = quantity(
        "y", cells.statistics[0], axis(np.concatenate([low, reference + half_width, *values.values()]), log, True)
    )
    x = category("x", key, along.labels, labelAngle=-30, labelLimit=110) if along.x is None else across(key, along.x)

    colours = by_key([referee, *values], shapes=True)
    own = table([{"key": each.label, "x": place, "y": row} for each, row in values.items()])
    true = table([{"key": referee.label, "x": place, "y": reference, "low": low, "high": reference + half_width}])
    ends = {"y": y | {"field": "low"}, "y2": {"field": "high"}, "color": colours["color"]}
    line = {**own, "mark": {"type": "line", "strokeWidth": 1.2}, "encoding": {"color": colours["color"]}}
    layers = [
        *[line] * (along.x is not None),
        {**own, "mark": POINT | {"size": 22}, "encoding": colours},
        {**true, "mark": "rule", "encoding": ends},
        {**true, "mark": POINT | {"size": 12, "opacity": 1}, "encoding": colours},
    ]
    return {"height": HEIGHT, "encoding": {"x": x, "y": y}, "layer": layers}
