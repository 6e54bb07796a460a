"""Chooses the columns: those that the user names, those of a known format, or those that are clear from the file."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from psarena import InputError, unknown_name
from psarena_plugins.logs.columns import names
from psarena_plugins.logs.columns.names import is_clock, is_day, is_moment, is_number, is_value, names_a_time
from psarena_plugins.logs.known import LogFormat, present
from psarena_plugins.logs.options import Reading
from psarena_plugins.logs.table import Table


@dataclass(frozen=True)
class Choice:
    """Positions of columns. Each list may be empty, except that of the time, which has two for a date and a clock.

    marks: which end of a request the time is, if that is known.
    duration: these add up to it. Without them, it is `until` less the time.
    served_from: in place of `sizes`; the size is then `until` less this.
    time_unit, duration_unit: if the options or the format give them.
    """

    time: list[int]
    marks: str | None
    sizes: list[int]
    duration: list[int]
    until: list[int]
    served_from: list[int]
    time_unit: str | None
    duration_unit: str | None


def choose(table: Table, options: Reading, known: LogFormat | None) -> Choice:
    def usual(field: str) -> list[int]:
        found = present(getattr(known, field), table.names) if known else None
        return [table.names.index(name) for name in found.split("+")] if found else []

    named = options.weighed or filter(None, [options.size_column])
    sizes = [position("size_column", name, table.names) for name in named]
    duration = [position("duration_column", options.duration_column, table.names)] if options.duration_column else []
    if options.time_column:
        time = _named_time(table, options.time_column)
    else:
        time = (options.stamps == "end" and usual("end")) or usual("start") or usual("end")
        time = time or _guess_time(table, [*sizes, *duration])
    if set(sizes) & set(time):
        raise InputError(f'time_column and size_column are both "{table.names[time[0]]}"; name two different columns')
    marks = options.stamps or next((end for end in ("start", "end") if time == usual(end)), None)
    others = [each for each in range(len(table.names)) if each not in time]
    numeric = [each for each in others if _holds(table, each, is_number)]

    needed = marks == "end" or options.timed or options.size_from_duration
    duration = duration or [at for at in others if table.names[at] == options.usual_duration] or usual("duration")
    until = [] if duration or marks == "end" else usual("end")
    if not (duration or until) and (needed or not known):
        duration = _guess_duration(table, [each for each in others if each not in sizes or needed], needed)
        ends = [each for each in others if names.names_an_end(table.names[each]) and _are_instants(table, each, time)]
        until = ends if len(ends) == 1 and not duration and marks != "end" else []
        if needed and not (duration or until):
            raise unclear("duration_column", "how long each request took", table, numeric)
    served_from = usual("served_from") if until and not (sizes or options.size_from_duration) else []
    if not (sizes or served_from or options.size_from_duration):
        free = [each for each in others if each not in duration + until]
        sizes = usual("size") if known else _guess_sizes(table, time, free, options.all_sizes, bool(duration or until))
    if not (sizes or duration or until):
        raise unclear("size_column", "the work that each request brought", table, numeric or others)
    time_unit = options.time_unit or (known.time_unit if known and time in (usual("start"), usual("end")) else None)
    duration_unit = options.duration_unit or (known.duration_unit if known and duration == usual("duration") else None)
    return Choice(time, marks, sizes, duration, until, served_from, time_unit, duration_unit)


def _named_time(table: Table, name: str) -> list[int]:
    if "+" in name and name.strip().casefold() not in map(str.casefold, table.names):
        return [position("time_column", part, table.names) for part in name.split("+", 1)]
    return _with_its_date(table, position("time_column", name, table.names))


def _guess_duration(table: Table, free: list[int], needed: bool) -> list[int]:
    found = [
        each
        for each in free
        if names.names_a_response_time(table.names[each]) and (needed or table.names[each] != "last")
        if _holds(table, each, lambda cell: is_number(cell) or names.is_length_of_time(cell) or " days " in cell)
        if not _holds(table, each, is_moment)
    ]
    whole = [each for each in found if names.names_the_whole_response(table.names[each])]
    if len(found) > 1 and len(whole) != 1 and needed:
        raise unclear("duration_column", "how long each request took", table, found)
    return found if len(found) == 1 else whole * (len(whole) == 1)


def _guess_sizes(table: Table, time: list[int], free: list[int], every: bool, optional: bool) -> list[int]:
    """None is found only if sizes are `optional`, because the log has durations."""
    named = [each for each in free if names.names_a_size(table.names[each])]
    found = [each for each in named if _holds(table, each, is_number)] or named
    # The only other column is clear enough. The only other numbers may be a status or an identifier.
    found = found or (free if len(free) == 1 and not optional else [])
    instants = [each for each in found if _are_instants(table, each, time)]
    if instants == found != [] and not optional:
        raise InputError(
            f'size_column is needed: "{table.names[found[0]]}" rises with the time, so it seems to hold instants and '
            "not amounts of work. If it is the work, name it all the same"
        )
    found = [each for each in found if each not in instants]
    if len(found) == 1 or (every and found) or (optional and not found):
        return found
    numeric = [each for each in free if _holds(table, each, is_number)]
    raise unclear("size_column", "the work that each request brought", table, found or numeric or free)


def _are_instants(table: Table, at: int, time: list[int]) -> bool:
    """Dates, stamps since 1970, or numbers that are never below the time and keep step with it."""
    name = table.names[at]
    plainly_an_amount = names.names_a_size(name) and not names.names_a_period(name)
    with contextlib.suppress(ValueError, IndexError):
        own, times = np.array([(row[at], row[time[0]]) for row in table.sample if row[at]], float).T
        keeps_step = own.size >= 5 and np.std(own - times) < np.std(times) / 2
        if (own >= times).mean() > 0.8 and (keeps_step or names.names_an_end(name)) and not plainly_an_amount:
            return True
    # Sizes may be near 10⁹ too, but then they hardly agree in their first three digits.
    cells = table.cells(at)
    close = not all(map(is_number, cells)) or (len({cell[:3] for cell in cells}) <= 2 < len(set(cells)))
    return _holds(table, at, is_moment) and (close or not plainly_an_amount)


def _holds(table: Table, at: int, test: Callable[[str], object]) -> bool:
    cells = table.cells(at)
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def _with_its_date(table: Table, at: int) -> list[int]:
    """A column of days and a column of clock times belong together, if there is just one of each."""
    every = range(len(table.names))
    days = [each for each in every if _holds(table, each, is_day)]
    clocks = [each for each in every if _holds(table, each, is_clock)]
    return days + clocks if len(days) == len(clocks) == 1 and at in days + clocks else [at]


def _guess_time(table: Table, taken: list[int | None]) -> list[int]:
    free = [each for each in range(len(table.names)) if each not in taken]
    named = [each for each in free if names_a_time(table.names[each])]
    moments = [each for each in free if _holds(table, each, is_moment) or _holds(table, each, is_clock)]
    possible = [each for each in free if _holds(table, each, is_value)]
    found = [each for each in named if each in moments] or sorted({*named, *moments})
    if not found and (len(possible) == 1 or not table.named):
        found = [each for each in possible if len(possible) == 1 or _rises(table.cells(each))]
    if found and len(found) <= 2 and set(found) <= set(whole := _with_its_date(table, found[0])):
        return whole
    raise unclear("time_column", "when each request arrived", table, found or possible or free)


def _rises(cells: list[str]) -> bool:
    """Eight sizes are in order by chance once in 40,000 logs."""
    try:
        values = [float(cell.replace(",", ".")) for cell in cells]
    except ValueError:
        return False
    return len(values) >= 8 and values == sorted(values) and 2 * len(set(values)) > len(values)


def unclear(key: str, meaning: str, table: Table, positions: list[int]) -> InputError:
    def shown(at: int) -> str:
        first = table.cells(at)[:1]
        return table.names[at][:60] + (f" (as in {first[0][:40]})" if first and not table.named else "")

    cause = "the header does not settle it" if table.named else "there is no header"
    more = f" and {len(positions) - 30} more" * (len(positions) > 30)
    choices = f"Choose from: {', '.join(map(shown, positions[:30]))}{more}" if positions else "No column is left for it"
    split = '. If the lines are split wrongly, give separator = "space" or another' * ("no header" in table.format)
    return InputError(f"{key} is needed, since {cause}: it is {meaning}. {choices}{split}")


def position(key: str, wanted: str, columns: list[str]) -> int:
    """By its name, in any letter case, or else by its number from 1."""
    wanted = " ".join(wanted.split())
    found = [each for each, name in enumerate(columns) if name == wanted]
    found = found or [each for each, name in enumerate(columns) if name.casefold() == wanted.casefold()]
    if not found and wanted.isdecimal() and 1 <= int(wanted) <= len(columns):
        return int(wanted) - 1
    if not found:
        raise unknown_name(key, wanted, [name[:60] for name in columns[:100]])
    if len(found) > 1:
        places = " or ".join(str(each + 1) for each in found)
        raise InputError(f'{key} = "{wanted}": {len(found)} columns have that name; give its number, {places}')
    return found[0]
