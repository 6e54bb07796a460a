"""A method's error against a parameter of its own, where the study has it at several values."""

import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from psarena.report.charts.errors import POINT, across, subject
from psarena.report.charts.group import Group, by_key, method_keys, quantity, table, tooltip
from psarena.report.charts.style import HEIGHT, error_axis
from psarena.report.words import numbers
from psarena.scoring.cells import LARGEST_FACTOR
from psarena.scoring.standings import Standing

_ARGUMENT = re.compile(r"(?:(?<=\()|(?<=, ))(\w+)=(-?\d[\d.e+-]*)(?=[,)])")


def against_parameters(standing: Standing) -> Iterator[Group]:
    """The labels say what was swept: `blend(theta=0.5)` is the line `blend(theta)`, at 0.5."""
    lines: dict[tuple[str, str], dict[str, list[tuple[float, ...]]]] = defaultdict(lambda: defaultdict(list))
    for row in (row for row in standing.rows if row["cells"]):
        name = row["approximation"]
        for found in _ARGUMENT.finditer(name):
            line = name[: found.end(1)] + name[found.end() :]
            point = float(found[2]), row["typical_error"], min(row["worst_factor"], LARGEST_FACTOR) - 1
            lines[name.partition("(")[0], found[1]][line].append(point)
    for (method, parameter), own in lines.items():
        if swept := {line: np.array(sorted(points)).T for line, points in sorted(own.items()) if len(points) > 1}:
            legend = list(method_keys(list(swept)).values())
            panels = []
            for measure, row_of in (("typical", 1), ("worst", 2)):
                scale, floor = error_axis(np.concatenate([points[row_of] for points in swept.values()]))
                data = table(
                    [
                        {"key": key.label, "x": points[0], "y": np.maximum(points[row_of], floor)}
                        | {"text": [*map(numbers.size, points[row_of])]}
                        for key, points in zip(legend, swept.values(), strict=True)
                    ]
                )
                x = across(parameter, np.unique(np.concatenate([points[0] for points in swept.values()])))
                tips = tooltip(key="method", x="at", text="error")
                layers = [
                    {**data, "mark": {"type": "line", "strokeWidth": 1.6}, "encoding": by_key(legend)},
                    {**data, "mark": POINT, "encoding": by_key(legend, shapes=True) | tips},
                ]
                encoding = {"x": x, "y": quantity("y", f"{measure} error", scale)}
                panels.append((measure, {"height": HEIGHT, "encoding": encoding, "layer": layers}))
            choices = {"statistic": standing.statistic, "method": method, "parameter": parameter}
            title = f"Error of {subject(standing.statistic)} against {parameter}"
            yield Group(
                "parameter", choices, title, "Each point is over all the cells that it answered.", legend, panels
            )
