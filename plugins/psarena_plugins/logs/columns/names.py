"""Chooses the columns: those that the user names, or those that are clear from their names and contents."""

import re
from collections.abc import Callable

from psarena import InputError, unknown_name
from psarena_plugins.logs.options import UNITS, Options
from psarena_plugins.logs.table import Table

_NUMBER = re.compile(r"[-+−]?(\d[\d.,'’\s]*|[.,]\d+)(e[-+]?\d+)?|[-+]?inf(inity)?", re.IGNORECASE)
_CLOCK = re.compile(r"\d+:\d\d(:\d\d)?([.,]\d+)?( ?[ap]m)?", re.IGNORECASE)
_DAY = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}")
_DATE = re.compile(
    r"\W?([a-z]{3,9},? )?(\d{1,4}([-/.]) ?\d\d?\3 ?\d{1,4}|\d\d?\w*[-/. ]+[a-z]{3,9}[-/., ]+\d{2,4}"
    r"|\d{4}[-/ ][a-z]{3}[-/ ]\d\d?|[a-z]{3,9}\.? +\d\d?\w*,? +\d[\d:.]+|\d{8}t\d{4,6})([t:_, -][^;|\t]*)?",
    re.IGNORECASE,
)
_TIME = (
    r"((arrival|req|request|start|event|submit|log|unix|epoch|local|utc) ?)?(time ?stamp|date ?time|time|ts|date)"
    r"( ?(local|utc|iso8601|unix|epoch|generated|offset))?|arrivals?|(arrived|created|started|received|submitted)( at)?"
    r"|start|t|epoch|when|offset"
)
_SIZE = r".*(size|bytes|tokens|length| len)s?|bytes .*|work|demand|(service|cpu|run) ?(time|demand)?"
_RESPONSE = (
    r".*(response ?time|resp ?time|latency|duration|elapsed|sojourn|time ?taken|turnaround|request time|rtt|ttfb).*"
    r"|rt|took|last"
)
_END = r"(.* )?(end|ended|finish|finished|completed?|completion|done|departure)( .*)?"


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell)) and not is_day(cell.partition(" ")[0])


def is_value(cell: str) -> bool:
    return len(cell) < 80 and bool(_NUMBER.fullmatch(cell) or _CLOCK.fullmatch(cell) or _is_date(cell))


def is_day(cell: str) -> bool:
    return bool(_DAY.fullmatch(cell.removesuffix(" 00:00:00"))) and not re.fullmatch(r"\d{1,3}(\.\d{3})+", cell)


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell))


def is_total(cell: str) -> bool:
    return bool(re.fullmatch(r"((grand |sub)?totals?|sum|summe|gesamt|average):?", cell, re.IGNORECASE))


def _is_date(cell: str) -> bool:
    return bool(_DATE.fullmatch(cell))


def _words(name: str) -> list[str]:
    return re.sub(r"[\W_]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name)).lower().split()


def unit_in(name: str) -> str | None:
    """As in `time_ms` or `Time (s)`."""
    words = _words(name)
    return UNITS.get(words[-1]) if len(words) > 1 else None


def _is_like(pattern: str, name: str) -> bool:
    """With or without a unit after it, and by its whole name or its last part."""
    bare = (re.sub(r"[(\[].*", "", name), name.rpartition(".")[2])
    spellings = [_words(each) for each in (name, *bare)] + [_words(name)[:-1]] * bool(unit_in(name))
    return any(re.fullmatch(pattern, " ".join(words)) for words in spellings)


def names_a_time(name: str) -> bool:
    return len(name) < 80 and _is_like(_TIME, name)


def names_a_response_time(name: str) -> bool:
    return _is_like(_RESPONSE, name)


def names_a_code(name: str) -> bool:
    return _is_like(r"(.* )?(status|code|id|port|pid)", name)


def names_a_gap(name: str) -> bool:
    return _is_like(r".*(inter ?arrival|gap|delta|interval).*|iat", name)


def names_an_end(name: str) -> bool:
    return _is_like(_END, name)


def choose(table: Table, options: Options) -> tuple[list[int], int, int | None]:
    """The positions of the time (two, for a date and a clock), the size and the duration."""
    time_name, size_name = options.time_column, options.size_column
    if table.usual:
        time_name, size_name = time_name or table.usual[0], size_name or table.usual[1]
    size = None if size_name is None else _position("size_column", size_name, table.names)
    duration = options.duration_column and [_position("duration_column", options.duration_column, table.names)]
    if time_name is None:
        time = _guess_time(table, [size, *(duration or [])])
    elif "+" in time_name and time_name.strip().casefold() not in map(str.casefold, table.names):
        time = [_position("time_column", part, table.names) for part in time_name.split("+", 1)]
    else:
        time = _with_its_date(table, _position("time_column", time_name, table.names))
    numeric = [each for each in range(len(table.names)) if each not in time and _holds(table, each, is_number)]
    if size is None:
        size = _guess_size(table, time, [each for each in numeric if each not in (duration or [])] or numeric)
    if size in time:
        raise InputError(f'time_column and size_column are both "{table.names[size]}"; name two different columns')
    if options.stamps == "end" and not duration:
        duration = [each for each in numeric if names_a_response_time(table.names[each])]
        if len(duration) != 1:
            raise _unclear(
                "duration_column", "how long each request took, to find its arrival", table, duration or numeric
            )
    return time, size, duration[0] if duration else None


def _holds(table: Table, position: int, test: Callable[[str], object]) -> bool:
    cells = table.cells(position)
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def _is_moment(cell: str) -> bool:
    """A date, or a count of seconds, or of a smaller unit, from 1970 to this century."""
    return _is_date(cell) or bool(re.fullmatch(r"1\d{9}(\d{3}){0,3}([.,]\d*)?", cell))


def _with_its_date(table: Table, position: int) -> list[int]:
    """A column of days and a column of clock times belong together, if there is just one of each."""
    every = range(len(table.names))
    days = [each for each in every if _holds(table, each, is_day)]
    clocks = [each for each in every if _holds(table, each, is_clock)]
    return days + clocks if len(days) == len(clocks) == 1 and position in days + clocks else [position]


def _guess_time(table: Table, taken: list[int | None]) -> list[int]:
    free = [each for each in range(len(table.names)) if each not in taken]
    named = [each for each in free if names_a_time(table.names[each])]
    moments = [each for each in free if _holds(table, each, _is_moment) or _holds(table, each, is_clock)]
    possible = [each for each in free if _holds(table, each, is_value)]
    found = [each for each in named if each in moments] or sorted({*named, *moments})
    if not found and (len(possible) == 1 or not table.named):
        found = [each for each in possible if len(possible) == 1 or _rises(table.cells(each))]
    if found and len(found) <= 2 and set(found) <= set(whole := _with_its_date(table, found[0])):
        return whole
    raise _unclear("time_column", "when each request arrived", table, found or possible or free)


def _rises(cells: list[str]) -> bool:
    """Eight sizes are in order by chance once in 40,000 logs."""
    try:
        values = [float(cell.replace(",", ".")) for cell in cells]
    except ValueError:
        return False
    return len(values) >= 8 and values == sorted(values) and 2 * len(set(values)) > len(values)


def _guess_size(table: Table, time: list[int], numeric: list[int]) -> int:
    others = [each for each in range(len(table.names)) if each not in time]
    named = [each for each in others if _is_like(_SIZE, table.names[each])]
    found = [each for each in named if each in numeric] or named
    # The only other column is clear enough. The only other numbers may be a status or an identifier.
    found = found or (others if len(others) == 1 else [])
    if len(found) != 1:
        raise _unclear("size_column", "the work that each request brought", table, found or numeric or others)
    return found[0]


def _unclear(key: str, meaning: str, table: Table, positions: list[int]) -> InputError:
    def shown(position: int) -> str:
        first = table.cells(position)[:1]
        return table.names[position][:60] + (f" (as in {first[0][:40]})" if first and not table.named else "")

    cause = "the header does not settle it" if table.named else "there is no header"
    more = f" and {len(positions) - 30} more" * (len(positions) > 30)
    choices = f"Choose from: {', '.join(map(shown, positions[:30]))}{more}" if positions else "No column is left for it"
    split = '. If the lines are split wrongly, give separator = "space" or another' * ("no header" in table.format)
    return InputError(f"{key} is needed, since {cause}: it is {meaning}. {choices}{split}")


def _position(key: str, wanted: str, names: list[str]) -> int:
    """By its name, in any letter case, or else by its number from 1."""
    wanted = " ".join(wanted.split())
    found = [each for each, name in enumerate(names) if name == wanted]
    found = found or [each for each, name in enumerate(names) if name.casefold() == wanted.casefold()]
    if not found and wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    if not found:
        raise unknown_name(key, wanted, [name[:60] for name in names[:100]])
    if len(found) > 1:
        places = " or ".join(str(each + 1) for each in found)
        raise InputError(f'{key} = "{wanted}": {len(found)} columns have that name; give its number, {places}')
    return found[0]
