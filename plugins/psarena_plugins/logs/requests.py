"""Turns a stream or an object in memory into a `Log`, by the steps that the package's docstring lists."""

from concurrent.futures import ThreadPoolExecutor
from typing import IO, Any

import numpy as np

from psarena import Floats, InputError
from psarena_plugins.logs import checks, ends, row_order, threads, timing
from psarena_plugins.logs.chosen_columns import ReadColumn
from psarena_plugins.logs.clock import clock_of
from psarena_plugins.logs.columns.cells import is_message
from psarena_plugins.logs.detection import recognised, table_of
from psarena_plugins.logs.formats import frames
from psarena_plugins.logs.known_format import LogFormat
from psarena_plugins.logs.log import Account, Log
from psarena_plugins.logs.options import Reading
from psarena_plugins.logs.patterns import HOW_TO_GIVE_ONE
from psarena_plugins.logs.request_rows import RequestRows
from psarena_plugins.logs.table import Mask, Table
from psarena_plugins.logs.text import counted


def read_stream(stream: IO[bytes], size: int | None, options: Reading) -> Log:
    """Read the log in a stream of bytes, whose `size` is known if it is a file."""
    table, known, packing = table_of(stream, size, options)
    described = table.format
    if known and known.name != table.format:
        described = f"{known.name.removesuffix(' (JSON)')}, as {table.format}"
    if packing:
        described += f", packed with {packing}"
    try:
        return _log_of(table, options, known, described)
    except InputError as error:
        advice = "" if options.log_pattern else _advice_on_patterns(str(error), table, known)
        if advice:
            raise InputError(f"{error}. {advice}") from None
        raise


def read_object(source: Any, options: Reading) -> Log:
    """Read the log in a DataFrame, an array, or a pair of times and sizes."""
    table = frames.read_memory(source)
    known = recognised(table, options)
    described = f"{known.name}, as {table.format}" if known else table.format
    return _log_of(table, options, known, described)


def _advice_on_patterns(error: str, table: Table, known: LogFormat | None) -> str:
    """How the option `log_pattern` might mend this error, if it might."""
    lacks_a_column = "is needed" in error
    if table.free_text and (known is None or lacks_a_column or "not in the format" in error):
        return HOW_TO_GIVE_ONE
    if known is None and lacks_a_column:
        wrapper = _message_column(table)
        if wrapper:
            cause = f'The text in "{wrapper}" is not split into columns, but a pattern can match inside it'
            return f"{cause}. {HOW_TO_GIVE_ONE}"
    return ""


def _message_column(table: Table) -> str | None:
    """The name of a column that wraps a log's own lines, as Docker's `log` does."""
    if table.row_word != "line":
        return None
    return next((name for at, name in enumerate(table.names) if table.mostly(at, is_message)), None)


def _log_of(table: Table, options: Reading, known: LogFormat | None, described: str) -> Log:
    """The requests in order of arrival, with the account of how they were read."""
    rows = RequestRows(table, options, known)
    marked_end = rows.choice.marks
    if rows.choice.duration_format and (rows.choice.thread or rows.choice.label):
        marked_end = _sort_out_threads(rows)

    stamps, amounts = _stamps_and_amounts(rows)
    durations = timing.durations_of(rows, stamps)
    if rows.choice.served_from:
        amounts = timing.service_times_of(rows, stamps)
    delays = timing.delays_of(rows, stamps, durations)
    marks = _marks(rows, marked_end, stamps.seconds, durations.seconds)

    arrivals = stamps.seconds
    end_clock = None
    if marks.end == "end" and durations.seconds is not None:
        end_clock = clock_of(np.sort(stamps.seconds))
        starts = np.round(stamps.seconds - np.nan_to_num(durations.seconds), 9)
        arrivals = np.round(starts - starts.min(), 9)
    # With no column of sizes, the durations stand in for them.
    work = amounts or {durations.words: np.array(durations.seconds)}
    checks.check_numbers(rows, arrivals, work)

    rows.cautions += durations.cautions
    late = row_order.falls(stamps.seconds)
    if late:
        checks.check_wrap(rows, stamps, durations.seconds)
        rows.remarks.append(f"{counted(late, 'row')} earlier than the one before, and put in order")
    if marks.caution:
        rows.cautions.append(marks.caution)
    checks.check_columns(rows, stamps, durations, size_name=next(iter(amounts), ""), late=late)
    if durations.seconds is not None:
        checks.check_longest(rows, arrivals, durations.seconds)
    if rows.skipped:
        rows.cautions.insert(0, f"Skipped {'; '.join(rows.skipped)}.")
    failed = _failed(rows)

    account = Account(
        format=described,
        time_column=rows.columns.time.name,
        time_reading=stamps.words + marks.words,
        size_columns=tuple(amounts),
        duration=durations.words,
        row_word=table.row_word,
        skipped=tuple(rows.skipped),
        remarks=tuple(rows.remarks),
        cautions=tuple(rows.cautions),
        delay=delays.words,
    )
    log = Log(
        arrivals,
        sizes=next(iter(work.values())),
        lines=rows.lines,
        account=account,
        end_clock=end_clock,
        durations=durations.seconds,
        amounts=np.array(list(amounts.values())) if len(amounts) > 1 else None,
        delays=delays.seconds,
        failed=failed,
    )
    return log.in_order()


def _sort_out_threads(rows: RequestRows) -> str | None:
    """Leave out the rows that are totals of others, and return which end the stamps mark, as the threads show it."""
    stamps = timing.stamps_of(rows)
    durations = timing.durations_of(rows, stamps).seconds
    if durations is None:
        return rows.choice.marks
    sizes = rows.columns.sizes
    samples = threads.Samples(
        starts=stamps.seconds,
        durations=durations,
        sizes=rows.numbers(sizes[0].values) if sizes else None,
        threads=rows.column(rows.choice.thread),
        labels=rows.column(rows.choice.label),
    )
    totals, end = threads.sort_out(samples, rows.options.stamps)
    if end != rows.choice.marks:
        rows.remarks.append("stamps taken as ends, since each thread would otherwise send two requests at once")
    if totals.any():
        rows.remarks.append(f"{counted(int(totals.sum()), 'row')} left out, as totals of the rows beside them")
        rows.leave_out(totals)
    return end


def _stamps_and_amounts(rows: RequestRows) -> tuple[timing.Stamps, dict[str, Floats]]:
    """The stamps, and the numbers of each size column by its name. The two are worked out side by side, for speed."""

    def as_floats(size: ReadColumn) -> Floats:
        return np.asarray(np.abs(rows.of(size.values.numbers), dtype=float))  # Only -0 has a sign to lose.

    with ThreadPoolExecutor(1) as thread:
        amounts = thread.map(as_floats, rows.columns.sizes)
        stamps = timing.stamps_of(rows)
    return stamps, {size.name: amount for size, amount in zip(rows.columns.sizes, amounts, strict=True)}


def _marks(rows: RequestRows, end: str | None, stamps: Floats, durations: Floats | None) -> ends.Marks:
    """Which end the stamps mark. `end` is what the options, the format or the threads have said of that."""
    name = rows.columns.time.name
    if end is None:
        return ends.by_guess(name, stamps, durations, has_ends=bool(rows.choice.until))
    if durations is None:
        return ends.Marks(end)
    if rows.options.stamps or rows.known is None:
        return ends.stated(end)
    return ends.by_format(rows.known, end, name, stamps, durations)


def _failed(rows: RequestRows) -> Mask | None:
    if rows.selection.failed is None:
        return None
    failed = rows.of(rows.selection.failed)
    if rows.options.with_failed and failed.any():
        rows.remarks.append(f"{counted(int(failed.sum()), 'failed request')} kept, as present but not served")
    return failed
