"""How to run a study again, from what its results record."""

import json
import re
import shlex
from typing import Any

import tomli_w
import xarray as xr

from psarena.core.options import plugin_options


def study_file(results: xr.Dataset) -> str:
    """With the methods and the referee that took part, so that other installed plugins do not change it."""
    study = json.loads(results.attrs.get("study", "{}"))
    study |= {"methods": [str(name) for name in results["approximation"].values]}
    study |= {"reference": results.attrs.get("estimator") or None, "title": study.get("title") or None}
    # Each list on one line. A string's own line breaks are written as escapes, so these are the only ones.
    text = re.sub(r"(?<=\[)\n +|,\n *(?=\])", "", tomli_w.dumps(_without_nulls(study)))
    return re.sub(r",\n +", ", ", text)


def command(results: xr.Dataset) -> str:
    plugins = json.loads(results.attrs.get("plugin_files", "[]"))
    return shlex.join(["psarena", "run", "study.toml", *plugin_options(plugins)])


def _without_nulls(value: Any) -> Any:
    """TOML has none."""
    if isinstance(value, dict):
        return {key: _without_nulls(item) for key, item in value.items() if item is not None}
    return ["None" if item is None else _without_nulls(item) for item in value] if isinstance(value, list) else value
