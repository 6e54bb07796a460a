"""Turns the cells of the chosen columns into numbers, in every row that was selected."""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from psarena_plugins.logs.columns import durations
from psarena_plugins.logs.columns.choice import Choice
from psarena_plugins.logs.columns.date_parts import as_one
from psarena_plugins.logs.columns.numbers import read_numbers
from psarena_plugins.logs.columns.times import read_stamps
from psarena_plugins.logs.known_format import LogFormat
from psarena_plugins.logs.options import Reading
from psarena_plugins.logs.selection import Selection
from psarena_plugins.logs.table import Column, Table, Values

# A format's size column that is empty in a larger share of the requests gives way to the durations.
_MOST_MISSING_SIZES = 0.05


class ReadColumn(NamedTuple):
    """Holds a column and its values. `unit` is set if the cells themselves have one."""

    column: Column
    values: Values
    unit: str | None = None

    @property
    def name(self) -> str:
        """Return the column's name."""
        return self.column.name


class ChosenColumns:
    """Reads the columns of a `Choice`, and holds them by their roles.

    time: the stamps. `date_words` say what kind of dates they are, and are None for plain numbers.
    sizes: the amounts of work.
    instants: the end of each request, and then the start of its service, as far as those were chosen.
    durations: the columns that add up to the duration.
    delay: the part of the duration that was spent elsewhere.
    cautions: the warnings that the cells gave cause for.
    """

    def __init__(
        self, table: Table, selection: Selection, choice: Choice, options: Reading, known: LogFormat | None
    ) -> None:
        self._table = table
        self._selection = selection
        self._rows = selection.rows
        self._choice = choice
        self._options = options
        self._known = known
        self.cautions: list[str] = []

        time = as_one(self._columns(choice.time))
        # The sizes are read beside the times, for speed.
        with ThreadPoolExecutor(1) as thread:
            sizes = thread.map(self._read_size, self._columns(choice.sizes))
            stamps, self.date_words = read_stamps(time, table, self._rows, options)
        self.time = ReadColumn(time, stamps)
        self.sizes = self._useful(list(sizes))
        self.instants = [self._read_instants(column) for column in self._columns(choice.until + choice.served_from)]
        self.durations = [self._read_duration(column) for column in self._columns(choice.duration)]
        self.delay = self._read_delay(selection.column(choice.delay[0])) if choice.delay else None

    def _columns(self, positions: list[int]) -> list[Column]:
        return [self._selection.column(at) for at in positions]

    def _read_instants(self, column: Column) -> ReadColumn:
        values, _ = read_stamps(column, self._table, self._rows, self._options)
        return ReadColumn(column, values)

    def _read_duration(self, column: Column) -> ReadColumn:
        known = self._choice.duration_format
        cells = column
        if known and known.longest:
            self.cautions += durations.check_bare_times(column)
            cells = durations.longest_times(column)
        values, unit = durations.read_durations(cells, self._table, self._rows, self._options.decimal)
        return ReadColumn(column, values, unit)

    def _read_delay(self, column: Column) -> ReadColumn:
        values, unit = durations.read_durations(column, self._table, self._rows, self._options.decimal)
        return ReadColumn(column, values.zero_at(values.missing), unit)

    def _read_size(self, column: Column) -> ReadColumn:
        was_guessed = not (self._known or self._options.size_column or self._options.weighed)
        # In a column that was only guessed, cells such as 01:30:00 may be times of day.
        if not was_guessed and durations.holds_clock_lengths(column):
            values = durations.read_clock_lengths(column)
        else:
            values = read_numbers(column, self._table, self._rows, self._options.decimal)
        failed = self._selection.failed
        if self._options.with_failed and failed is not None:
            values = values.zero_at(failed & (values.unknown | (values.numbers < 0)))
        return ReadColumn(column, values)

    def _useful(self, sizes: list[ReadColumn]) -> list[ReadColumn]:
        """Drop a size column that nobody named and that turns out to say nothing, if the durations can stand in."""
        if not self._choice.timed or self._options.size_column or self._options.weighed:
            return sizes
        sizes = [size for size in sizes if not _is_all_zero_or_missing(size.values)]
        stamped = ~self.time.values.unknown  # The other rows are no requests anyway.
        most_missing = _MOST_MISSING_SIZES * stamped.sum()
        has_gaps = any(np.count_nonzero(size.values.missing & stamped) > most_missing for size in sizes)
        if self._known and has_gaps and self._choice.marks != "end":
            return []  # To skip so many requests would take away their load.
        return sizes


def _is_all_zero_or_missing(values: Values) -> bool:
    return not values.numbers[~values.missing].any() and not values.bad.any()
