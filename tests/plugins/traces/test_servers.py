"""Replay on any server, sizes from durations, and the searches."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import psarena
from psarena_plugins.simulators import sojourn_times
from psarena_plugins.traces import LogWarning, least_capacity, per_job

pytestmark = pytest.mark.filterwarnings("error::psarena_plugins.traces.LogWarning")
LINUX = Path(__file__).parents[3] / "examples" / "linux-server"
QUICK = ("--method", "fitted-mg1", "--synthetic-requests", "1e4")


def measured(times, sizes, **server):
    return pd.DataFrame({"start": times, "latency": sojourn_times(times, sizes, **server)})


@pytest.mark.parametrize(
    "server", [{}, {"speed": "cores(3)", "limit": 5}, {"speed": "batching(base=0.6, per_job=0.4)"}]
)
def test_recovered_sizes_are_the_true_ones_and_give_the_durations_back(traffic, tmp_path, server):
    times, sizes = traffic(2000)
    sizes *= 1.8 if server else 0.7
    (file := tmp_path / "server.toml").write_text("".join(f"{key} = {value!r}\n" for key, value in server.items()))
    jobs = per_job(measured(times, sizes, **server), logged_on=file)
    assert jobs["size"].to_numpy() == pytest.approx(sizes, abs=1e-6)
    assert jobs["sojourn"].to_numpy() == pytest.approx(jobs["duration"].to_numpy(), abs=1e-5)


@pytest.mark.parametrize(
    ("run", "keys"),
    [
        ("1-core-traffic-2.5", {"traffic": 2.5}),
        ("1-core-limit-3-traffic-2.5", {"traffic": 2.5, "limit": 3}),
        ("2-cores-traffic-5", {"traffic": 5, "cores": 2}),
    ],
)
def test_durations_alone_predict_a_real_server_under_more_traffic(run, keys):
    predicted = per_job(pd.read_csv(LINUX / "1-core.csv").drop(columns="work"), **keys)["sojourn"]
    real = pd.read_csv(LINUX / f"{run}.csv")["latency"]
    assert predicted.mean() == pytest.approx(real.mean(), rel=0.15)
    assert predicted.quantile(0.99) == pytest.approx(real.quantile(0.99), rel=0.25)


def test_a_log_that_contradicts_the_stated_server(traffic):
    with pytest.warns(LogWarning, match="contradicts.*too few cores. It fits 2 cores"):
        per_job(LINUX / "2-cores-traffic-5.csv", size_from_duration=True)
    per_job(LINUX / "2-cores-traffic-5.csv", logged_cores=2)
    with pytest.warns(LogWarning, match="too many cores"):
        per_job(LINUX / "1-core-traffic-2.5.csv", logged_cores=4)
    times, sizes = traffic(3000)
    with pytest.warns(LogWarning, match="contradict"):
        per_job(measured(times, 20 * sizes, speed="cores(32)"))


def test_the_load_is_of_the_whole_farm_and_the_lost_are_counted(traffic):
    times, sizes = log = traffic(3000)
    keys = {"file": log, "cores": 2, "servers": 3, "routing": "least-jobs", "room": 3, "patience": 9, "load": 0.5}
    capacity = sizes.sum() / np.ptp(times) / (6 * 0.5)
    server = {key: keys[key] for key in ("servers", "routing", "room", "patience")}
    expected = sojourn_times(times / 2, sizes / capacity, speed="cores(2)", **server)
    asked = {"traffic": 2, "statistics": ["mean"], "synthetic_requests": 30_000}
    lost = psarena.ask("trace", quantity="lost", **asked, **keys)["reference"].item()
    assert 0.1 < lost == pytest.approx(np.isnan(expected).mean())
    results = psarena.ask("trace", **asked, **keys).squeeze("statistic")
    assert results["reference"].item() == pytest.approx(np.nanmean(expected))
    assert results["status"].to_series()[lambda status: status != "ok"].index.tolist() == ["fitted-fluid"]
    # The log is Poisson with exponential sizes, and its own mean has a standard error of about 2%.
    assert np.nanmax(np.abs(results["relative_error"])) < 4 * 0.02


@pytest.mark.parametrize(("find", "worse"), [("cores", -1), ("servers", -1), ("traffic", 0.01)])
def test_what_is_found_meets_the_target_and_a_step_further_does_not(traffic, find, worse):
    log, keys = traffic(2000), {"capacity": 1, "limit": 50} | ({"cores": 4} if find == "traffic" else {"traffic": 5})
    found = least_capacity(log, "p99=6", find=find, **keys).value

    def achieved(value):
        return np.quantile(per_job(log, **keys, **{find: value})["sojourn"], 0.99, method="inverted_cdf")

    assert achieved(found) <= 6 < achieved(found + worse)
    with pytest.raises(psarena.Declined, match=r"no .* meets it"):
        least_capacity(log, "p99=1", find=find, **keys)


def test_a_timeout_does_not_meet_a_target_by_losing_the_slow_requests(traffic):
    capacity = least_capacity(log := traffic(2000), "p99=2", patience=1).value
    assert per_job(log, capacity=capacity, patience=1)["sojourn"].isna().mean() <= 0.01


def test_the_command(cli):
    arguments = ["trace", LINUX / "1-core.csv", "--size-from-duration", *QUICK]
    ran = cli(*arguments, "--traffic", 1, "--traffic", 5, "--room", 9, "--per-job", "jobs.csv")
    jobs = pd.read_csv("jobs.csv")
    assert f"{jobs['sojourn_at_traffic_5'].isna().sum()} (" in ran.stdout
    assert "counts time spent waiting on a database" in ran.stdout
    assert jobs["duration"].equals(pd.read_csv(LINUX / "1-core.csv")["latency"])
    ran = cli(*arguments, "--traffic", 5, "--target", "p99=0.3", "--find", "cores", "--format", "json")
    assert [row["cores"] for row in json.loads(ran.stdout)] == [2]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--cores 2 --speed 2", "keep one"),
        ("--speed fast", "unknown speed"),
        ("--servers 2 --routing choices(3)", "at most the servers"),
        ("--traffic 0", "--traffic 0"),
        ("--find cores", "--target"),
        ("--find cores --target p99=1", "not in seconds"),
        ("--size-column work --size-from-duration", "keep one"),
        ("--server nothing.toml", "No such file"),
        ("--server bad.toml", 'did you mean "limit"'),
        ("--log-format caddy", "lacks the fields"),
    ],
)
def test_bad_input(cli, arguments, message):
    Path("bad.toml").write_text("limt = 3")
    ran = cli("trace", LINUX / "1-core.csv", *arguments.split())
    assert (ran.exit_code, message in ran.stderr) == (2, True), ran.stderr
