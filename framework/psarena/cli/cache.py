"""`psarena cache`."""

from collections import Counter

import click

from psarena.cli.options import format_option, say
from psarena.core.errors import InputError
from psarena.report.tables.formats import Column, text_column, write


@click.command()
@click.argument("action", type=click.Choice(["list", "clear"]), default="list")
@format_option
def cache(action: str, style: str) -> None:
    """List or clear the cache of computed cells.

    The variable PSARENA_CACHE names its folder, or turns it off with the value `off`.
    """
    from psarena.cache.folder import VARIABLE, CacheFolder

    if (folder := CacheFolder.chosen()) is None:
        raise InputError(f"{VARIABLE} is off: unset it, or set it to the folder to {action}")
    if action == "clear":
        try:
            say(f"Removed {folder.clear():,} files from {folder.path}")
        except OSError as error:
            raise InputError(f'cannot clear the cache "{folder.path}": {error.strerror}') from None
        return
    cells, sizes = Counter[tuple[str, str]](), Counter[tuple[str, str]]()
    for file in folder.files():
        entry = folder.read(file.name.partition(".")[0]) or {}
        owner = str(entry.get("model", "")), str(entry.get("method", "(damaged)"))
        cells[owner] += "bins" not in entry
        sizes[owner] += file.stat().st_size if file.exists() else 0
    keys = ["model", "method", "cells", "bytes"]
    rows = [dict(zip(keys, (*owner, cells[owner], sizes[owner]), strict=True)) for owner in sorted(sizes)]
    columns = [
        text_column("model", leading=True),
        text_column("method"),
        Column("cells", lambda row: f"{row['cells']:,}", numeric=True),
        Column("kB", lambda row: f"{row['bytes'] / 1000:,.0f}", numeric=True),
    ]
    write(rows, keys, columns, style)
    say(f"{sizes.total() / 1e6:,.1f} MB in {folder.path}")
