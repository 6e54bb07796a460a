"""Guesses which columns hold the times, sizes and durations, from their names and their first cells.

A guess is made only where it is clear. Otherwise the user is asked to name the column. Columns are given by their
positions, and the `free` ones are those that have no role yet.
"""

import re

import numpy as np

from psarena import InputError
from psarena_plugins.logs.columns import date_parts, names
from psarena_plugins.logs.columns.cells import is_clock, is_day, is_length_of_time, is_moment, is_number, is_value
from psarena_plugins.logs.table import Table

_MEANINGS = {
    "time_column": "when each request arrived",
    "size_column": "the work that each request brought",
    "duration_column": "how long each request took",
}
# An error lists at most so many columns to choose from.
_MOST_LISTED = 30
_COMPACT_DAY = re.compile(r"(19|20)\d{6}")


def time(table: Table, taken: list[int]) -> list[int]:
    """Guess the column of the stamps, or the columns that spell them together."""
    free = [at for at in range(len(table.names)) if at not in taken]
    named = [at for at in free if names.names_a_time(table.names[at])]
    moments = [at for at in free if table.mostly(at, is_moment) or table.mostly(at, is_clock)]
    named_moments = [at for at in named if at in moments]
    found = named_moments or sorted({*named, *moments})

    possible = []
    if not found:
        possible = _possible_times(table, free)
        if len(possible) == 1:
            found = possible
        elif not table.named:
            found = [at for at in possible if _rises(table.cells(at))]

    # Two that are found may be the day and the clock time of one stamp.
    if len(found) in (1, 2):
        whole = with_its_date(table, found[0])
        if set(found) <= set(whole):
            return whole
    raise unclear("time_column", table, found or possible or free)


def _possible_times(table: Table, free: list[int]) -> list[int]:
    """The columns of values that are not named as something else."""
    values = [at for at in free if table.mostly(at, is_value)]
    if not table.named or not values:
        return values
    possible = [at for at in values if not _names_an_amount(table.names[at])]
    if not possible:
        raise InputError(
            "no column says when each request arrived: the numbers are all named as durations, sizes or codes. "
            "A replay needs each request's start or end; if a column has that after all, name it as time_column"
        )
    return possible


def _names_an_amount(name: str) -> bool:
    tests = (names.names_a_response_time, names.names_a_part, names.names_a_size, names.names_a_code)
    return any(test(name) for test in tests) and not names.names_a_start(name)


def _rises(cells: list[str]) -> bool:
    """Whether these are numbers in order, mostly different. Eight sizes are in order by chance once in 40,000 logs."""
    try:
        values = [float(cell.replace(",", ".")) for cell in cells]
    except ValueError:
        return False
    return len(values) >= 8 and values == sorted(values) and 2 * len(set(values)) > len(values)


def with_its_date(table: Table, at: int) -> list[int]:
    """Add the rest of a time: the only column of days or of clock times, or the neighbours that complete it."""
    every = range(len(table.names))
    days = [each for each in every if _holds_days(table, each)]
    clocks = [each for each in every if table.mostly(each, is_clock)]
    if len(days) == len(clocks) == 1 and at in days + clocks:
        return days + clocks
    if len(days) > 1 and at in clocks and table.named:
        return [_day_of(table, at, days), at]
    return date_parts.around(table, at) or [at]


def _holds_days(table: Table, at: int) -> bool:
    # Eight digits are a day only under the name of one.
    if names.names_a_day(table.names[at]) and table.mostly(at, _COMPACT_DAY.fullmatch):
        return True
    return table.mostly(at, is_day)


def _day_of(table: Table, clock: int, days: list[int]) -> int:
    """Of several columns of days, the one that is named like the clock's, as `start_date` is like `start_time`."""
    stem = table.names[clock].lower().replace("time", "")
    alike = [at for at in days if re.sub("date|day", "", table.names[at].lower()) == stem]
    if len(alike) != 1:
        both = f"{table.names[days[0]]}+{table.names[clock]}"
        raise InputError(f'several columns may be the date of each time; name one, as in time_column = "{both}"')
    return alike[0]


def end(table: Table, free: list[int], time: list[int]) -> list[int]:
    """Guess the column in which each request ends, if there is one."""
    ends = [at for at in free if names.names_an_end(table.names[at]) and _holds_instants(table, at, time)]
    return ends if len(ends) == 1 else []


def duration(table: Table, free: list[int], needed: bool) -> list[int]:
    """Guess the column of durations, if there is one. If it is `needed`, several that may be it are an error."""
    found = [at for at in free if _may_be_durations(table, at, needed)]
    if len(found) <= 1:
        return found
    whole = [at for at in found if names.names_the_whole_response(table.names[at])]
    if len(whole) == 1:
        return whole
    if needed:
        raise unclear("duration_column", table, found)
    return []


def _may_be_durations(table: Table, at: int, needed: bool) -> bool:
    name = table.names[at]
    # "last" is our own name for the last field of a web server's line, which may be anything.
    if not names.names_a_response_time(name) or (name == "last" and not needed):
        return False
    return table.mostly(at, _may_be_a_duration) and not table.mostly(at, is_moment)


def _may_be_a_duration(cell: str) -> bool:
    return is_number(cell) or is_length_of_time(cell) or " days " in cell


def sizes(table: Table, time: list[int], free: list[int], every: bool, optional: bool) -> list[int]:
    """Guess the column of sizes, or `every` one that may be it. If sizes are `optional`, it may find none."""
    named = [at for at in free if names.names_a_size(table.names[at])]
    candidates = numeric(table, named) or named
    # The only other column is clear enough. The only other numbers may be a status or an identifier.
    if not candidates and len(free) == 1 and not optional:
        candidates = free

    found = [at for at in candidates if not _holds_instants(table, at, time)]
    if candidates and not found and not optional:
        raise InputError(
            f'size_column is needed: "{table.names[candidates[0]]}" rises with the time, so it seems to hold instants '
            "and not amounts of work. If it is the work, name it all the same"
        )
    if len(found) == 1 or (every and found) or (optional and not found):
        return found
    raise unclear("size_column", table, found or numeric(table, free) or free)


def _holds_instants(table: Table, at: int, time: list[int]) -> bool:
    """Whether a column has dates, stamps since 1970, or numbers that follow the time."""
    name = table.names[at]
    plainly_an_amount = names.names_a_size(name) and not names.names_a_period(name)
    if not plainly_an_amount:
        return _follows_the_time(table, at, time[0]) or table.mostly(at, is_moment)
    if not table.mostly(at, is_moment):
        return False
    cells = table.cells(at)
    if not all(map(is_number, cells)):
        return True
    # Sizes may be near 10⁹ too, but then they hardly agree in their first three digits.
    openings = {cell[:3] for cell in cells}
    return len(openings) <= 2 and len(set(cells)) > 2


def _follows_the_time(table: Table, at: int, time: int) -> bool:
    """Whether a column's numbers are seldom below the time, and keep step with it or are named as ends."""
    try:
        own, times = np.array([(row[at], row[time]) for row in table.sample if row[at]], float).T
    except ValueError, IndexError:
        return False
    keeps_step = own.size >= 5 and np.std(own - times) < np.std(times) / 2
    return bool((own >= times).mean() > 0.8 and (keeps_step or names.names_an_end(table.names[at])))


def numeric(table: Table, positions: list[int]) -> list[int]:
    """Return those of the columns that hold mostly numbers."""
    return [at for at in positions if table.mostly(at, is_number)]


def unclear(key: str, table: Table, candidates: list[int]) -> InputError:
    """Make the error that asks for the option `key`, and lists the columns to choose from."""
    cause = "the header does not settle it" if table.named else "there is no header"
    message = f"{key} is needed, since {cause}: it is {_MEANINGS[key]}. "
    if candidates:
        message += "Choose from: " + ", ".join(_shown(table, at) for at in candidates[:_MOST_LISTED])
    else:
        message += "No column is left for it"
    if len(candidates) > _MOST_LISTED:
        message += f" and {len(candidates) - _MOST_LISTED} more"
    if "no header" in table.format:
        message += '. If the lines are split wrongly, give separator = "space" or another'
    return InputError(message)


def _shown(table: Table, at: int) -> str:
    """A column's name. If that is only a number, its first cell helps to tell it."""
    name = table.names[at][:60]
    cells = table.cells(at)
    return f"{name} (as in {cells[0][:40]})" if cells and not table.named else name
