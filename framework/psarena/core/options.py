"""How a command line names the plugins of a run, for the commands that reports and searches print."""

from collections.abc import Iterable


def plugin_options(files: Iterable[str]) -> list[str]:
    return [word for file in files for word in ("--registry" if file.lower().endswith(".toml") else "--plugin", file)]
