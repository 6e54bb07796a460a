"""Time that requests spend elsewhere, given or fitted."""

import numpy as np
import pandas as pd
import pytest

import psarena
from psarena_plugins.simulators import sojourn_times
from psarena_plugins.traces import LogWarning, calibrate, least_capacity, per_job

pytestmark = pytest.mark.filterwarnings("error::psarena_plugins.traces.LogWarning")
COUNT = 3000


class Service:
    """20 ms of work at load 0.3, and a delay after it or before it."""

    def __init__(self, cores, delay, delay_first=False):
        rng = np.random.default_rng(0)
        self.speed = f"cores({cores})"
        self.arrivals = np.cumsum(rng.exponential(0.02 / (0.3 * cores), COUNT))
        self.sizes = rng.exponential(0.02, COUNT)
        self.delays = delay(rng) * np.ones(COUNT)
        self.lead = self.delays if delay_first else 0
        self.log = pd.DataFrame({"start": self.arrivals, "latency": self.durations(1)})
        self.with_sizes = self.log.assign(bytes=1e5 * self.sizes * rng.lognormal(0, 0.02, COUNT))

    def durations(self, traffic):
        return sojourn_times(self.arrivals / traffic + self.lead, self.sizes, speed=self.speed) + self.delays


def test_a_given_delay_is_taken_off_and_added_back():
    service = Service(1, lambda rng: 0.01)
    jobs = per_job(service.log, delay=0.01, traffic=3)
    assert jobs["size"].to_numpy() == pytest.approx(service.sizes, abs=1e-6)
    assert jobs["sojourn"].to_numpy() == pytest.approx(service.durations(3), abs=1e-4)


def test_a_column_gives_each_request_its_own_delay():
    service = Service(2, lambda rng: rng.exponential(0.05, COUNT))
    log = service.log.assign(db_ms=1000 * service.delays)
    jobs = per_job(log, delay_column="db_ms", logged_cores=2, traffic=3)
    assert jobs["sojourn"].to_numpy() == pytest.approx(service.durations(3), abs=1e-4)
    found = calibrate(service.with_sizes.assign(db_ms=log["db_ms"]), delay_column="db_ms")
    assert (found.delay_column, found.size.per["bytes"]) == ("db_ms", pytest.approx(1e-5, rel=0.02))


def test_the_fitted_models_and_the_timeout_see_the_delay(traffic):
    log = traffic(2000)
    keys = {"file": log, "load": 0.3, "statistics": ["mean"], "methods": ["fitted-mg1"], "synthetic_requests": 1e5}
    plain, delayed = psarena.ask("trace", **keys), psarena.ask("trace", delay=5, **keys)
    assert delayed["reference"].item() == pytest.approx(plain["reference"].item() + 5)
    assert delayed["value"].item() == pytest.approx(plain["value"].item() + 5, abs=4 * delayed["value_se"].item())
    jobs = per_job(log, capacity=2, delay=0.5, patience=1.5)
    expected = sojourn_times(log[0], log[1] / 2, patience=1) + 0.5
    assert jobs["sojourn"].to_numpy() == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize("delay", [lambda rng: 0.02, lambda rng: rng.exponential(0.04, COUNT)], ids=["same", "random"])
def test_durations_alone_give_a_bound_and_the_cores_are_not_blamed(delay):
    service = Service(1, delay)
    with pytest.warns(LogWarning, match="delay") as caught:
        found = least_capacity(service.log, "p99=1", find="traffic")
    assert not any("too few cores" in str(each.message) for each in caught)
    assert found.note.startswith("at least")
    assert "upper bound" in found.note
    assert np.quantile(service.durations(found.value), 0.99) <= 1


@pytest.mark.parametrize(
    ("cores", "delay", "delay_first"),
    [
        (1, lambda rng: 0.01, False),
        pytest.param(4, lambda rng: 0.1, False, marks=pytest.mark.slow),
        pytest.param(2, lambda rng: rng.exponential(0.04, COUNT), False, marks=pytest.mark.slow),
        pytest.param(2, lambda rng: rng.exponential(0.04, COUNT), True, marks=pytest.mark.slow),
        pytest.param(1, lambda rng: np.where(rng.random(COUNT) < 0.2, 0.1, 0.002), False, marks=pytest.mark.slow),
    ],
    ids=["short", "long", "random", "before the work", "a cache"],
)
def test_calibrate_finds_the_cores_beside_a_delay(cores, delay, delay_first, tmp_path):
    service = Service(cores, delay, delay_first)
    assert calibrate(service.with_sizes, out=tmp_path / "server.toml").speed == service.speed
    with pytest.warns(LogWarning, match="outside the fitted range"):
        predicted = per_job(service.with_sizes, server=tmp_path / "server.toml", traffic=3)["sojourn"]
    assert predicted.mean() == pytest.approx(service.durations(3).mean(), rel=0.1)
    assert predicted.quantile(0.99) == pytest.approx(np.quantile(service.durations(3), 0.99), rel=0.2)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"delay": 10}, "check its unit"),
        ({"delay": -1}, "delay = -1"),
        ({"delay": 0, "delay_column": "db"}, "keep one"),
    ],
)
def test_bad_delays(keys, message):
    service = Service(1, lambda rng: 0.01)
    for function in (per_job, calibrate):
        with pytest.raises(psarena.InputError, match=message):
            function(service.with_sizes.assign(db=0.01), **keys, **({"logged_cores": 1} if function is per_job else {}))
