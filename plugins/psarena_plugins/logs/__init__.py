"""Reads request logs as people have them. It knows no queueing.

`sources.load_log` is the way in. `tables` unpacks the bytes, has one of `formats` make a table of them, and looks for
it among the `known` formats. `requests` has `columns` choose and read the times, sizes and durations, and sets aside
the `bad_rows`. The result is a `Log`. Only `sources`, `options`, `known` and `log` are quick to import.
"""

from psarena_plugins.logs.known import LogFormat

__all__ = ["LogFormat"]
