import csv
import gzip
import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import psarena
from psarena.cli import main
from psarena_plugins.simulators import sojourn_times

QUICK = ("--method", "fitted-mm1", "--method", "fitted-varying", "--synthetic-requests", "2e4")


@pytest.fixture
def log(traffic, tmp_path):
    times, sizes = traffic(2000, burst=5)
    frame = pd.DataFrame({"token": "swordfish", "time": times, "bytes": sizes})
    frame.to_csv(tmp_path / "web.log.csv", index=False)
    return frame


def test_one_command_gives_the_account_the_traffic_and_the_verdict(cli, log, tmp_path, monkeypatch):
    monkeypatch.setenv("PSARENA_CACHE", str(tmp_path / "cache"))
    with Path("web.log.csv").open("a") as file:
        file.write("swordfish,5,-\nswordfish,swordfish,swordfish\n")
    result = cli("trace", "web.log.csv", *QUICK)
    assert result.exit_code == 0
    for words in ("2,000", "1 row with no size (line 2002)", "--time-unit ms", "burstiness", "Use fitted-varying"):
        assert words in result.stdout
    assert result.stderr.count("Warning: Skipped") == 1
    results = psarena.load("results/web")
    assert results["load"].values.tolist() == [0.3, 0.5, 0.7, 0.9]
    capacity = log["bytes"].sum() / np.ptp(log["time"]) / 0.5
    exact = sojourn_times(log["time"], log["bytes"] / capacity).mean()
    assert results["reference"].sel(load=0.5, statistic="mean") == pytest.approx(exact)
    kept = [file for folder in ("results", "cache") for file in Path(folder).rglob("*") if file.is_file()]
    assert len(kept) > 2
    assert not any(b"swordfish" in file.read_bytes() for file in kept)
    Path("results/web/report.html").unlink()
    assert cli("report", "results/web").exit_code == 0
    assert "another stretch" in Path("results/web/report.html").read_text()


def test_standard_input_gives_what_the_file_does(cli, log):
    arguments = ["--load", "0.6", "--format", "json", *QUICK]
    piped = CliRunner().invoke(main, ["trace", "-", *arguments], input=gzip.compress(Path("web.log.csv").read_bytes()))
    tables = [json.loads(each.stdout) for each in (piped, cli("trace", "web.log.csv", *arguments))]
    assert [row["bias"] for row in tables[0]] == [row["bias"] for row in tables[1]]
    assert "packed with gzip" in piped.stderr


def test_a_target_shows_what_each_model_would_buy(cli, log):
    result = cli("trace", "web.log.csv", "--target", "p99=2.5", "--load", "0.5", "--format", "csv", *QUICK)
    rows = {row["method"]: row for row in csv.DictReader(io.StringIO(result.stdout))}
    assert float(rows["replay"]["achieved"]) == pytest.approx(2.5, rel=1e-3)
    textbook = rows["fitted-mm1"]
    assert float(textbook["provision"]) == float(textbook["capacity"]) / float(rows["replay"]["capacity"]) - 1 < -0.2
    assert float(textbook["achieved"]) > 5


def test_per_job(cli, log):
    assert cli("trace", "web.log.csv", "--capacity", "4", "--per-job", "out/jobs.csv", *QUICK).exit_code == 0
    jobs = pd.read_csv("out/jobs.csv")
    assert jobs["sojourn"].to_numpy() == pytest.approx(sojourn_times(log["time"], log["bytes"] / 4))
    cli("trace", "web.log.csv", "--load", "0.5", "--load", "2", "--per-job", "out/jobs.csv", "--holdout", *QUICK)
    assert list(pd.read_csv("out/jobs.csv"))[3:] == ["sojourn_at_load_0.5", "sojourn_at_load_2"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nothing.csv"], "nothing.csv: it does not exist"),
        (["."], "folder"),
        (["web.log.csv", "--per-job", "./web.log.csv"], "the log itself"),
        (["web.log.csv", "--per-job", "web.log.csv/jobs.csv"], "cannot write"),
        (["web.log.csv", "--load", "0.5", "--capacity", "2"], "give one"),
        (["web.log.csv", "--load", "0"], "--load 0.0: it should be greater than 0"),
        (["web.log.csv", "--holdout", "2"], "--holdout 2.0"),
        (["web.log.csv", "--size-column", "byte"], 'unknown --size-column "byte": did you mean "bytes"'),
        (["web.log.csv", "--size-column", "token"], 'line 2: token = "swordfish"'),
        (["web.log.csv", "--target", "fast"], "--target fast"),
        (["web.log.csv", "--time-unit", "weeks"], "unknown --time-unit"),
    ],
)
def test_bad_input_names_the_option_and_loses_nothing(cli, log, arguments, message):
    before = Path("web.log.csv").read_bytes()
    result = cli("trace", *arguments)
    assert (result.exit_code, message in result.stderr) == (2, True), result.stderr
    assert Path("web.log.csv").read_bytes() == before


@pytest.mark.parametrize("text", ["time,size\n0,1\n", "time,size\n5,1\n5,2\n", "time,size\n0,0\n1,0\n2,3\n"])
def test_the_smallest_logs(cli, text):
    Path("tiny.csv").write_text(text)
    result = cli("trace", "tiny.csv", "--capacity", "4", "--target", "mean=1", "--verbose")
    assert result.exit_code == 0
    assert "needs 50 requests" in result.stderr


@pytest.mark.slow
def test_the_textbook_p99_is_29_times_too_low_on_the_bursty_trace(cli, traces):
    file = traces / "AzureLLMInferenceTrace_code.csv"
    result = cli("trace", file, "--size-column", "GeneratedTokens", "--load", "0.5", "--method", "fitted-mg1")
    assert [line for line in result.stdout.splitlines() if "111.7" in line and "29× low" in line]
