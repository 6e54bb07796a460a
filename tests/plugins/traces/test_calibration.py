"""Calibration, against servers that are known and against real measurements."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import psarena
from psarena_plugins.simulators import sojourn_times
from psarena_plugins.traces import LogWarning, calibrate, least_capacity, per_job

pytestmark = pytest.mark.filterwarnings("error::psarena_plugins.traces.LogWarning")
ROOT = Path(__file__).parents[3]
LINUX, OTHERS = ROOT / "examples" / "linux-server", ROOT.parent / "shared" / "measured"
LIMITS = {"1-core-limit-3-traffic-2.5": 3, "rtxpro6000-llama-3.1-8b": 128}
RUNS = [
    *sorted(LINUX.glob("*.csv")),
    *(OTHERS / "llmpilot" / f"llama-7b-h100-u{2**power:03}.csv" for power in range(7)),
    *(OTHERS / "llmservingsim" / f"{gpu}-llama-3.1-8b.csv" for gpu in ("rtx4090", "rtxpro6000")),
]


def present(file):
    if not file.exists():
        pytest.skip("the measurements that belong to others are not in ../shared/measured")
    return file


def assert_predicts(server, file, mean, p99):
    jobs = per_job(file, server=server)
    assert jobs["sojourn"].mean() == pytest.approx(jobs["duration"].mean(), rel=mean)
    assert jobs["sojourn"].quantile(0.99) == pytest.approx(jobs["duration"].quantile(0.99), rel=p99)


@pytest.mark.parametrize("file", RUNS, ids=lambda file: file.stem)
def test_any_measured_run_after_fitting_it(file, tmp_path):
    found = calibrate(present(file), out=tmp_path / "server.toml")
    assert_predicts(tmp_path / "server.toml", file, 0.06, 0.12)
    if file.stem.startswith("rtx4090"):  # Its memory holds at most 50, and fewer of the long requests.
        assert 25 <= found.limit <= 50
    else:
        assert (found.limit or 0) == pytest.approx(LIMITS.get(file.stem, 0), rel=0.05)


def test_an_llm_server_at_loads_that_were_not_fitted():
    runs = {users: present(OTHERS / "llmpilot" / f"llama-7b-h100-u{users:03}.csv") for users in (1, 2, 4, 8, 16, 64)}
    found = calibrate([runs[1], runs[4], runs[16]])
    for users in (2, 8):
        assert_predicts(found, runs[users], 0.1, 0.15)
    with pytest.warns(LogWarning, match="outside the fitted range"):
        per_job(runs[64], server=found)
    with pytest.warns(LogWarning, match="closed loop"):
        per_job(runs[4], server=found, traffic=1.2)


def made(rate, seed=0, count=3000):
    rng = np.random.default_rng(seed)
    tokens = {"input_tokens": rng.lognormal(5, 1, count), "output_tokens": rng.lognormal(3, 0.8, count)}
    sizes = (0.001 * tokens["input_tokens"] + 0.02 * tokens["output_tokens"] + 0.2) * rng.lognormal(0, 0.03, count)
    return pd.DataFrame({"start": np.cumsum(rng.exponential(1 / rate, count)), **tokens}), sizes


@pytest.mark.parametrize(
    ("rate", "server"),
    [
        (3.3, {"speed": "cores(4)", "limit": 8}),
        (0.7, {"speed": "1", "limit": 1}),
        (5, {"speed": "batching(base=0.7, per_job=0.3, power=0.6)", "limit": None}),
        (0.3, {"speed": "1", "limit": None}),
    ],
)
def test_a_known_server_is_found(rate, server):
    log, sizes = made(rate)
    found = calibrate(log.assign(latency=sojourn_times(log["start"], sizes, **server)))
    assert found.limit == server["limit"]
    assert [*found.size.per.values(), found.size.fixed] == pytest.approx([0.001, 0.02, 0.2], rel=0.1)
    other, sizes = made(rate, seed=1)
    assert_predicts(found, other.assign(latency=sojourn_times(other["start"], sizes, **server)), 0.05, 0.05)


def favouring(starts, sizes, first):
    """Serves one request at a time, and interrupts it for one that comes `first` by its number and its work left."""
    left, waiting, now, ends = sizes.copy(), [], 0, np.zeros(sizes.size)
    for arriving, arrival in enumerate([*starts, np.inf]):
        while waiting and now < arrival:
            job = min(waiting, key=lambda each: first(each, left[each]))
            step = min(left[job], arrival - now)
            left[job], now = left[job] - step, min(now + step, arrival)
            if left[job] < 1e-9:
                ends[job] = now
                waiting.remove(job)
        now = arrival
        waiting.append(arriving)
    return ends - starts


@pytest.mark.parametrize("first", [lambda job, _: -job, lambda job, _: (job % 2, job)], ids=["newest", "priorities"])
def test_a_server_that_is_not_processor_sharing_gets_no_capacity(first):
    log, sizes = made(0.6)
    log["latency"] = favouring(log["start"], sizes, first)
    with pytest.warns(LogWarning, match="not processor sharing"):
        found = calibrate(log)
    with pytest.raises(psarena.InputError, match="gives no capacity"):
        least_capacity(log, "p99=10", server=found)


@pytest.mark.parametrize("pause", [1e-3, 2])
def test_a_closed_loop_is_recognised(pause):
    durations = np.random.default_rng(0).exponential(1, (8, 100))
    starts = np.cumsum(durations + pause, axis=1) - durations
    with pytest.warns(LogWarning, match="closed loop"):
        per_job(pd.DataFrame({"start": starts.ravel(), "latency": durations.ravel()}), logged_cores=16, traffic=2)


def test_a_constant_rate_is_no_closed_loop():
    log = pd.DataFrame({"start": np.arange(500) / 10, "latency": np.random.default_rng(0).normal(0.095, 0.002, 500)})
    assert per_job(log, logged_cores=2, traffic=1.5)["sojourn"].max() < 0.2


def test_the_two_commands(cli):
    ran = cli("calibrate", LINUX / "1-core.csv", "--out", "server.toml")
    assert tomllib.loads(Path("server.toml").read_text())["speed"].startswith("cores(1")
    assert "not fitted" in ran.stdout
    assert "The speed curve" in Path("server.html").read_text(encoding="utf-8")
    quick = ["--server", "server.toml", "--method", "fitted-fluid"]
    assert "outside" not in cli("trace", LINUX / "1-core.csv", *quick).output
    assert "outside the fitted range" in cli("trace", LINUX / "1-core.csv", "--traffic", 2.5, *quick).stdout[:80]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("start,latency\n0,0.5\n", "measures each request's work"),
        ("start,bytes\n0,1\n", "--duration-column is needed"),
        ("start,bytes,latency\n0,1,0.5\n", "needs 60 requests"),
    ],
)
def test_a_log_that_cannot_be_fitted_leaves_the_server_file_alone(cli, text, message):
    Path("log.csv").write_text(text)
    Path("server.toml").write_text("cores = 2")
    ran = cli("calibrate", "log.csv")
    assert (ran.exit_code, message in ran.stderr, Path("server.toml").read_text()) == (2, True, "cores = 2"), ran.stderr
