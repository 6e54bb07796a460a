"""Takes the chosen columns from a table, in the rows that the options and the known format call requests."""

import functools
import re
from dataclasses import dataclass, replace

import numpy as np

from psarena import InputError
from psarena_plugins.logs.columns.choice import Choice, position
from psarena_plugins.logs.columns.outcomes import Outcome, usual_outcomes, whole_connections
from psarena_plugins.logs.columns.times import may_be_numbers
from psarena_plugins.logs.conditions import Condition, of_a_format
from psarena_plugins.logs.formats.json_lines import NOT_JSON
from psarena_plugins.logs.known_format import LogFormat
from psarena_plugins.logs.options import Reading
from psarena_plugins.logs.table import Column, Mask, Rows, Table
from psarena_plugins.logs.text import counted

_OF_THE_FORMAT = '. The log\'s format asks that of a request; to read the rows all the same, give log_format = "none"'


@dataclass(frozen=True)
class Selection:
    """Holds some rows of a table.

    positions: where each column of `rows` stands in the table.
    failed: the requests that were not served in full, if the log tells.
    spared: the failed requests that a condition would have left out.
    """

    rows: Rows
    positions: list[int]
    failed: Mask | None
    spared: Mask

    def column(self, position: int) -> Column:
        """Return the column that has this position in the table."""
        return self.rows.columns[self.positions.index(position)]

    def only(self, kept: Mask, why: str) -> Selection:
        """Leave out the other rows, and count them in a remark. A malformed row stays, so that it is reported."""
        kept = functools.reduce(np.logical_or, self.rows.broken.values(), kept)
        left_out = int(np.count_nonzero(~kept))
        if not left_out:
            return self
        rows = self.rows.only(kept, [f"{counted(left_out, 'row')} left out, {why}"])
        failed = None if self.failed is None else self.failed[kept]
        return Selection(rows, self.positions, failed, self.spared[kept])


def select(table: Table, choice: Choice, options: Reading, known: LogFormat | None) -> Selection:
    """Return the rows that meet the format's conditions and the user's."""
    required = of_a_format(known.rows if known else (), table.names)
    asked = [(position("where", each.column, table.names), each) for each in map(Condition.parse, options.where)]
    preferred = of_a_format(known.preferred if known else (), table.names)
    doubtful = of_a_format([known.doubtful] if known and known.doubtful else (), table.names)
    outcomes = _outcomes(table, choice, known)

    tested = [at for at, _ in required + asked + preferred + doubtful]
    selection = _taken(table, choice, known, tested, outcomes)
    if known and known.chatty and not known.line:
        selection = _without_messages(selection, choice)

    spares_failures = {outcome.position for outcome in outcomes} if options.with_failed else set()
    for at, condition in required + asked:
        advice = _OF_THE_FORMAT if (at, condition) in required else ""
        selection = _meeting(selection, at, condition, spare_failures=at in spares_failures, advice=advice)

    candidates = selection.rows.lines.size
    # These come after the user's conditions, which can thus ask for the other rows.
    for at, condition in preferred:
        meets = condition.holds(selection.column(at))
        if meets.any():
            selection = selection.only(meets, f"to keep {condition}")
    for at, condition in doubtful:
        if known and 2 * np.count_nonzero(condition.holds(selection.column(at))) > candidates:
            cautions = [*selection.rows.cautions, known.caution]
            selection = replace(selection, rows=replace(selection.rows, cautions=cautions))
    for outcome in outcomes:
        connections = whole_connections(selection.column(outcome.position))
        if connections is not None:
            selection = selection.only(~connections, "as whole connections, with status 101")

    if known and known.zero:
        selection = _with_zeros(selection, known.size.split("|"), known.zero)
    if known and known.missing:
        selection = _without_placeholders(selection, known.missing)
    return selection


def _outcomes(table: Table, choice: Choice, known: LogFormat | None) -> list[Outcome]:
    """Only a measured duration is cut short by a failure, so a log with none is spared the reading."""
    if not choice.timed:
        return []
    if known and known.failed:
        return [Outcome(at, condition.holds) for at, condition in of_a_format(known.failed, table.names)]
    return [outcome for outcome in usual_outcomes(table.names) if outcome.position not in choice.positions]


def _taken(
    table: Table, choice: Choice, known: LogFormat | None, tested: list[int], outcomes: list[Outcome]
) -> Selection:
    """Take every row, with the columns that are chosen, those that are `tested`, and the outcomes."""
    # A whole row has the wanted columns, and may lack those beside them.
    others = dict.fromkeys(at for at in [*choice.positions, *tested] if at not in choice.time)
    wanted = [*others, *choice.time]
    helpful = [*(outcome.position for outcome in outcomes), *choice.thread, *choice.label, *choice.identifier]
    beside = [at for at in dict.fromkeys(helpful) if at not in wanted]

    has_numeric_time = len(choice.time) == 1 and may_be_numbers(table.cells(choice.time[0]))
    taken = None
    if has_numeric_time and not known and not choice.until:
        taken = _taken_as_numbers(table, wanted, beside)
    rows, positions = taken or (table.take(wanted, beside), wanted + beside)
    if not rows.lines.size:
        raise InputError("it has no rows; it needs a row for each request")

    selection = Selection(rows, positions, failed=None, spared=np.zeros(rows.lines.size, bool))
    if not outcomes:
        return selection
    failures = [outcome.failures(selection.column(outcome.position)) for outcome in outcomes]
    return replace(selection, failed=np.any(failures, axis=0))


def _taken_as_numbers(table: Table, wanted: list[int], beside: list[int]) -> tuple[Rows, list[int]] | None:
    """The rows and the positions of their columns, if the table's short cut for numbers applies."""
    numeric = [at for at in beside if _holds_whole_numbers(table, at)]
    rows = table.take_numbers(numeric + wanted)
    if rows is None:
        return None
    # The short cut takes only numbers, so any outcomes in words are fetched afterwards.
    in_words = [at for at in beside if at not in numeric]
    if in_words:
        rows = replace(rows, columns=rows.columns + table.take(in_words, []).columns)
    return rows, numeric + wanted + in_words


def _holds_whole_numbers(table: Table, at: int) -> bool:
    cells = table.cells(at)
    return table.decimal == "point" and bool(cells) and all(map(str.isdigit, cells))


def _without_messages(selection: Selection, choice: Choice) -> Selection:
    """Leave out a server's own messages: the rows with no size and no duration, and plain text among JSON."""
    broken = {why: rows for why, rows in selection.rows.broken.items() if why != NOT_JSON}
    selection = replace(selection, rows=replace(selection.rows, broken=broken))
    filled = [selection.column(at).filled() for at in (*choice.sizes, *choice.duration, *choice.until)]
    requests = np.any(filled, axis=0)
    return selection.only(requests, "as other messages") if requests.any() else selection


def _meeting(selection: Selection, at: int, condition: Condition, spare_failures: bool, advice: str) -> Selection:
    """Keep the rows that meet a condition. If none does, that is an error, which ends with the `advice`."""
    column = selection.column(at)
    meets = condition.holds(column)
    if not meets.any():
        _, cells = column.distinct()
        examples = ", ".join(f'"{cell[:40]}"' for cell in cells[:5])
        raise InputError(f"no row meets {condition}; that column has values such as {examples}{advice}")
    if spare_failures and selection.failed is not None:
        selection = replace(selection, spared=selection.spared | (selection.failed & ~meets))
        meets = meets | selection.spared
    return selection.only(meets, f"to keep {condition}")


def _with_zeros(selection: Selection, sizes: list[str], zero: str) -> Selection:
    """Write 0 in the cells of these columns that hold what the format writes for no size."""
    columns = []
    remarks = list(selection.rows.remarks)
    for column in selection.rows.columns:
        cells = column.cells
        if column.name in sizes and isinstance(cells, bytes) and zero.encode() in cells:
            cells, count = re.subn(rf"(?m)^{re.escape(zero)}$".encode(), b"0", cells)
            if count:
                remarks.append(f'{counted(count, "size")} of "{zero}" read as 0 bytes, as the format defines it')
        columns.append(Column(column.name, cells))
    return replace(selection, rows=replace(selection.rows, columns=columns, remarks=remarks))


def _without_placeholders(selection: Selection, placeholder: str) -> Selection:
    """Empty the cells that hold what the format writes for a value that is not known."""
    unknown = re.compile(rf"(?m)^{re.escape(placeholder)}(\.0*)?$".encode())
    columns = [
        Column(each.name, unknown.sub(b"", each.cells)) if isinstance(each.cells, bytes) else each
        for each in selection.rows.columns
    ]
    return replace(selection, rows=replace(selection.rows, columns=columns))
