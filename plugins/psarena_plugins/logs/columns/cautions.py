"""Warnings about columns that can be read, and may not mean what the replay takes them to."""

from psarena_plugins.logs.columns import names
from psarena_plugins.logs.options import Options


def doubts(time: str, size: str, options: Options, jumbled: bool) -> list[str]:
    """Of a log in no known format. `jumbled`: the times are plain numbers, and fall about as often as they rise."""
    found = []
    if names.names_a_response_time(size):
        found.append(
            f'The size column "{size}" sounds like a response time, which already includes the waiting: the replay '
            "would count that twice. Give size_from_duration = true, or the work itself as size_column."
        )
    if names.names_a_code(size) and not options.size_column:
        found.append(f'The size column "{size}" sounds like a code, and not like the work that a request brings.')
    if jumbled or names.names_a_gap(time):
        sign = "is in no order" if jumbled else "has that sound"
        found.append(
            f'The time column "{time}" may hold gaps or durations: it {sign}. It was read as when each request '
            "arrived; if it is not that, give another as time_column."
        )
    return found
