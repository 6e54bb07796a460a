"""The rows of a table that are requests, which the later steps of the reading work on."""

import numpy as np

from psarena import Floats, InputError
from psarena_plugins.logs.bad_rows import Checked, sift
from psarena_plugins.logs.chosen_columns import ChosenColumns
from psarena_plugins.logs.columns.choice import choose
from psarena_plugins.logs.known_format import LogFormat
from psarena_plugins.logs.options import Reading
from psarena_plugins.logs.selection import select
from psarena_plugins.logs.table import Column, Ints, Mask, Table, Values
from psarena_plugins.logs.text import counted


class RequestRows:
    """Chooses and reads a table's columns, and sets aside the rows that are no requests.

    The `columns` have a value for every selected row. `kept` says which of those are requests, and `skipped` has a
    clause for each kind of row that is not. Later steps add to the `remarks` and `cautions`.
    """

    def __init__(self, table: Table, options: Reading, known: LogFormat | None) -> None:
        if not table.sample:
            raise InputError("it has a header and no rows; it needs a row for each request")
        self.table = table
        self.options = options
        self.known = known
        self.choice = choose(table, options, known)
        self.selection = select(table, self.choice, options, known)
        self.columns = ChosenColumns(table, self.selection, self.choice, options, known)
        self.remarks = list(self.selection.rows.remarks)
        self.cautions = self.selection.rows.cautions + self.columns.cautions
        # Where the durations are only shown beside the replay, a row that lacks one is a request all the same.
        self.needs_durations = not self.columns.sizes or self.choice.marks == "end" or options.timed

        left_out = self._failures_without_times()
        self.kept, self.skipped = sift(table, self.selection.rows, self._checked(), options.skip_bad_rows, left_out)
        self._keeps_all = bool(self.kept.all())

    @property
    def lines(self) -> Ints:
        """Return the line of each request."""
        return self.of(self.selection.rows.lines)

    def of(self, by_row: np.ndarray) -> np.ndarray:
        """Return the requests' part of an array that has an entry for each row. It is a copy only if it has to be."""
        return by_row if self._keeps_all else by_row[self.kept]

    def numbers(self, values: Values, less: np.ndarray | int = 0) -> Floats:
        """Return the requests' values less some amount, with NaN for any that cannot be read."""
        return np.where(self.of(values.unknown), np.nan, self.of(values.numbers) - less)

    def column(self, positions: list[int]) -> Column | None:
        """Return the requests' cells in a column of the `choice`, if there is one."""
        return self.selection.column(positions[0]).only(self.kept) if positions else None

    def leave_out(self, requests: Mask) -> None:
        """Take some rows as no requests after all."""
        self.kept[np.flatnonzero(self.kept)[requests]] = False
        self._keeps_all = False

    def line_of(self, request: int) -> str:
        """Say where a request stands, as in "line 12"."""
        return f"{self.table.row_word} {self.lines[request]}"

    def quote(self, request: int) -> str:
        """Quote the stamp of a request, with its line."""
        row = int(np.flatnonzero(self.kept)[request])
        time = self.columns.time.column
        return f'{self.line_of(request)}: {time.name} = "{time.cell(row)[:60]}"'

    def _checked(self) -> list[Checked]:
        """The columns in which a request needs a good value."""
        columns = self.columns
        roles = [("time", columns.time)]
        roles += [("size", each) for each in columns.sizes]
        if self.needs_durations:
            roles += [("time", each) for each in columns.instants]
            roles += [("duration", each) for each in columns.durations]
        if columns.delay:
            roles.append(("delay", columns.delay))
        return [Checked(role, each.column, each.values) for role, each in roles]

    def _failures_without_times(self) -> Mask:
        """A failure that a condition would have left out is of use only if it is known when it was there."""
        spared = self.selection.spared
        left_out = np.zeros(spared.size, bool)
        if not spared.any():
            return left_out
        for each in (self.columns.time, *self.columns.instants, *self.columns.durations):
            left_out |= spared & each.values.unknown
        if left_out.any():
            self.remarks.append(f"{counted(int(left_out.sum()), 'failed request')} left out, with no time or duration")
        return left_out
