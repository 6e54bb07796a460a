import numpy as np
import pytest

import psarena
from psarena_plugins.traces import Trace


@pytest.fixture
def read(tmp_path):
    """The trace of some content, at a capacity of 1, so that service times are the sizes."""

    def of(content, **keys):
        file = tmp_path / "log"
        file.write_bytes(content if isinstance(content, bytes) else content.encode())
        return Trace(file=file, capacity=1, **keys)

    return of


@pytest.fixture(scope="session")
def traffic():
    """Times and sizes: Poisson, or with a rate that switches between 1 and `burst` about every 100 seconds."""

    def draw(count, burst=1.0, seed=0):
        rng = np.random.default_rng(seed)
        lengths = rng.exponential(100, count)
        expected = np.append(0, np.cumsum(lengths * np.resize([1, burst], count)))
        times = np.interp(np.cumsum(rng.exponential(size=count)), expected, np.append(0, np.cumsum(lengths)))
        return times, rng.exponential(size=count)

    return draw


@pytest.fixture(scope="session")
def answers():
    """One method's values for some statistics, none of which it may decline."""

    def of(model, method, statistics="mean", **question):
        results = psarena.ask(model, methods=[method], statistics=statistics.split(), simulate=False, **question)
        assert (results["status"] == "ok").all(), results["reason"].values
        return results["value"].values[0]

    return of
