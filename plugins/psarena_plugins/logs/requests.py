"""From a stream or an object in memory to the requests in it."""

import functools
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import IO, Any

import numpy as np

from psarena import Floats, InputError
from psarena_plugins.logs.bad_rows import sift
from psarena_plugins.logs.columns import names
from psarena_plugins.logs.columns.cautions import doubts
from psarena_plugins.logs.columns.choice import Choice, choose, position
from psarena_plugins.logs.columns.durations import guess_unit, read_durations
from psarena_plugins.logs.columns.numbers import read_numbers
from psarena_plugins.logs.columns.times import as_seconds, find_unit, may_be_numbers, read_stamps
from psarena_plugins.logs.conditions import Condition
from psarena_plugins.logs.formats import frames
from psarena_plugins.logs.known import LogFormat, present
from psarena_plugins.logs.log import Account, Log, clock_of
from psarena_plugins.logs.options import NANOSECONDS, UNIT_WORDS, UNITS, Reading
from psarena_plugins.logs.table import Column, Rows, Table, Values, counted, decoded, joined
from psarena_plugins.logs.tables import recognised, table_of


def read_stream(stream: IO[bytes], size: int | None, options: Reading) -> Log:
    table, known, packing = table_of(stream, size, options)
    kinds = (
        [table.format]
        if not known or known.name == table.format
        else [known.name.removesuffix(" (JSON)"), table.format]
    )
    return _Requests(table, options, known).log(", as ".join(kinds) + f", packed with {packing}" * bool(packing))


def read_object(source: Any, options: Reading) -> Log:
    table = frames.read_memory(source)
    known = recognised(table, options)
    return _Requests(table, options, known).log(f"{known.name}, as {table.format}" if known else table.format)


def _rows(table: Table, choice: Choice, options: Reading, known: LogFormat | None) -> tuple[Rows, dict[int, Column]]:
    """Those that meet the conditions, and their chosen columns by position."""
    conditions = [(position("where", each.column, table.names), each) for each in map(Condition.parse, options.where)]
    for each in map(Condition.parse, known.rows if known else ()):
        if name := present(each.column, table.names):
            conditions.insert(0, (table.names.index(name), replace(each, column=name)))
    others = [*choice.sizes, *choice.duration, *choice.until, *choice.served_from, *(at for at, _ in conditions)]
    wanted, rows = [*dict.fromkeys(at for at in others if at not in choice.time), *choice.time], None
    if len(choice.time) == 1 and may_be_numbers(table.cells(choice.time[0])) and not (known or choice.until):
        rows = table.take_numbers(wanted)
    rows = rows or table.take(wanted)
    if not rows.lines.size:
        raise InputError("it has no rows; it needs a row for each request")
    for at, condition in conditions:
        # A malformed row stays, so that it is reported.
        meets = condition.holds(rows.columns[wanted.index(at)])
        if not meets.any():
            seen = ", ".join(f'"{cell[:40]}"' for cell in rows.columns[wanted.index(at)].distinct()[1][:5])
            raise InputError(f"no row meets {condition}; that column has values such as {seen}")
        kept = functools.reduce(np.logical_or, rows.broken.values(), meets)
        left = int(np.count_nonzero(~kept))
        rows = rows.only(kept, [f"{counted(left, 'row')} left out, to keep {condition}"] * bool(left))
    columns = dict(zip(wanted, rows.columns, strict=True))
    if known and known.missing:
        unknown = re.compile(rf"(?m)^{re.escape(known.missing)}(\.0*)?$".encode())
        texts = {at: each for at, each in columns.items() if isinstance(each.cells, bytes)}
        columns |= {at: Column(each.name, unknown.sub(b"", bytes(each.cells))) for at, each in texts.items()}
    return rows, columns


class _Requests:
    """Reads the chosen columns, sets aside the bad rows, and works out arrivals, sizes and durations."""

    def __init__(self, table: Table, options: Reading, known: LogFormat | None) -> None:
        if not table.sample:
            raise InputError("it has a header and no rows; it needs a row for each request")
        self._table, self._options, self._known = table, options, known
        self._choice = choice = choose(table, options, known)
        self._rows, self._columns = _rows(table, choice, options, known)
        self._time = _side_by_side([self._columns[at] for at in choice.time])
        self._cautions: list[str] = []

    def log(self, described: str) -> Log:
        table, rows, options, choice, time = self._table, self._rows, self._options, self._choice, self._time
        sized = [self._columns[at] for at in choice.sizes]
        with ThreadPoolExecutor(1) as thread:
            sizes = thread.map(lambda column: read_numbers(column, table, rows, options.decimal), sized)
            stamps, how = read_stamps(time, table, rows, options)
        read = [("size", column, values) for column, values in zip(sized, sizes, strict=True)]
        timed = bool(choice.duration or choice.until)
        if timed and not (options.size_column or options.weighed):  # A guessed column may turn out to say nothing.
            read = [each for each in read if (each[2].numbers[~each[2].missing] != 0).any() or each[2].bad.any()]
            if self._known and any(values.missing.mean() > 0.05 for *_, values in read) and choice.marks != "end":
                read = []  # To skip so many requests would take away their load.
        ends = [self._columns[at] for at in (*choice.until, *choice.served_from)]
        instants = [("time", column, read_stamps(column, table, rows, options)[0]) for column in ends]
        parts = [
            (self._columns[at], *read_durations(self._columns[at], table, rows, options.decimal))
            for at in choice.duration
        ]
        lengths = [("duration", column, values) for column, values, _ in parts]
        # Where the durations are only shown beside the replay, a row that lacks one is a request all the same.
        needed = not read or choice.marks == "end" or options.timed
        checked = [("time", time, stamps), *read, *(instants + lengths) * needed]
        kept, skipped = sift(table, rows, checked, options.skip_bad_rows)
        self._kept, self._chosen = kept, slice(None) if kept.all() else kept
        lines, times = rows.lines[self._chosen], stamps.numbers[self._chosen]

        # A row of units may stand under the header.
        given = choice.time_unit or (None if kept[0] else UNITS.get(time.cell(0).strip("()[] ").lower()))
        unit, how = ("ns", how) if how else find_unit(times, time.name, given, self._place)
        with ThreadPoolExecutor(1) as thread:
            amounts = thread.map(lambda each: np.abs(each[2].numbers[self._chosen], dtype=float), read)
            arrivals = as_seconds(times, unit)
        columns, offsets = list(amounts), not re.search("date|1970|of day", how)
        late = int(np.count_nonzero(arrivals[1:] < arrivals[:-1]))
        durations, reading, size_names = None, "", tuple(column.name for _, column, _ in read)
        if instants:
            since = [self._known_of(values, times) * (NANOSECONDS[unit] / 1e9) for *_, values in instants]
            durations, reading = np.round(since[0], 9), f"{ends[0].name} less {time.name}"
            if choice.served_from:
                columns, size_names = [np.round(since[0] - since[1], 9)], (f"{ends[0].name} less {ends[1].name}",)
            if needed and (wrong := np.flatnonzero(np.min([durations, *columns], axis=0) < 0)).size:
                raise InputError(f"{self._place(int(wrong[0]))}: by {ends[0].name}, this request ends before it starts")
        elif parts:
            durations, reading = self._durations(parts, unit if offsets else None, needed)
        if durations is not None:
            durations[~(durations >= 0) | np.isinf(durations)] = np.nan

        clock, (marks, said) = None, self._marks(arrivals, durations, late)
        if marks == "end" and durations is not None:
            clock, starts = clock_of(np.sort(arrivals)), np.round(arrivals - durations, 9)
            arrivals = np.round(starts - starts.min(), 9)
        first = columns[0] if columns else np.array(durations)
        if not any(each.any() for each in columns or [first]):
            raise InputError(f"every {(*size_names, reading)[0]} is zero; at least one size should be greater than 0")
        if max(first.max(), arrivals.max()) > 1e100:
            raise InputError(f"{table.row_word} {lines[np.argmax(first + arrivals)]}: it holds a number above 1e100")
        jumbled = arrivals.size >= 20 and 0.3 < late / arrivals.size < 0.7 and offsets and durations is None
        cautions = [f"Skipped {'; '.join(skipped)}."] * bool(skipped) + rows.cautions + self._cautions
        if options.size_column or not self._known:
            cautions += doubts(time.name, size_names[0] if size_names else "", options, jumbled)
        remarks = rows.remarks + [f"{counted(late, 'row')} earlier than the one before, and put in order"] * bool(late)
        words = described, time.name, how + said, size_names, reading, table.row_word
        account = Account(*words, tuple(skipped), tuple(remarks), tuple(cautions))
        several = np.array(columns) if len(columns) > 1 else None
        return Log(arrivals, first, lines, account, clock, durations, several).in_order()

    def _place(self, row: int) -> str:
        at = int(np.flatnonzero(self._kept)[row])
        return f'{self._table.row_word} {self._rows.lines[at]}: {self._time.name} = "{self._time.cell(at)[:60]}"'

    def _known_of(self, values: Values, less: np.ndarray | int = 0) -> Floats:
        """Those of the requests, with NaN for any that cannot be read."""
        return np.where((values.missing | values.bad)[self._chosen], np.nan, values.numbers[self._chosen] - less)

    def _durations(
        self, parts: list[tuple[Column, Values, str | None]], of_offsets: str | None, needed: bool
    ) -> tuple[Floats | None, str]:
        """In seconds, with the words for how they were read."""
        numbers = sum((self._known_of(values) for _, values, _ in parts), np.zeros(1))
        name, own = " + ".join(column.name for column, _, _ in parts), parts[0][2]
        given = own or self._choice.duration_unit
        unit, sure = (given, True) if given else guess_unit(name, numbers[np.isfinite(numbers)], of_offsets)
        advice = 'give duration_unit = "s", or ms, us or ns'
        if unit is None:
            if needed or self._options.duration_column:
                raise InputError(f'the durations in "{name}" have no unit; {advice}')
            self._cautions += [
                f'The column "{name}" seems to hold durations, but has no unit, so the stamps stand as they are. '
                f'To use it, {advice}; and if a stamp marks the end of its request, give stamps = "end".'
            ] * (not names.names_an_end(self._time.name) and self._choice.marks is None)
            return None, ""
        if not sure:
            self._cautions.append(
                f'The durations in "{name}" were taken as {UNIT_WORDS[unit]}; if they are not, {advice}.'
            )
        words = name if own else f"{name}, {'in' if given or names.unit_in(name) else 'taken as'} {UNIT_WORDS[unit]}"
        return numbers * NANOSECONDS[unit] / 1e9, words

    def _marks(self, stamps: Floats, durations: Floats | None, late: int) -> tuple[str | None, str]:
        """Which end of a request the stamps are taken for, and the words for that. `late` of them are out of order."""
        marks, name = self._choice.marks, self._time.name
        if marks is None and names.names_an_end(name):
            if durations is not None and np.isfinite(durations).all():
                return "end", "; taken as the end of each request, by its name"
            self._cautions.append(
                f'The time column "{name}" sounds like the end of a request. If it is, give stamps = "end".'
            )
        elif marks is None and durations is not None:
            # A log is written as requests finish, so stamps out of order whose ends are in order are starts.
            proven = late >= 5 and np.count_nonzero(np.diff(stamps + durations) < -1e-3) <= late / 4
            if not (proven or names.names_a_start(name) or self._choice.until):
                self._cautions.append(
                    f'The stamps in "{name}" were taken as the start of each request, but many logs stamp the end. '
                    'Give stamps = "end" or stamps = "start" to settle it.'
                )
            return "start", "; taken as the start of each request"
        return marks, f"; the {marks} of each request" * bool(marks and durations is not None)


def _side_by_side(columns: list[Column]) -> Column:
    """A column of days and one of clock times, as one."""
    if len(columns) == 1:
        return columns[0]
    days, clocks = (
        decoded(each.cells).split("\n")[:-1] if isinstance(each.cells, bytes) else list(map(str, each.cells))
        for each in columns
    )
    both = (
        f"{day.removesuffix(' 00:00:00').partition('T')[0]} {clock}" if day and clock else ""
        for day, clock in zip(days, clocks, strict=True)
    )
    return Column("+".join(each.name for each in columns), joined(both))
