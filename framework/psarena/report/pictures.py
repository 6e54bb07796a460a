"""Writes the report's charts as picture files."""

import fnmatch
import re
import textwrap
from collections.abc import Collection, Sequence
from pathlib import Path

from psarena.core.errors import InputError
from psarena.report.charts.group import Group
from psarena.report.charts.rendering import render
from psarena.report.charts.style import STYLE, WIDTH, Spec
from psarena.report.contents import Contents
from psarena.report.words.escaping import printable
from psarena.results.files import write_whole

# A word of a file's name. It may have a dot or an underscore inside, as p99.9 does.
_WORD = r"[a-z0-9]+(?:[._][a-z0-9]+)*"
_LONGEST_NAME = 100


def named_charts(contents: Contents, wanted: Sequence[str] = ()) -> dict[str, Group]:
    """Return the charts by the names of their files.

    wanted: keeps only the names that start with one of these, in which * stands for anything.

    Of the cells' distributions, it has only the one that the page opens with.
    """
    distributions = [group for group in contents.groups if group.section == "law"]
    others = [group for group in contents.groups if group.section != "law"]
    charts: dict[str, Group] = {}
    for group in others + distributions[:1]:
        charts[_file_name(group, taken=charts)] = group
    if not wanted:
        return charts

    kept: dict[str, Group] = {}
    for start in wanted:
        names = fnmatch.filter(charts, f"{start.lower()}*")
        if not names:
            raise InputError(f'--figure "{start}": no chart has such a name. There are: {", ".join(charts) or "none"}')
        kept |= {name: charts[name] for name in names}
    return kept


def _file_name(group: Group, taken: Collection[str]) -> str:
    choices = [value for key, value in group.choices.items() if key != "cell"]
    words = re.findall(_WORD, " ".join([group.section, *choices]).lower())
    name = "-".join(words)[:_LONGEST_NAME]
    if name in taken:
        name += f"-{len(taken)}"
    while name in taken:
        name += "x"
    return name


def write_pictures(charts: dict[str, Group], folder: Path, kinds: Sequence[str]) -> list[Path]:
    """Write each chart as each kind of picture, such as `png`, and return the files' paths."""
    paths = []
    for name, group in charts.items():
        for kind in dict.fromkeys(kinds):
            path = folder / f"{name}.{kind}"
            write_whole(path, render(definition(group), kind))
            paths.append(path)
    return paths


def definition(group: Group) -> Spec:
    """Return the Vega-Lite definition of a group as one picture, with its panels in two columns."""
    alone = len(group.panels) == 1
    width = WIDTH * 1.4 if alone else WIDTH
    panels = [
        panel.spec | {"width": width, "title": {"text": printable(panel.title), "frame": "group"}}
        for panel in group.panels
    ]
    note = textwrap.wrap(printable(group.note), 100 if alone else 150)
    title = {"text": printable(group.title), "subtitle": note or "", "fontSize": 16, "offset": 14, "subtitlePadding": 6}
    legend = STYLE["legend"] | {"columns": 3 if alone else 4, "direction": "horizontal"}
    return {
        "title": title,
        "concat": panels,
        "columns": 2,
        "spacing": 28,
        "datasets": group.datasets,
        "config": STYLE | {"legend": legend, "aria": False},
    }
