"""From a stream or an object in memory to the requests in it."""

import re
from concurrent.futures import ThreadPoolExecutor
from typing import IO, Any

import numpy as np

from psarena import Floats, InputError
from psarena_plugins.logs import unpacking
from psarena_plugins.logs.bad_rows import sift
from psarena_plugins.logs.columns import names
from psarena_plugins.logs.columns.cautions import doubts
from psarena_plugins.logs.columns.numbers import read_numbers
from psarena_plugins.logs.columns.times import as_seconds, find_unit, may_be_numbers, read_stamps
from psarena_plugins.logs.formats import frames, json_lines, web_log
from psarena_plugins.logs.formats.delimited.reader import read_delimited
from psarena_plugins.logs.formats.workbook import read_workbook
from psarena_plugins.logs.log import Account, Log, clock_of
from psarena_plugins.logs.options import NANOSECONDS, UNIT_WORDS, UNITS, Options
from psarena_plugins.logs.table import Column, Table, counted, decoded, joined


def read_stream(stream: IO[bytes], size: int | None, options: Options) -> Log:
    """The format is told by the content, never by the file's name."""
    data, packing = unpacking.unpacked(stream, size)
    if data.startswith(unpacking.PARQUET):
        table = frames.read_parquet(data)
    elif data.startswith(unpacking.ZIP):
        table = read_workbook(data, options)
    elif not (data := unpacking.as_text(data)) or data.isspace():
        raise InputError("it is empty; it needs a row for each request, with a time and a size")
    elif json_lines.is_json(data):
        table = json_lines.read_json(data, options)
    elif web_log.is_web_log(data) and not options.separator:
        table = web_log.read_web_log(data)
    else:
        table = read_delimited(data, options)
    return _requests(table, options, table.format + f", packed with {packing}" * bool(packing))


def read_object(source: Any, options: Options) -> Log:
    table = frames.read_memory(source)
    return _requests(table, options, table.format)


def _requests(table: Table, options: Options, described: str) -> Log:
    if not table.sample:
        raise InputError("it has a header and no rows; it needs a row for each request")
    at_time, at_size, at_duration = names.choose(table, options)
    wanted, rows = [at_size, *([] if at_duration is None else [at_duration]), *at_time], None
    if len(at_time) == 1 and may_be_numbers(table.cells(at_time[0])):
        rows = table.take_numbers(wanted)
    rows = rows or table.take(wanted)
    if not rows.lines.size:
        raise InputError("it has no rows; it needs a row for each request")
    size, time = rows.columns[0], _side_by_side(rows.columns[-len(at_time) :])
    with ThreadPoolExecutor(1) as thread:
        amounts = thread.submit(read_numbers, size, table, rows, options.decimal)
        stamps, how = read_stamps(time, table, rows, options)
    read = {"time": (time, stamps), "size": (size, amounts.result())}
    if at_duration is not None:
        read["duration"] = rows.columns[1], read_numbers(rows.columns[1], table, rows, options.decimal)
    kept, skipped = sift(table, rows, read, options.skip_bad_rows)
    chosen = slice(None) if kept.all() else kept
    numbers, lines = {role: values.numbers[chosen] for role, (_, values) in read.items()}, rows.lines[chosen]

    def place(row: int) -> str:
        return f'{table.row_word} {lines[row]}: {time.name} = "{time.cell(np.flatnonzero(kept)[row])[:60]}"'

    # A row of units may stand under the header.
    given = options.time_unit or (None if kept[0] else UNITS.get(time.cell(0).strip("()[] ").lower()))
    unit, how = ("ns", how) if how else find_unit(numbers["time"], time.name, given, place)
    with ThreadPoolExecutor(1) as thread:
        floats = thread.submit(np.abs, numbers["size"], dtype=float)
        arrivals, sizes = as_seconds(numbers["time"], unit), floats.result()
    late, clock = int(np.count_nonzero(arrivals[1:] < arrivals[:-1])), None
    if at_duration is not None:
        clock = clock_of(np.sort(arrivals))
        arrivals, less = _started(arrivals, rows.columns[1], numbers["duration"], options)
        how += less
    if not sizes.any():
        raise InputError(f"every {size.name} is zero; at least one size should be greater than 0")
    if max(sizes.max(), arrivals.max()) > 1e100:
        raise InputError(f"{table.row_word} {lines[np.argmax(sizes + arrivals)]}: it holds a number above 1e100")
    jumbled = arrivals.size >= 20 and 0.3 < late / arrivals.size < 0.7 and not re.search("date|1970|of day", how)
    cautions = [f"Skipped {'; '.join(skipped)}."] * bool(skipped) + rows.cautions
    cautions += doubts(time.name, size.name, options, jumbled)
    remarks = rows.remarks + [f"{counted(late, 'row')} earlier than the one before, and put in order"] * bool(late)
    account = Account(
        described, time.name, how, size.name, table.row_word, tuple(skipped), tuple(remarks), tuple(cautions)
    )
    return Log.in_order(arrivals, sizes, lines, account, clock)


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


def _started(ends: Floats, column: Column, durations: np.ndarray, options: Options) -> tuple[Floats, str]:
    typed = not isinstance(column.cells, bytes) and column.cells.dtype.kind == "m"
    unit = "s" if typed else options.duration_unit or names.unit_in(column.name)
    if unit is None:
        raise InputError(f'the name "{column.name}" has no unit; give duration_unit = "s", or ms, us or ns')
    starts = np.round(ends - durations * (NANOSECONDS[unit] / 1e9), 9)
    return np.round(starts - starts.min(), 9), f"; ends of requests, less {column.name} in {UNIT_WORDS[unit]}"
