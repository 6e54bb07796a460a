"""The last checks of a log that has been read. Each refuses it, adds to its cautions or remarks, or passes."""

import numpy as np

from psarena import Floats, InputError
from psarena_plugins.logs import magnitudes, row_order
from psarena_plugins.logs.columns import misreadings
from psarena_plugins.logs.request_rows import RequestRows
from psarena_plugins.logs.timing import Lengths, Stamps

# A time of day that goes back by so many seconds is surely of another day.
_ANOTHER_DAY = 3600


def check_numbers(rows: RequestRows, arrivals: Floats, work: dict[str, Floats]) -> None:
    """Refuse a log that brings no work, or has numbers too large to compute with."""
    name, sizes = next(iter(work.items()))
    if not any(amounts.any() for amounts in work.values()):
        raise InputError(f"every {name} is zero; at least one size should be greater than 0")
    if max(sizes.max(), arrivals.max()) > 1e100:
        largest = int(np.argmax(sizes + arrivals))
        raise InputError(f"{rows.line_of(largest)}: it holds a number above 1e100")


def check_wrap(rows: RequestRows, stamps: Stamps, durations: Floats | None) -> None:
    """Look for stamps that start again, as times of day do each day, and offsets with each run."""
    if not (stamps.are_times_of_day or stamps.are_offsets):
        return  # Dates cannot start again, however they are ordered.
    wrap = row_order.wrap(stamps.seconds, durations)
    if wrap is None:
        return
    request, jump = wrap
    again = f"times start again at {rows.line_of(request)}"
    if not stamps.are_times_of_day:  # The rows of one run are often grouped by client.
        rows.remarks.append(f"the {again}, and are taken as of one run")
    elif jump < _ANOTHER_DAY:
        rows.cautions.append(f"The {again}. If those are of another day, they need their dates.")
    else:
        raise InputError(
            f"{rows.quote(request)}: the time of day goes back here, so the log may span several days and needs "
            'dates. Name their column too, as in time_column = "date+time"; if it is of one day, sort it'
        )


def check_columns(rows: RequestRows, stamps: Stamps, durations: Lengths, size_name: str, late: int) -> None:
    """Warn of columns that may not mean what they were taken to. `late` of the stamps are out of order."""
    options = rows.options
    if options.size_column or not rows.known:
        count = stamps.seconds.size
        in_no_order = count >= 20 and 0.3 < late / count < 0.7
        jumbled = in_no_order and stamps.are_offsets and durations.seconds is None
        rows.cautions += misreadings.of_time_and_size(rows.columns.time.name, size_name, options, jumbled)

    duration_name = rows.columns.durations[0].name if rows.columns.durations and durations.words else ""
    rows.cautions += misreadings.of_parts(rows.table, duration_name, options)
    identifier = rows.column(rows.choice.identifier)
    if identifier:
        rows.cautions += misreadings.of_repeats(identifier)
    if stamps.are_times_of_day:
        rows.cautions += misreadings.of_days(rows.table, options)


def check_longest(rows: RequestRows, arrivals: Floats, durations: Floats) -> None:
    """Warn of a request so long that it may be a whole connection."""
    too_long = magnitudes.outlasting(durations, arrivals)
    if too_long.size:
        first = int(too_long[0])
        rows.cautions.append(
            f"The request in {rows.line_of(first)} lasts {durations[first]:.4g} s, which is most of the "
            "log or more. If it is a whole connection, such as a stream, leave it out with a condition, as in "
            'where = "path!=/events".'
        )
