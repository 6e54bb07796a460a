import os
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
from hypothesis import settings

from psarena.cli import main

# Or a test that two runs agree would compare a run with its own copy.
os.environ["PSARENA_CACHE"] = "off"
# The tests already use every core. Those of the workers ask for them.
os.environ["PSARENA_JOBS"] = "0"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=150)
settings.load_profile("seeded")


@pytest.fixture
def traces():
    """The two Azure traces belong to others; docs/how-to/replay-a-log.md says where to get them."""
    folder = Path(__file__).parents[2] / "shared" / "traces"
    if not folder.is_dir():
        pytest.skip("the Azure traces are not in ../shared/traces")
    return folder


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs `psarena` in an empty folder. An exception that would be a traceback fails the test."""
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: CliRunner().invoke(
        main, [str(argument) for argument in arguments], catch_exceptions=False
    )


@pytest.fixture(scope="session")
def toy():
    """A plugin file with a model whose truth and errors are closed forms."""
    return Path(__file__).with_name("toy_plugin.py")


@pytest.fixture(scope="session")
def made_up():
    """Builds results of one statistic over the dimension `x`, from each method's values. NaN is declined."""

    def build(reference, se=0.0, converged=True, *, exact=(), noisy=None, x=None, **methods):
        values = np.array(list(methods.values()), dtype=float)[:, None]
        own_se = np.array([np.broadcast_to((noisy or {}).get(name, 0.0), values.shape[1:]) for name in methods])
        reference = np.array([reference], dtype=float)
        every, referee = ("approximation", "statistic", "x"), ("statistic", "x")
        variables = {
            "value": (every, values),
            "value_se": (every, own_se),
            "status": (every, np.where(np.isnan(values), "declined", "ok")),
            "reference": (referee, reference),
            "reference_se": (referee, np.broadcast_to(se, reference.shape)),
            "reference_status": (referee, np.full(reference.shape, "ok")),
            "converged": (referee, np.broadcast_to(converged, reference.shape)),
            "exact": ("approximation", [name in exact for name in methods]),
        }
        x = np.arange(reference.size) + 1 if x is None else x
        return xr.Dataset(variables, {"approximation": list(methods), "statistic": ["mean"], "x": x})

    return build
