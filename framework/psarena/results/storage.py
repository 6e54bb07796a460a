"""Saves and loads results as netCDF. Statuses and reasons are small integers in the file."""

import hashlib
import json
import operator
import os
from collections.abc import Callable
from pathlib import Path

import h5netcdf
import numpy as np
import pandas as pd
import xarray as xr

from psarena.core.errors import InputError
from psarena.core.schema import OF_THE_CELL, REASON_CODE, REASON_TABLE, SCHEMA_VERSION, STATUSES, VARIABLES
from psarena.results.exhibits import exhibits_of
from psarena.results.files import write_whole

_STATUS_VARIABLES = ("status", "reference_status")
_TEXT_VARIABLES = ("reason", "reference_reason", *OF_THE_CELL)
# After the netCDF come this mark and its SHA-256. Readers pass over them. HDF5's own checksums leave out all text.
_SEAL = b"psarena sha256 "
# Each reads an attribute as the reports do, and raises if it is not what was saved.
_ATTRIBUTES: dict[str, Callable[[xr.Dataset], object]] = {
    "study": lambda stored: json.loads(stored.attrs["study"]).get("fixed", {}).items(),
    "plugin_files": lambda stored: [name.lower() for name in json.loads(stored.attrs["plugin_files"])],
    "exact_referees": lambda stored: [name.lower() for name in json.loads(stored.attrs["exact_referees"])],
    "versions": lambda stored: json.loads(stored.attrs["versions"]).items(),
    "exhibits": exhibits_of,
    **{name: operator.attrgetter(f"{name}.strip") for name in ("title", "study_file", "model", "estimator")},
}


def save(results: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write the results. The file appears whole or not at all, and an earlier one stays until then."""
    # Built in memory: HDF5 does not recover cleanly from a write that fails, and Python's own files do.
    content = _as_netcdf(_encoded(results))
    write_whole(Path(path), b"".join([content, _SEAL, hashlib.sha256(content).digest()]))


def least_bytes(cells: int) -> int:
    """Less than the results of so many cells take with their report, whose script alone is 800 kB."""
    return 800_000 + 4 * cells


def was_interrupted(file: Path) -> bool:
    """Whether it holds results that were cut short. It reads only the attributes."""
    try:
        with h5netcdf.File(file) as stored:
            return "interrupted" in stored.attrs
    except (OSError, ValueError, KeyError, RuntimeError):
        return False


def load(path: str | os.PathLike[str]) -> xr.Dataset:
    """Read a results file, or the `results.nc` in a folder."""
    file = Path(path) / "results.nc" if Path(path).is_dir() else Path(path)
    if not file.is_file():
        raise InputError(f'results file "{file}" does not exist: give a results.nc that `psarena run` wrote')
    try:
        content = file.read_bytes()
    except OSError as error:
        raise InputError(f'cannot read "{file}": {error.strerror}') from None
    end = content.rfind(_SEAL, -1024)
    if end >= 0 and not hashlib.sha256(memoryview(content)[:end]).digest().startswith(content[end + len(_SEAL) :][:32]):
        raise _damaged(file, "it differs from the checksum that was saved with it")
    try:
        stored = xr.load_dataset(file, engine="h5netcdf", decode_timedelta=False, phony_dims="sort")
    except Exception as error:  # The libraries raise all kinds for a file that is not whole.
        raise InputError(
            f'"{file}" is not a readable netCDF file: give a results.nc that `psarena run` wrote'
        ) from error
    version = stored.attrs.get("schema_version")
    if isinstance(version, int | np.integer) and version > SCHEMA_VERSION:
        raise InputError(f'"{file}" has schema_version = {version} and this psarena reads {SCHEMA_VERSION}: upgrade it')
    if version is None or not stored.keys() >= VARIABLES.keys():
        raise InputError(f'"{file}" is netCDF, but does not hold psarena results: give a file that `psarena run` wrote')
    for name, check in _ATTRIBUTES.items():
        try:
            if name in stored.attrs:
                check(stored)
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
            raise _damaged(file, f'its attribute "{name}" cannot be read') from None
    try:
        return _decoded(stored)
    except (IndexError, ValueError):
        raise _damaged(file, "it has a status or a reason that is not in its tables") from None


def _damaged(file: Path, how: str) -> InputError:
    return InputError(f'"{file}" is damaged: {how}. Run its study again, or use another copy')


def _as_netcdf(stored: xr.Dataset) -> memoryview:
    numeric = [name for name, data in stored.data_vars.items() if data.dtype.kind in "fi" and data.size > 1024]
    encoding = {name: {"zlib": True, "complevel": 1} for name in numeric}
    return memoryview(stored.drop_encoding().to_netcdf(engine="h5netcdf", encoding=encoding))


def _encoded(results: xr.Dataset) -> xr.Dataset:
    stored, texts = results.copy(), [name for name in _TEXT_VARIABLES if name in results]
    reasons = pd.unique(np.concatenate([[""], *(pd.unique(results[name].values.ravel()) for name in texts)]))
    for name in (*_STATUS_VARIABLES, *texts):
        is_status = name in _STATUS_VARIABLES
        codes = pd.Index(STATUSES if is_status else reasons, dtype=object).get_indexer(
            pd.Index(results[name].values.ravel(), dtype=object)
        )
        stored[name] = results[name].copy(data=codes.reshape(results[name].shape).astype("i1" if is_status else "i4"))
        flags = {"flag_values": np.arange(len(STATUSES), dtype="i1"), "flag_meanings": " ".join(STATUSES)}
        stored[name].attrs |= flags if is_status else {"lookup": REASON_TABLE}
    # HDF5 strings can hold neither a NUL nor a lone surrogate, and a reason is whatever a method raised.
    texts = [str(reason).replace("\0", "\\0").encode(errors="backslashreplace").decode() for reason in reasons]
    stored[REASON_TABLE] = REASON_CODE, np.array(texts, dtype=object)
    empty_text = {
        name: data.astype(str) for name, data in stored.variables.items() if data.dtype == object and not data.size
    }
    return stored.assign(empty_text)


def _decoded(stored: xr.Dataset) -> xr.Dataset:
    if REASON_TABLE not in stored:  # Written by xarray's own `to_netcdf`, with the strings in place.
        return stored
    results = stored.drop_vars(REASON_TABLE)
    for name in (name for name in (*_STATUS_VARIABLES, *_TEXT_VARIABLES) if name in stored):
        table = np.array(STATUSES if name in _STATUS_VARIABLES else stored[REASON_TABLE].values.tolist(), dtype=object)
        texts = table[stored[name].values.ravel()].reshape(stored[name].shape)
        results[name] = stored[name].dims, texts, {"long_name": (VARIABLES | OF_THE_CELL)[name].meaning}
    return results
