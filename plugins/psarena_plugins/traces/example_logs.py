"""Synthetic logs: the example that ships with psarena, and a small one for `psarena check`."""

import functools
import tempfile
from pathlib import Path

import numpy as np

SYNTHETIC = Path(__file__).parent / "studies" / "synthetic.csv"
"""The example log, which scripts/synthetic_log.py writes."""

_REQUESTS = 200


@functools.cache
def _folder() -> tempfile.TemporaryDirectory[str]:
    """The cache keeps the folder alive, and it is removed when the process ends."""
    return tempfile.TemporaryDirectory(prefix="psarena-")


@functools.cache
def sample_log(unit: float) -> Path:
    """Write a short log of bursty requests of three sizes, whose mean gap is `unit`, and return its path."""
    rng = np.random.default_rng(0)
    times = unit * np.cumsum(rng.gamma(shape=0.5, scale=2, size=_REQUESTS))
    sizes = rng.choice([100, 270, 810], _REQUESTS)
    path = Path(_folder().name) / f"synthetic-{unit}.csv"
    np.savetxt(path, np.column_stack([times, sizes]), fmt="%.17g", delimiter=",", header="time,size", comments="")
    return path
