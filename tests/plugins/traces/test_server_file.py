"""What a server file keeps of its fit, the logs that should not be fitted as they are, and how the file is read."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import psarena
from psarena_plugins.simulators import sojourn_times
from psarena_plugins.traces import LogWarning, calibrate, least_capacity, per_job

pytestmark = pytest.mark.filterwarnings("error::psarena_plugins.traces.LogWarning")


def on_two_cores(load, **server):
    rng = np.random.default_rng(0)
    arrivals = np.cumsum(rng.exponential(0.01 / load, 2000))
    sizes = rng.exponential(0.02, 2000)
    latency = sojourn_times(arrivals, sizes, speed="cores(2)", **server)
    return pd.DataFrame({"start": arrivals, "bytes": 1e5 * sizes, "latency": latency})


def test_a_doubt_and_the_held_out_error_go_wherever_the_file_does(cli):
    log = on_two_cores(0.5)
    log.assign(start=log["start"] // 1).to_csv("seconds.csv", index=False)
    log.to_csv("fine.csv", index=False)
    assert cli("calibrate", "seconds.csv").stdout.startswith("Caution\nThe clock is too coarse")
    with pytest.warns(LogWarning, match="clock is too coarse"):
        per_job(log, server="server.toml")
    with pytest.raises(psarena.InputError, match=r"gives no capacity.*clock is too coarse"):
        least_capacity(log, "p99=1", server="server.toml")

    found = calibrate(log, out="server.toml")
    error = found.comparison.set_index("stat")["error"]["p99"]
    shown = cli("trace", "fine.csv", "--server", "server.toml", "--method", "fitted-fluid").stdout
    assert f"{round(error, 3) or 0:+.1%} in p99" in " ".join(shown.split())
    assert "e-1" not in str(found.size)


def test_a_lesser_doubt_is_kept_too(tmp_path):
    log = on_two_cores(0.5).rename(columns={"start": "time"}).assign(time=lambda log: 1000 * log["time"])
    log["time"] = log["time"] // 5 * 5 / 1000
    with pytest.warns(LogWarning, match="ticks every 0.005 s"):
        found = calibrate(log, stamps="start", out=tmp_path / "server.toml")
    assert found.fit.explained
    with pytest.warns(LogWarning, match="From the server file: The clock is too coarse"):
        per_job(on_two_cores(0.5), server=tmp_path / "server.toml")


@pytest.mark.parametrize("marked", [False, True], ids=["by their durations", "filtered by status"])
def test_requests_that_timed_out_count_as_present(marked):
    log = on_two_cores(1.1, patience=0.5)
    lost = log["latency"].isna()
    log.loc[lost, "latency"] = 0.5 + np.random.default_rng(1).exponential(0.001, lost.sum())
    keys = {"where": "status=200"} if marked else {}
    if marked:
        log = log.assign(status=np.where(lost, 504, 200), bytes=log["bytes"].where(~lost))
    found = calibrate(log, **keys)
    assert lost.mean() > 0.03
    assert found.size.per["bytes"] == pytest.approx(1e-5, rel=0.03)
    assert float(found.speed.removeprefix("cores(")[:-1]) == pytest.approx(2, rel=0.03)


def test_a_log_whose_timeouts_were_deleted_gives_no_capacity():
    log = on_two_cores(1.1, patience=0.5).dropna()
    with pytest.warns(LogWarning, match="stop short at 0.5 s"):
        assert not calibrate(log).fit.explained


def test_a_cap_on_the_size_is_no_timeout():
    log = on_two_cores(0.02)
    log["bytes"] = log["bytes"].clip(upper=5000)
    log["latency"] = sojourn_times(log["start"], log["bytes"] / 1e5, speed="cores(2)")
    per_job(log, server=calibrate(log))  # With no warning.


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-8-sig"])
def test_a_server_file_is_read_as_a_study_file_is(tmp_path, encoding):
    text = "Limit = 1\r\nDelay = 2\r\n[Size.Per]\r\nBytes = 0.5\r\n"
    (tmp_path / "server.toml").write_bytes(text.encode(encoding))
    jobs = per_job(pd.DataFrame({"time": [0, 0.5], "Bytes": [2, 4]}), server=tmp_path / "server.toml")
    assert jobs["sojourn"].tolist() == [1 + 2, 2.5 + 2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("limit = 1\nLimit = 2", "given twice"),
        ("delay = -1", "give a number of seconds"),
        ("[delay]\npercentiles = [0, 100]\nseconds = [2, 1]", "should not fall"),
    ],
)
def test_bad_server_files(cli, text, message):
    Path("server.toml").write_text(text)
    ran = cli("trace", "synthetic", "--server", "server.toml")
    assert (ran.exit_code, message in ran.stderr) == (2, True), ran.stderr
