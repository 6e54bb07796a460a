"""How a command line names the plugins of a run, for the commands that reports and searches print."""

from collections.abc import Iterable


def plugin_options(files: Iterable[str]) -> list[str]:
    """Return the words of a command line that load these plugin files and registry files."""
    words = []
    for file in files:
        option = "--registry" if file.lower().endswith(".toml") else "--plugin"
        words += [option, file]
    return words
