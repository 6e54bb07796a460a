"""Says how to run a study again, from what its results record."""

import json
import re
import shlex
from typing import Any

import tomli_w
import xarray as xr

from psarena.core.plugin_options import plugin_options


def study_file(results: xr.Dataset) -> str:
    """Return the study as TOML.

    It names the methods and the referee that took part, so that other installed plugins do not change it.
    """
    study = json.loads(results.attrs.get("study", "{}"))
    study["methods"] = [str(name) for name in results["approximation"].values]
    study["reference"] = results.attrs.get("estimator") or None
    study["title"] = study.get("title") or None
    return _with_each_list_on_one_line(tomli_w.dumps(_without_nulls(study)))


def command(results: xr.Dataset) -> str:
    """Return the shell command that runs the study, once it is saved as study.toml."""
    plugins = json.loads(results.attrs.get("plugin_files", "[]"))
    return shlex.join(["psarena", "run", "study.toml", *plugin_options(plugins)])


def _without_nulls(value: Any) -> Any:
    """TOML has no null. A key with one is dropped, and in a list it becomes text."""
    if isinstance(value, dict):
        return {key: _without_nulls(item) for key, item in value.items() if item is not None}
    if isinstance(value, list):
        return ["None" if item is None else _without_nulls(item) for item in value]
    return value


def _with_each_list_on_one_line(toml: str) -> str:
    """A string's own line breaks are written as escapes, so these patterns match only within lists."""
    toml = re.sub(r"\[\n +", "[", toml)
    toml = re.sub(r",\n *\]", "]", toml)
    return re.sub(r",\n +", ", ", toml)
