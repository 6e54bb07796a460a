"""Writes the report's charts as picture files."""

import fnmatch
import itertools
import re
import textwrap
from collections.abc import Sequence
from pathlib import Path

from psarena.core.errors import InputError
from psarena.report.charts.group import Group
from psarena.report.charts.rendering import render
from psarena.report.charts.style import STYLE, WIDTH, Spec
from psarena.report.contents import Contents
from psarena.report.words.escaping import printable
from psarena.results.files import write_whole


def named_charts(contents: Contents, wanted: Sequence[str] = ()) -> dict[str, Group]:
    """By the names of their files; only those that start with one of `wanted`, in which * stands for anything.

    Of the laws, it has only the cell that the page opens with.
    """
    groups = [group for group in contents.groups if group.section != "law"]
    groups += [group for group in contents.groups if group.section == "law"][:1]
    named: dict[str, Group] = {}
    for group in groups:
        words = [group.section, *(value for key, value in group.choices.items() if key != "cell")]
        name = stem = "-".join(re.findall(r"[a-z0-9]+(?:[._][a-z0-9]+)*", " ".join(words).lower()))[:100]
        while name in named:
            name = f"{stem}-{len(named)}" if name == stem else f"{name}x"
        named[name] = group
    found = {start: fnmatch.filter(named, f"{start.lower()}*") for start in wanted or [""]}
    for start in (start for start in wanted if not found[start]):
        raise InputError(f'--figure "{start}": no chart has such a name. There are: {", ".join(named) or "none"}')
    return {name: named[name] for names in found.values() for name in names}


def write_pictures(charts: dict[str, Group], folder: Path, kinds: Sequence[str]) -> list[Path]:
    paths = []
    for (name, group), kind in itertools.product(charts.items(), dict.fromkeys(kinds)):
        paths.append(folder / f"{name}.{kind}")
        write_whole(paths[-1], render(definition(group), kind))
    return paths


def definition(group: Group) -> Spec:
    alone = len(group.panels) == 1
    panels = [
        spec | {"width": WIDTH * (1.4 if alone else 1), "title": {"text": printable(title), "frame": "group"}}
        for title, spec in group.panels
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
