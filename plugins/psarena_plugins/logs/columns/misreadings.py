"""Warns of likely misreadings: columns that can be read, and may not mean what the replay takes them to."""

import re

import numpy as np

from psarena_plugins.logs.columns import names
from psarena_plugins.logs.options import Options
from psarena_plugins.logs.table import MISSING, Column, Table

_SERVED = re.compile(r"(span_kind_)?server|inbound|incoming|ingress", re.IGNORECASE)
_CALLED = re.compile(r"(span_kind_)?client|outbound|outgoing|egress", re.IGNORECASE)
_WEEKDAY = re.compile(r"\W?(mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6}\W?", re.IGNORECASE)


def of_time_and_size(time: str, size: str, options: Options, jumbled: bool) -> list[str]:
    """Warn of a time or a size column, given by its name, that may be something else.

    `jumbled`: the times are plain numbers, and fall about as often as they rise.
    """
    found = []
    if names.names_a_response_time(size):
        found.append(
            f'The size column "{size}" sounds like a response time, which already includes the waiting: the replay '
            "would count that twice. Give size_from_duration = true, or the work itself as size_column."
        )
    if names.names_a_code(size) and not options.size_column:
        found.append(f'The size column "{size}" sounds like a code, and not like the work that a request brings.')
    if jumbled or names.names_a_gap(time):
        sign = "is in no order" if jumbled else "has that sound"
        found.append(
            f'The time column "{time}" may hold gaps or durations: it {sign}. It was read as when each request '
            "arrived; if it is not that, give another as time_column."
        )
    return found


def of_parts(table: Table, duration: str, options: Options) -> list[str]:
    """Warn of a duration that may be a part of the whole, and of rows that may be parts of others."""
    found = []
    if names.names_a_part(duration) and not options.duration_column:
        found.append(
            f'The duration "{duration}" sounds like only a part of a request\'s time. If the log has the whole, give '
            "that as duration_column."
        )
    if options.where:
        return found
    for at, name in enumerate(table.names):
        if names.names_a_parent(name) and 0 < len(table.cells(at)) < len(table.sample):
            found.append(
                f'Some rows have a "{name}", so they may be parts of other rows, whose work then counts twice. '
                f'To keep only the others, give where = "{name}=".'
            )
        cells = set(table.cells(at)) if names.is_like(r"(.* )?(kind|direction|type)", name) else set()
        served = sorted(filter(_SERVED.fullmatch, cells))
        if served and any(map(_CALLED.fullmatch, cells)):
            found.append(
                f'By "{name}", some rows are calls that the server made, and not requests that it served. '
                f'To leave them out, give where = "{name}={served[0]}".'
            )
    return found


def of_repeats(identifier: Column) -> list[str]:
    """Warn if most of the rows that were taken for requests share their identifier with another."""
    codes, cells = identifier.distinct()
    filled = np.array([cell.lower() not in MISSING for cell in cells], bool)
    counts = np.bincount(codes)[filled]
    if counts.size < 2 or 2 * counts[counts > 1].sum() <= codes.size:
        return []
    return [
        f'{counts.sum():,} rows have only {counts.size:,} values of "{identifier.name}", so a request may be counted '
        'more than once. Keep one row for each with a condition, as in where = "event=end", or remove the copies.'
    ]


def of_days(table: Table, options: Options) -> list[str]:
    """Warn that times of day were folded into one day, if some column shows several."""
    if options.where:
        return []
    for at, name in enumerate(table.names):
        cells = set(table.cells(at))
        if len(cells) > 1 and (names.names_a_day(name) or all(map(_WEEKDAY.fullmatch, cells))):
            return [
                f'The times have no date, so they were all taken as of one day, but "{name}" shows several. '
                f'Give whole dates, or keep one day with where = "{name}={min(cells)}".'
            ]
    return []
