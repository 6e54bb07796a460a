"""Defines the Altair charts that `plot` returns. They differ from Altair's own only in being safe to save.

Altair writes a chart's definition into a page's script as it is, so a name such as "</script>" would end the script.
And it draws pictures with an engine that aborts the whole process if virtual memory is limited.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import altair as alt

from psarena.report.charts.rendering import require_engine

_NEED_THE_ENGINE = ("png", "svg", "pdf", "vega")


class _ScriptEncoder(json.JSONEncoder):
    """Writes JSON that means the same, and has nothing that HTML could take for a tag."""

    def encode(self, o: Any) -> str:
        """Return the object as JSON."""
        return _without_tags(super().encode(o))


def _without_tags(text: str) -> str:
    """In JSON this character can stand only within a string, where its escape means the same."""
    return text.replace("<", r"\u003c")


def _escaping(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Return the same keywords for Altair, with the encoder added."""
    for_json = keywords.get("json_kwds") or {}
    return {**keywords, "json_kwds": {"cls": _ScriptEncoder, **for_json}}


class _SafeToSave(alt.TopLevelMixin):
    """Guards each way in which a chart becomes a file or a page."""

    def save(self, fp: Any, format: Any = None, *arguments: Any, **keywords: Any) -> None:
        """Save the chart as Altair does, but raise `InputError` where the engine that draws pictures cannot start."""
        kind = format
        if kind is None and isinstance(fp, str | Path):
            kind = Path(fp).suffix.removeprefix(".")
        if kind == "html":
            keywords = _escaping(keywords)
        if kind in _NEED_THE_ENGINE or keywords.get("inline"):
            require_engine()
        super().save(fp, format, *arguments, **keywords)

    def to_html(self, *arguments: Any, **keywords: Any) -> str:
        """Return the chart as a page, as Altair does, with every name kept as text."""
        if keywords.get("inline"):
            require_engine()
        return super().to_html(*arguments, **_escaping(keywords))

    def _repr_mimebundle_(self, *arguments: Any, **keywords: Any) -> Any:
        """A notebook, too, shows the chart as a page with a script."""
        if alt.renderers.active in _NEED_THE_ENGINE:
            require_engine()
        bundle = super()._repr_mimebundle_(*arguments, **keywords)
        if isinstance(bundle, dict) and "text/html" in bundle:
            definition = json.dumps(self.to_dict(context={"pre_transform": False}))
            bundle["text/html"] = bundle["text/html"].replace(definition, _without_tags(definition))
        return bundle


class LayerChart(_SafeToSave, alt.LayerChart):
    """Holds a chart of one panel."""


class VConcatChart(_SafeToSave, alt.VConcatChart):
    """Holds a chart of several panels, one above another."""
