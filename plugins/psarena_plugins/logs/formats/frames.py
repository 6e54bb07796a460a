"""Logs whose columns have types: DataFrames, arrays and Parquet files."""

import io
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from psarena import InputError
from psarena_plugins.logs.table import SAMPLE, Column, Rows, Table, joined
from psarena_plugins.logs.unpacking import check_size

_MOST_ROWS = 2**28
"""Their times and sizes fill 4 GiB."""


def read_memory(source: Any) -> Table:
    """A DataFrame, an array of two columns, or a pair of times and sizes. Rows are counted from 0."""
    if isinstance(source, pd.DataFrame):
        return _of_frame("DataFrame", _with_index(source))
    expected = "give a path, a DataFrame, a pair (times, sizes), or an array with a row (time, size) for each request"
    if not isinstance(source, np.ndarray | list | tuple):
        raise InputError(f"it is a {type(source).__name__}; {expected}")
    frame: pd.DataFrame | None
    try:
        if isinstance(source, np.ndarray) and source.dtype.names:
            return read_memory(pd.DataFrame(source))
        # Two rows of two are a pair, unless they are an array.
        is_pair = len(source) == 2 and (not isinstance(source, np.ndarray) or source.shape[1:] != (2,))
        if is_pair and len(source[0]) != len(source[1]):
            raise InputError(
                f"it has {len(source[0]):,} times and {len(source[1]):,} sizes; give one size for each time"
            )
        if is_pair:
            frame = pd.DataFrame({"time": pd.Series(source[0]).array, "size": pd.Series(source[1]).array})
        else:
            frame = pd.DataFrame(source, columns=["time", "size"]) if isinstance(source, np.ndarray) else None
    except InputError:
        raise
    except (TypeError, ValueError):
        frame = None
    if frame is None:
        raise InputError(f"it is not two columns; {expected}")
    return _of_frame("arrays", frame)


def _of_frame(kind: str, frame: pd.DataFrame) -> Table:
    return _table(kind, frame, lambda position: frame.iloc[:, position], 0)


def read_parquet(data: bytearray) -> Table:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise InputError("it is a Parquet file, which needs pyarrow: install psarena's extra `parquet`") from None

    def guarded(read: Callable[[], Any]) -> Any:
        try:
            return read()
        except (pyarrow.ArrowException, OSError) as error:
            raise InputError(f"it is a damaged Parquet file ({error})") from None

    file = guarded(lambda: pyarrow.parquet.ParquetFile(io.BytesIO(data)))
    if file.metadata.num_rows > _MOST_ROWS:
        raise InputError(f"it has more than the limit of {_MOST_ROWS:,} rows; give a part of it")
    check_size(sum(file.metadata.row_group(index).total_byte_size for index in range(file.num_row_groups)), len(data))
    head = guarded(lambda: _flat(pyarrow.table(next(file.iter_batches(SAMPLE), file.schema_arrow.empty_table()))))

    def series(position: int) -> "pd.Series[Any]":
        name = head.column_names[position]
        top = next(each for each in file.schema_arrow.names if f"{name}.".startswith(f"{each}."))
        return _flat(file.read([name if name in file.schema_arrow.names else top]))[name].to_pandas()  # type: ignore[no-any-return]

    frame = guarded(lambda: head.to_pandas(ignore_metadata=True))
    return _table("Parquet", frame, lambda position: guarded(lambda: series(position)), 1)


def _flat(table: Any) -> Any:
    """A nested field is named with dots. A placeholder for a date, such as 0001-01-01, is no date."""
    import pyarrow.compute

    while any(pyarrow.types.is_struct(kind) for kind in table.schema.types):
        table = table.flatten()
    for place, field in enumerate(table.schema):
        if pyarrow.types.is_timestamp(field.type) or pyarrow.types.is_date(field.type):
            dates = table.column(place).cast(pyarrow.timestamp(getattr(field.type, "unit", "ms")))
            table = table.set_column(place, field.name, pyarrow.array(_real(dates.to_numpy())))
    return table


def _real(dates: np.ndarray) -> np.ndarray:
    """Without the placeholders: years far from ours, and the first instant of 1970 among dates that are much later."""
    years = dates.astype("M8[Y]").astype(np.int64) + 1970
    zero = (dates == np.datetime64(0, "s")) & (years.max(initial=0) > 1990)
    return np.where(zero | (years <= 1900) | (years >= 2200), np.array("NaT", dates.dtype), dates)


def _with_index(frame: pd.DataFrame) -> pd.DataFrame:
    """An index that has a name, or holds times, is a column."""
    timed = isinstance(frame.index, pd.DatetimeIndex | pd.TimedeltaIndex)
    named = [name for name in frame.index.names if name is not None]
    return frame.reset_index() if (timed or named) and not set(named) & set(frame.columns) else frame


def _table(kind: str, frame: pd.DataFrame, series: Callable[[int], "pd.Series[Any]"], first: int) -> Table:
    named = not isinstance(frame.columns, pd.RangeIndex)
    names = [str(name).strip() for name in frame.columns]

    def take(positions: Sequence[int]) -> Rows:
        own = [series(position) for position in positions]
        columns = [Column(names[position], _cells(each)) for position, each in zip(positions, own, strict=True)]
        return Rows(np.arange(len(own[0]), dtype=np.int64) + first, columns)

    sample = [[str(cell) for cell in row] for row in frame.head(SAMPLE).itertuples(index=False, name=None)]
    return Table(kind, names, sample, take, named, row_word="row")


def _cells(series: "pd.Series[Any]") -> bytes | np.ndarray:
    series = series.infer_objects()
    if series.dtype.kind == "M":
        return _real(pd.to_datetime(series, utc=True).dt.tz_localize(None).to_numpy()).astype("datetime64[ns]")
    if series.dtype.kind == "m":
        return np.asarray(series.to_numpy("timedelta64[ns]"))
    if series.dtype.kind in "iu" and not series.hasnans and len(series) and series.max() < 2**63:
        return series.to_numpy(np.int64)
    return series.to_numpy(float, na_value=np.nan) if series.dtype.kind in "iuf" else joined(map(str, series))
