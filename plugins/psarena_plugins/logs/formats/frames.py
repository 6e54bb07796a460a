"""Reads the logs whose columns have types: DataFrames, arrays and Parquet files."""

import contextlib
import io
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from psarena import InputError
from psarena_plugins.logs.table import Column, Rows, Table
from psarena_plugins.logs.text import SAMPLE, joined
from psarena_plugins.logs.unpacking import check_size

# The times and sizes of so many rows fill 4 GiB.
_MOST_ROWS = 2**28
_EXPECTED = "give a path, a DataFrame, a pair (times, sizes), or an array with a row (time, size) for each request"


def read_memory(source: Any) -> Table:
    """Make a table of a DataFrame, an array of two columns, or a pair of times and sizes. Rows are counted from 0."""
    if isinstance(source, pd.DataFrame):
        return _of_frame("DataFrame", _with_index(source))
    if not isinstance(source, np.ndarray | list | tuple):
        raise InputError(f"it is a {type(source).__name__}; {_EXPECTED}")
    try:
        if isinstance(source, np.ndarray) and source.dtype.names:
            return read_memory(pd.DataFrame(source))
        frame = _two_columns(source)
    except InputError:
        raise
    except TypeError, ValueError:
        frame = None
    if frame is None:
        raise InputError(f"it is not two columns; {_EXPECTED}")
    return _of_frame("arrays", frame)


def _two_columns(source: Any) -> pd.DataFrame | None:
    is_array = isinstance(source, np.ndarray)
    # Two rows of two are a pair, unless they are an array.
    is_pair = len(source) == 2 and not (is_array and source.shape == (2, 2))
    if not is_pair:
        return pd.DataFrame(source, columns=["time", "size"]) if is_array else None
    times, sizes = source
    if len(times) != len(sizes):
        raise InputError(f"it has {len(times):,} times and {len(sizes):,} sizes; give one size for each time")
    return pd.DataFrame({"time": pd.Series(times).array, "size": pd.Series(sizes).array})


def _with_index(frame: pd.DataFrame) -> pd.DataFrame:
    """An index that has a name, or holds times, is a column."""
    holds_times = isinstance(frame.index, pd.DatetimeIndex | pd.TimedeltaIndex)
    names = {name for name in frame.index.names if name is not None}
    if (holds_times or names) and names.isdisjoint(frame.columns):
        return frame.reset_index()
    return frame


def _of_frame(kind: str, frame: pd.DataFrame) -> Table:
    return _table(kind, frame, lambda position: frame.iloc[:, position], first_row=0)


def read_parquet(data: bytearray) -> Table:
    """Make a table of a Parquet file, of which only the columns that are taken will be unpacked."""
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise InputError("it is a Parquet file, which needs pyarrow: install psarena's extra `parquet`") from None

    with _reporting_damage():
        file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
    if file.metadata.num_rows > _MOST_ROWS:
        raise InputError(f"it has more than the limit of {_MOST_ROWS:,} rows; give a part of it")
    unpacked_size = sum(file.metadata.row_group(index).total_byte_size for index in range(file.num_row_groups))
    check_size(unpacked_size, len(data))

    with _reporting_damage():
        first_rows = next(file.iter_batches(SAMPLE), file.schema_arrow.empty_table())
        head = _flat(pyarrow.table(first_rows))
        frame = head.to_pandas(ignore_metadata=True)

    def series(position: int) -> Any:
        name = head.column_names[position]
        with _reporting_damage():
            return _flat(file.read([_top_field(name, file.schema_arrow.names)]))[name].to_pandas()

    return _table("Parquet", frame, series, first_row=1)


@contextlib.contextmanager
def _reporting_damage() -> Iterator[None]:
    import pyarrow

    try:
        yield
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"it is a damaged Parquet file ({error})") from None


def _top_field(name: str, top_fields: list[str]) -> str:
    """The field that holds a column, which may be nested in it."""
    if name in top_fields:
        return name
    return next(field for field in top_fields if name.startswith(f"{field}."))


def _flat(table: Any) -> Any:
    """The Arrow table with each nested field as a column named with dots, and without placeholders for dates."""
    import pyarrow.compute

    while any(pyarrow.types.is_struct(kind) for kind in table.schema.types):
        table = table.flatten()
    for place, field in enumerate(table.schema):
        if pyarrow.types.is_timestamp(field.type) or pyarrow.types.is_date(field.type):
            dates = table.column(place).cast(pyarrow.timestamp(getattr(field.type, "unit", "ms")))
            table = table.set_column(place, field.name, pyarrow.array(_without_placeholders(dates.to_numpy())))
    return table


def _without_placeholders(dates: np.ndarray) -> np.ndarray:
    """These are no dates: years far from ours, such as 0001, and the first instant of 1970 among much later ones."""
    years = dates.astype("M8[Y]").astype(np.int64) + 1970
    zero = (dates == np.datetime64(0, "s")) & (years.max(initial=0) > 1990)
    return np.where(zero | (years <= 1900) | (years >= 2200), np.array("NaT", dates.dtype), dates)


def _table(kind: str, frame: pd.DataFrame, series: Callable[[int], pd.Series[Any]], first_row: int) -> Table:
    """`frame` has at least the first rows, and `series` gives a whole column."""
    names = [str(name).strip() for name in frame.columns]

    def take(wanted: Sequence[int], beside: Sequence[int]) -> Rows:
        taken = [(names[position], series(position)) for position in (*wanted, *beside)]
        count = len(taken[0][1])
        columns = [Column(name, _cells(values)) for name, values in taken]
        return Rows(np.arange(count, dtype=np.int64) + first_row, columns)

    sample = [[str(cell) for cell in row] for row in frame.head(SAMPLE).itertuples(index=False, name=None)]
    return Table(kind, names, sample, take, named=not isinstance(frame.columns, pd.RangeIndex), row_word="row")


def _cells(series: pd.Series[Any]) -> bytes | np.ndarray:
    """Dates, lengths of time and numbers as arrays, and anything else as text."""
    series = series.infer_objects()
    if series.dtype.kind == "M":
        in_utc = pd.to_datetime(series, utc=True).dt.tz_localize(None)
        return _without_placeholders(in_utc.to_numpy()).astype("datetime64[ns]")
    if series.dtype.kind == "m":
        return np.asarray(series.to_numpy("timedelta64[ns]"))
    if series.dtype.kind in "iu" and not series.hasnans and len(series) and series.max() < 2**63:
        return series.to_numpy(np.int64)
    if series.dtype.kind in "iuf":
        return series.to_numpy(float, na_value=np.nan)
    return joined("" if absent else str(cell) for cell, absent in zip(series, series.isna(), strict=True))
