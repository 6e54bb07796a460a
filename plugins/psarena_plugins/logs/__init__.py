"""Reads request logs as people have them. It knows no queueing.

`sources.load_log` is the way in. `requests` then takes each step in turn: it unpacks the bytes, has one of `formats`
make a table of them, has `columns` choose and read the times and sizes, and sets aside the `bad_rows`. The result is a
`Log`. Only `sources`, `options` and `log` are quick to import; the rest needs pandas and numba.
"""
