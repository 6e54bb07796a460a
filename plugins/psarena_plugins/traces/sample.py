"""Synthetic logs: the example that ships with psarena, and a small one for `psarena check`."""

import functools
import tempfile
from pathlib import Path

import numpy as np

SYNTHETIC = Path(__file__).parent / "studies" / "synthetic.csv"
"""scripts/synthetic_log.py writes it."""


@functools.cache
def _folder() -> tempfile.TemporaryDirectory[str]:
    """Removed when the process ends."""
    return tempfile.TemporaryDirectory(prefix="psarena-")


@functools.cache
def sample_log(unit: float) -> Path:
    """200 requests in bursts, of three sizes."""
    rng = np.random.default_rng(0)
    rows = np.column_stack([unit * np.cumsum(rng.gamma(0.5, 2, 200)), rng.choice([100, 270, 810], 200)])
    path = Path(_folder().name) / f"synthetic-{unit}.csv"
    np.savetxt(path, rows, "%.17g", ",", header="time,size", comments="")
    return path
