"""Warnings about columns that can be read, and may not mean what the replay takes them to."""

from psarena_plugins.logs.columns import names
from psarena_plugins.logs.options import Options


def doubts(time: str, size: str, options: Options, jumbled: bool) -> list[str]:
    """`jumbled`: the times are plain numbers, and fall about as often as they rise."""
    found = []
    if names.names_a_response_time(size):
        found.append(
            f'The size column "{size}" sounds like a response time, which already includes the waiting: the replay '
            "would count that twice. If the log has the work itself, such as bytes or CPU time, give it as size_column."
        )
    if names.names_an_end(time) and options.stamps is None:
        found.append(f'The time column "{time}" sounds like the end of a request. If it is, give stamps = "end".')
    if names.names_a_code(size) and not options.size_column:
        found.append(f'The size column "{size}" sounds like a code, and not like the work that a request brings.')
    if jumbled or names.names_a_gap(time):
        sign = "is in no order" if jumbled else "has that sound"
        found.append(
            f'The time column "{time}" may hold gaps or durations: it {sign}. It was read as when each request '
            "arrived; if it is not that, give another as time_column."
        )
    return found
