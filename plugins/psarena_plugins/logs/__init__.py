"""Reads request logs as people have them. It knows no queueing.

`sources.load_log` is the way in, and the result is a `Log`. In between, `requests` goes through these steps:

1. `detection` unpacks the bytes, has one of `formats` make a `Table` of them, and looks for it in the `catalog` of
   known formats.
2. `columns.choice` says which columns hold the times, sizes and durations, and `selection` which rows are wanted.
3. `chosen_columns` turns their cells into numbers, and `request_rows` sets aside the `bad_rows`.
4. `timing` turns the numbers into seconds, in the right `units`, and `ends` says which end of a request they mark.
5. `checks` refuses a reading that makes no sense, or warns of it.

A *stamp* is the time that a row gives, and a *duration* is a measured response time. A *remark* goes into the account
of how the log was read, and a *caution* is shown as a warning.

Only `sources`, `options`, `known_format` and `log` are quick to import.
"""

from psarena_plugins.logs.known_format import LogFormat

__all__ = ["LogFormat"]
