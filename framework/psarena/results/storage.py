"""Saves results as netCDF with a checksum, and loads them, refusing a file that is damaged or not ours."""

import hashlib
import json
import os
from pathlib import Path

import h5netcdf
import numpy as np
import xarray as xr

from psarena.core.errors import InputError
from psarena.core.schema import SCHEMA_VERSION, VARIABLES
from psarena.results.encoding import decoded, encoded
from psarena.results.exhibits import exhibits_of
from psarena.results.files import write_whole

# After the netCDF come this mark and its SHA-256. Readers pass over them. HDF5's own checksums leave out all text.
_CHECKSUM_MARK = b"psarena sha256 "
# The mark is looked for in so many bytes at the end of the file.
_LAST_BYTES = 1024
# A numeric variable is compressed if it has more values than this.
_WORTH_COMPRESSING = 1024

# The attributes that the reports read. Those of the first group hold JSON, and the others plain text.
_JSON_ATTRIBUTES = (
    "study",
    "plugin_files",
    "exact_referees",
    "fitted_methods",
    "remarks",
    "described_by",
    "versions",
    "exhibits",
)
_TEXT_ATTRIBUTES = ("title", "study_file", "model", "estimator", "command")


def save(results: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write the results. The file appears whole or not at all, and an earlier one stays until then."""
    # Built in memory: HDF5 does not recover cleanly from a write that fails, and Python's own files do.
    content = _as_netcdf(encoded(results))
    checksum = hashlib.sha256(content).digest()
    write_whole(Path(path), b"".join([content, _CHECKSUM_MARK, checksum]))


def _as_netcdf(stored: xr.Dataset) -> memoryview:
    encoding = {}
    for name, variable in stored.data_vars.items():
        is_numeric = variable.dtype.kind in ("f", "i")
        if is_numeric and variable.size > _WORTH_COMPRESSING:
            encoding[name] = {"zlib": True, "complevel": 1}
    return memoryview(stored.drop_encoding().to_netcdf(engine="h5netcdf", encoding=encoding))


def least_bytes(cells: int) -> int:
    """Return a lower bound on the size of so many cells' results with their report, whose script alone is 800 kB."""
    return 800_000 + 4 * cells


def was_interrupted(file: Path) -> bool:
    """Tell whether the file holds results that were cut short. Only its attributes are read."""
    try:
        with h5netcdf.File(file) as stored:
            return "interrupted" in stored.attrs
    except OSError, ValueError, KeyError, RuntimeError:
        return False


def load(path: str | os.PathLike[str]) -> xr.Dataset:
    """Read a results file, or the `results.nc` in a folder."""
    file = Path(path)
    if file.is_dir():
        file /= "results.nc"
    if not file.is_file():
        raise InputError(f'results file "{file}" does not exist: give a results.nc that `psarena run` wrote')
    _verify_checksum(file)
    try:
        stored = xr.load_dataset(file, engine="h5netcdf", decode_timedelta=False, phony_dims="sort")
    except Exception as error:  # The libraries raise all kinds for a file that is not whole.
        raise InputError(
            f'"{file}" is not a readable netCDF file: give a results.nc that `psarena run` wrote'
        ) from error

    _verify_schema(stored, file)
    for name in (*_JSON_ATTRIBUTES, *_TEXT_ATTRIBUTES):
        if name in stored.attrs and not _is_intact(name, stored):
            raise _damaged(file, f'its attribute "{name}" cannot be read')
    try:
        return decoded(stored)
    except IndexError, ValueError:
        raise _damaged(file, "it has a status or a reason that is not in its tables") from None


def _verify_checksum(file: Path) -> None:
    try:
        content = file.read_bytes()
    except OSError as error:
        raise InputError(f'cannot read "{file}": {error.strerror}') from None
    mark_at = content.rfind(_CHECKSUM_MARK, -_LAST_BYTES)
    if mark_at < 0:  # Another program wrote the file, or rewrote it.
        return
    actual = hashlib.sha256(memoryview(content)[:mark_at]).digest()
    checksum_at = mark_at + len(_CHECKSUM_MARK)
    saved = content[checksum_at : checksum_at + len(actual)]
    # A file that has lost only the end of its checksum still has all its results.
    if not actual.startswith(saved):
        raise _damaged(file, "it differs from the checksum that was saved with it")


def _verify_schema(stored: xr.Dataset, file: Path) -> None:
    version = stored.attrs.get("schema_version")
    if isinstance(version, int | np.integer) and version > SCHEMA_VERSION:
        raise InputError(f'"{file}" has schema_version = {version} and this psarena reads {SCHEMA_VERSION}: upgrade it')
    missing = VARIABLES.keys() - stored.keys()
    if version is None or missing:
        raise InputError(f'"{file}" is netCDF, but does not hold psarena results: give a file that `psarena run` wrote')


def _is_intact(attribute: str, stored: xr.Dataset) -> bool:
    """Tell whether an attribute has the form in which it was saved, and on which the reports rely."""
    if attribute in _TEXT_ATTRIBUTES:
        return isinstance(stored.attrs[attribute], str)
    try:
        if attribute == "exhibits":
            exhibits_of(stored)
            return True
        value = json.loads(stored.attrs[attribute])
    except ValueError, TypeError, KeyError, AttributeError, RecursionError:
        return False
    if attribute == "study":
        return isinstance(value, dict) and isinstance(value.get("fixed", {}), dict)
    if attribute == "versions":
        return isinstance(value, dict)
    return isinstance(value, list) and all(isinstance(name, str) for name in value)


def _damaged(file: Path, how: str) -> InputError:
    return InputError(f'"{file}" is damaged: {how}. Run its study again, or use another copy')
