"""`psarena cache` lists or clears the cache of computed cells."""

from collections import Counter
from typing import TYPE_CHECKING

import click

from psarena.cli.options import format_option
from psarena.cli.streams import say
from psarena.core.errors import InputError
from psarena.report.tables.formats import Column, text_column, write

if TYPE_CHECKING:
    from psarena.cache.folder import CacheFolder

_KEYS = ["model", "method", "cells", "bytes"]
_COLUMNS = [
    text_column("model", leading=True),
    text_column("method"),
    Column("cells", lambda row: f"{row['cells']:,}", numeric=True),
    Column("kB", lambda row: f"{row['bytes'] / 1000:,.0f}", numeric=True),
]


@click.command()
@click.argument("action", type=click.Choice(["list", "clear"]), default="list")
@format_option
def cache(action: str, style: str) -> None:
    """List or clear the cache of computed cells.

    The variable PSARENA_CACHE names its folder, or turns it off with the value `off`.
    """
    from psarena.cache.folder import VARIABLE, CacheFolder

    folder = CacheFolder.chosen()
    if folder is None:
        raise InputError(f"{VARIABLE} is off: unset it, or set it to the folder to {action}")
    if action == "clear":
        _clear(folder)
    else:
        _list(folder, style)


def _clear(folder: CacheFolder) -> None:
    try:
        removed = folder.clear()
    except OSError as error:
        raise InputError(f'cannot clear the cache "{folder.path}": {error.strerror}') from None
    say(f"Removed {removed:,} files from {folder.path}")


def _list(folder: CacheFolder, style: str) -> None:
    """Print the number of cells and of bytes for each model and method."""
    cells = Counter[tuple[str, str]]()
    sizes = Counter[tuple[str, str]]()
    for file in folder.files():
        key = file.name.partition(".")[0]
        entry = folder.read(key) or {}
        model = str(entry.get("model", ""))
        method = str(entry.get("method", "(damaged)"))
        # A referee's histogram is a second file for the same cell.
        if "bins" not in entry:
            cells[model, method] += 1
        # Another process may have removed the file since it was listed.
        sizes[model, method] += file.stat().st_size if file.exists() else 0

    rows = [
        {"model": model, "method": method, "cells": cells[model, method], "bytes": sizes[model, method]}
        for model, method in sorted(sizes)
    ]
    write(rows, _KEYS, _COLUMNS, style)
    say(f"{sizes.total() / 1e6:,.1f} MB in {folder.path}")
