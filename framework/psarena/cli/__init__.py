"""The `psarena` command. Each command imports what it needs when it runs, so that `--help` is quick."""

from psarena.cli.group import main

__all__ = ["main"]
