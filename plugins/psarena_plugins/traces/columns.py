"""Turns the text of a log's columns into numbers. What cannot be read is an error that names its line."""

import numpy as np
import pandas as pd

from psarena import Floats, InputError

# As seconds since 1970 this is the year 5138, so it is a count of something smaller.
_LATEST = 1e11
_ISO_DATE = r"\d{4}-\d\d-\d\d"
_ZONE = r":\d\d(?:\.\d+)?\s*(?:Z|[+-]\d\d(?::?\d\d)?)$"


def sizes_of(column: "pd.Series[str]") -> Floats:
    sizes = _numbers(column)
    _require(
        column, (sizes >= 0) & (sizes < np.inf), "a size should be a finite number of 0 or more, as in 1200 or 0.5"
    )
    return sizes


def times_of(column: "pd.Series[str]") -> Floats:
    """Seconds since the first request. Whole seconds are subtracted exactly, so an epoch clock loses no digits."""
    if np.isnan(_numbers(column.iloc[:1])[0]):
        return _from_dates(column)
    times = _numbers(column)
    _require(column, np.isfinite(times), "a time should be a finite number of seconds, like the first")
    _require(
        column, np.abs(times) < _LATEST, "too large for seconds; convert milliseconds and smaller units to seconds"
    )
    if np.abs(times).max() < 1e6 or not column.str.fullmatch(r"\d+(\.\d*)?").all():
        return np.asarray(times - times.min())
    whole = _numbers(column.str.replace(r"\..*", "", regex=True))
    seconds = whole - whole.min() + _numbers(column.str.replace(r"^\d+", "0", regex=True))
    return np.asarray(seconds - seconds.min())


def _from_dates(column: "pd.Series[str]") -> Floats:
    expected = "a time should be a number of seconds, or ISO 8601 as in 2023-11-16 18:17:03.98"
    _require(column, column.str.match(_ISO_DATE).to_numpy(), expected)
    stamps = pd.to_datetime(column, format="ISO8601", utc=True, errors="coerce")
    _require(column, stamps.notna().to_numpy(), expected)
    zoned = column.str.contains(_ZONE).to_numpy()
    _require(column, zoned == zoned[0], "some times have a time zone and some have none; give all of them one, or none")
    return np.asarray(((stamps - stamps.min()) / pd.Timedelta(seconds=1)).to_numpy(dtype=float))


def _numbers(column: "pd.Series[str]") -> Floats:
    """NaN where it is not one. pandas decides what is a number; Python, which rounds correctly, converts it."""
    readable = pd.to_numeric(column, errors="coerce").notna().to_numpy()
    return np.where(readable, column.to_numpy(dtype=object), "nan").astype(float)


def _require(column: "pd.Series[str]", good: np.ndarray, expected: str) -> None:
    if not good.all():
        first, others = int(np.argmin(good)), np.count_nonzero(~good) - 1
        more = f" ({others:,} more {'line is' if others == 1 else 'lines are'} like it)" if others else ""
        raise InputError(f'line {column.index[first]}: {column.name} = "{column.iloc[first][:60]}": {expected}{more}')
