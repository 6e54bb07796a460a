"""A capacity holds if the traffic goes on, stays within its fit, and is refused where the log contradicts it."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import psarena
from psarena_plugins.simulators import sojourn_times
from psarena_plugins.traces import LogWarning, calibrate, least_capacity, per_job

pytestmark = pytest.mark.filterwarnings("error::psarena_plugins.traces.LogWarning")
QUIET = Path(__file__).parents[3] / "examples" / "linux-server" / "1-core.csv"


def p99(sojourns):
    return np.quantile(np.nan_to_num(sojourns, nan=np.inf), 0.99, method="inverted_cdf")


def ten_times(arrivals, sizes):
    period = np.ptp(arrivals) + np.diff(arrivals).mean()
    return (arrivals + period * np.arange(10)[:, None]).ravel(), np.tile(sizes, 10)


def served(rate, cores, seed=0, count=2000, work=0.1):
    rng = np.random.default_rng(seed)
    arrivals = np.cumsum(rng.exponential(1 / rate, count))
    sizes = work * rng.exponential(size=count)
    latency = sojourn_times(arrivals, sizes, speed=f"cores({cores})")
    return pd.DataFrame({"start": arrivals, "bytes": 1e4 * sizes, "latency": latency})


@pytest.fixture(scope="module")
def quiet_fit():
    """Eight cores, of which the log uses about one."""
    return calibrate(served(10, 8))


@pytest.mark.parametrize("seconds", [5, 30])
@pytest.mark.parametrize("server", [{}, {"patience": 1000}, {"room": 100_000}], ids=str)
def test_no_overload_is_recommended(seconds, server):
    with pytest.warns(LogWarning, match="too short"):
        found = least_capacity(QUIET, f"p99={seconds}", find="traffic", size_from_duration=True, **server)
    jobs = per_job(QUIET, size_from_duration=True, traffic=found.value)
    assert 0.8 < jobs["size"].sum() / jobs["arrival"].max() < 1
    assert p99(sojourn_times(*ten_times(jobs["arrival"].to_numpy(), jobs["size"].to_numpy()))) <= seconds
    assert found.note.startswith("at least")


@pytest.mark.parametrize(("find", "keys"), [("capacity", {}), ("cores", {"capacity": 1}), ("servers", {"capacity": 1})])
def test_a_loose_target_still_needs_a_load_below_one(traffic, find, keys):
    times, sizes = traffic(1000)
    with warnings.catch_warnings(action="ignore", category=LogWarning):
        found = least_capacity((times, 7.5 * sizes), "p99=1e5", find=find, **keys).value
    assert 0.7 < 7.5 * sizes.sum() / np.ptp(times) / found < 1


def test_a_backlog_at_the_end_of_the_log_counts():
    """The log opens and closes with a burst, and the two meet when it goes on."""
    times = np.concatenate([np.linspace(0, 1, 15), np.arange(2, 999.0), np.linspace(999, 1000, 15)])
    capacity = least_capacity((times, np.ones(times.size)), "p99=3").value

    def achieved(capacity):
        return p99(sojourn_times(*ten_times(times, np.ones(times.size) / capacity)).reshape(10, -1)[5])

    assert achieved(capacity) <= 3 * (1 + 1e-9) < achieved(0.999 * capacity)
    assert p99(sojourn_times(times, np.ones(times.size) / (0.8 * capacity))) < 3


def test_losses_may_hold_an_overloaded_server_to_a_median(traffic):
    log = traffic(3000)
    found = least_capacity(log, "p50=20", find="traffic", capacity=1, room=5).value
    assert found > 1.2
    assert per_job(log, capacity=1, room=5, traffic=found)["sojourn"].isna().mean() < 0.5


def test_a_simulated_model_does_not_buy_overload_either(traffic):
    with pytest.raises(psarena.Declined, match="load of 1 or more"):
        least_capacity(traffic(300), "mean=100", method="fitted-renewal", synthetic_requests=3000)


def test_a_percentile_that_the_log_hardly_reaches(traffic):
    with pytest.warns(LogWarning, match="too short.*until it has 5,000"):
        least_capacity(traffic(1000), "p99.9=3")


def test_the_search_stops_where_the_fit_does(quiet_fit):
    log = served(10, 8)
    with pytest.warns(LogWarning, match="at least.*The fit supports nothing better"):
        found = least_capacity(log, "p99=0.5", find="traffic", server=quiet_fit).value
    assert found >= 1
    assert p99(sojourn_times(log["start"] / found, log["bytes"] / 1e4, speed="cores(8)")) <= 0.5
    per_job(log, server=quiet_fit, traffic=found)  # With no warning, since it is in the fitted range.


def test_a_busier_log_that_agrees_with_the_fit_extends_it(quiet_fit):
    with pytest.warns(LogWarning, match="outside the fitted range|at least"):
        assert least_capacity(served(30, 8), "p99=0.6", find="traffic", server=quiet_fit).value >= 1


def test_a_log_that_contradicts_the_server_file_gets_no_capacity(cli, quiet_fit):
    quiet_fit.save("server.toml")
    served(9, 1).to_csv("slow.csv", index=False)
    refused = cli("trace", "slow.csv", "--server", "server.toml", "--target", "p99=10", "--find", "servers")
    assert (refused.exit_code, refused.stdout) == (2, "")
    assert "gives no capacity. The log contradicts the server file" in refused.stderr
    assert "were measured among more" in refused.stderr
    shown = cli("trace", "slow.csv", "--server", "server.toml", "--method", "fitted-fluid")
    assert shown.stdout.startswith("Caution\nThe log contradicts")
    assert shown.output.count("contradicts") == 1
    # The keys may correct the file, and the tolerance is the user's.
    least_capacity("slow.csv", "p99=4", server=quiet_fit, cores=1)
    with pytest.warns(LogWarning):
        least_capacity("slow.csv", "p99=1", server=quiet_fit, tolerance=0.999)


def test_requests_of_another_kind_are_outside_the_fit(quiet_fit):
    larger = served(0.5, 8, work=2).drop(columns="latency")
    with pytest.warns(LogWarning, match='"bytes" is outside'):
        per_job(larger, server=quiet_fit)


def test_sizes_from_a_server_that_the_log_contradicts_give_no_capacity():
    with pytest.raises(psarena.InputError, match=r"gives no capacity.*too many cores"):
        least_capacity(served(8, 1), "p99=5", find="traffic", logged_cores=4)
    with pytest.raises(psarena.InputError, match="logged_cores"):
        least_capacity(served(30, 8), "p99=1", find="cores", size_from_duration=True)


@pytest.mark.parametrize("find", ["traffic", "capacity"])
def test_the_answer_comes_first_and_fits_the_terminal(cli, monkeypatch, find):
    monkeypatch.setenv("COLUMNS", "80")
    arguments = ["trace", QUIET, "--size-from-duration", "--target", "p99=0.3", "--find", find]
    arguments += ["--method", "fitted-mm1"]
    lines = cli(*arguments).stdout.splitlines()
    assert lines[0].startswith("For p99 ≤ 0.3 s: ")
    assert len(lines) <= 25
    assert max(map(len, lines)) <= 80
    assert "burstiness" in Path("results/1-core/report.html").read_text(encoding="utf-8")
    assert "burstiness" in cli(*arguments, "--verbose").stdout
    row = json.loads(cli(*arguments, "--format", "json").stdout)[0]
    assert f"{row['bound']} {row[find]:g} " in lines[0]


def test_the_range_for_another_stretch_ends_at_the_timeout(cli):
    arguments = ["--size-from-duration", "--traffic", 3.5, "--patience", 1, "--method", "fitted-fluid"]
    cli("trace", QUIET, *arguments)
    table = next(
        each for each in json.loads(psarena.load("results/1-core").attrs["exhibits"]) if each["name"] == "errors"
    )
    assert table["rows"][-1]["another_stretch"].endswith("–1")


def test_a_server_whose_speed_falls_is_kept_from_collapse(traffic):
    """A short replay runs well at traffic under which a longer one collapses."""
    speed = "usl(contention=-0.03, coherence=0.005)"
    with warnings.catch_warnings(action="ignore", category=LogWarning):
        found = least_capacity(traffic(2000), "p99=1000", find="traffic", capacity=1, speed=speed).value
    times, sizes = traffic(200_000, seed=1)
    assert found > 4  # The speed peaks at 8.9.
    assert p99(sojourn_times(times / found, sizes, speed=speed, patience=2000)) < 1000


def test_a_pause_in_the_log_is_not_counted_on(traffic):
    times, sizes = traffic(1000)
    with pytest.warns(LogWarning, match="One gap|too short"):
        found = least_capacity((np.append(times, 5000), np.append(sizes, 1)), "p99=1e4", find="traffic", capacity=1)
    assert 0.8 < found.value < 1


def test_the_server_that_wrote_the_log_brings_its_fit(quiet_fit):
    with pytest.warns(LogWarning, match="The fit supports nothing better"):
        found = least_capacity(served(10, 8), "p99=0.5", find="traffic", logged_on=quiet_fit)
    assert "held out" in found.note


def timing_out(log):
    latency = sojourn_times(log["start"], log["bytes"] / 1e4, patience=1)
    return log.assign(latency=np.nan_to_num(latency, nan=1))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda log: log.assign(latency=log["latency"] // 1), "durations are too coarse"),
        (lambda log: log.assign(start=log["start"] // 1), "clock is too coarse"),
        (timing_out, "says nothing of the p99"),
        (lambda log: timing_out(log).query("latency < 1"), "stop short at 1 s"),
    ],
    ids=["durations in seconds", "stamps in seconds", "timeouts", "timeouts deleted"],
)
def test_durations_that_do_not_show_the_work_give_no_capacity(spoil, message):
    with pytest.raises(psarena.InputError, match=f"gives no capacity.*{message}"):
        least_capacity(spoil(served(8, 1)), "p99=2", find="traffic", size_from_duration=True, duration_unit="s")
