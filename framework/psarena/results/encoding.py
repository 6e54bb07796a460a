"""Replaces the statuses and reasons of a dataset with small integers for its file, and restores them.

A status is stored as its position in `STATUSES`. Any other text is stored as its position in one table of reasons.
"""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from psarena.core.schema import PER_CELL_ATTRIBUTES, REASON_CODE, REASON_TABLE, STATUSES, VARIABLES

_STATUS_VARIABLES = ("status", "reference_status")
_TEXT_VARIABLES = ("reason", "reference_reason", *PER_CELL_ATTRIBUTES)


def encoded(results: xr.Dataset) -> xr.Dataset:
    """Return the dataset as it is stored."""
    stored = results.copy()
    # netCDF's usual way to say what each code means.
    flags = {"flag_values": np.arange(len(STATUSES), dtype="i1"), "flag_meanings": " ".join(STATUSES)}
    for name in _STATUS_VARIABLES:
        stored[name] = _as_codes(results[name], STATUSES, "i1").assign_attrs(flags)

    text_variables = [name for name in _TEXT_VARIABLES if name in results]
    texts_of_each = [pd.unique(results[name].values.ravel()) for name in text_variables]
    reasons = pd.unique(np.concatenate([[""], *texts_of_each]))
    for name in text_variables:
        stored[name] = _as_codes(results[name], reasons, "i4").assign_attrs(lookup=REASON_TABLE)
    stored[REASON_TABLE] = REASON_CODE, np.array([_storable(reason) for reason in reasons], dtype=object)
    return _with_empty_text_typed(stored)


def _as_codes(texts: xr.DataArray, table: Any, dtype: str) -> xr.DataArray:
    flat = pd.Index(texts.values.ravel(), dtype=object)
    codes = pd.Index(table, dtype=object).get_indexer(flat)
    return texts.copy(data=codes.reshape(texts.shape).astype(dtype))


def _storable(reason: object) -> str:
    """HDF5 strings can hold neither a NUL nor a lone surrogate, and a reason is whatever a method raised."""
    without_nul = str(reason).replace("\0", "\\0")
    return without_nul.encode(errors="backslashreplace").decode()


def _with_empty_text_typed(stored: xr.Dataset) -> xr.Dataset:
    """xarray cannot tell that an empty array of objects, as in a study with no methods, is meant for text."""
    typed = {}
    for name, variable in stored.variables.items():
        if variable.dtype == object and variable.size == 0:
            typed[name] = variable.astype(str)
    return stored.assign(typed)


def decoded(stored: xr.Dataset) -> xr.Dataset:
    """Return the dataset with its text restored. A code that is in no table raises `IndexError` or `ValueError`."""
    if REASON_TABLE not in stored:  # Written by xarray's own `to_netcdf`, with the strings in place.
        return stored
    statuses = np.array(STATUSES, dtype=object)
    reasons = np.array(stored[REASON_TABLE].values.tolist(), dtype=object)
    schema = VARIABLES | PER_CELL_ATTRIBUTES

    results = stored.drop_vars(REASON_TABLE)
    for name in (*_STATUS_VARIABLES, *_TEXT_VARIABLES):
        if name not in stored:
            continue
        codes = stored[name]
        table = statuses if name in _STATUS_VARIABLES else reasons
        texts = table[codes.values.ravel()].reshape(codes.shape)
        results[name] = codes.dims, texts, {"long_name": schema[name].meaning}
    return results
