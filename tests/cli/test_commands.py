import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import psarena

STUDY = """
model = "open"
statistics = ["mean", "p99"]
fixed = {size = 2}
grid = {load = [0.5, 1.2]}
simulation = {precision = 0.05}
"""
PLUGIN = """
from psarena import approximation
from psarena_plugins.queues import OpenQueue, Sojourn

@approximation("broken")
def broken(queue: OpenQueue, sojourn: Sojourn):
    print("debugging")
    raise {}
"""


def test_run_saves_results_and_leaderboard_prints_them_again(cli):
    Path("study.toml").write_text(STUDY)
    ran = cli("run", "study.toml", "--out", "out", "--seed", 7)
    assert ran.exit_code == 0
    assert "1 of 2 cells invalid: load = 1.2" in ran.stderr
    assert psarena.load("out/results.nc").attrs["seed"] == 7
    assert "heavy-traffic-slowdown" in ran.stdout
    assert "heavy-traffic-slowdown" in Path("out/report.html").read_text(encoding="utf-8")
    assert cli("leaderboard", "out/results.nc").stdout == ran.stdout


def test_a_plugin_that_did_not_load_is_recalled_at_the_end(cli):
    Path("study.toml").write_text(STUDY)
    Path("mine.py").write_text("import absent_module")
    ran = cli("run", "study.toml", "--plugin", "mine.py")
    assert ran.exit_code == 1
    assert "did not load" in ran.stderr.splitlines()[-1]


def test_a_failure_exits_with_1_and_the_rest_is_saved(cli):
    Path("study.toml").write_text(STUDY)
    Path("mine.py").write_text(PLUGIN.format("KeyError('x')"))
    ran = cli("run", "study.toml", "--plugin", "mine.py", "--format", "json")
    assert ran.exit_code == 1
    assert "broken failed: KeyError: 'x'" in ran.stderr
    assert {row["approximation"]: row["answered"] for row in json.loads(ran.stdout)}["eps-mm1"] == 1
    assert "failed" in psarena.load("results/study")["status"].values


def test_an_interrupted_run_keeps_the_earlier_results(cli):
    Path("study.toml").write_text(STUDY)
    Path("mine.py").write_text(PLUGIN.format("KeyboardInterrupt"))
    Path("results.nc").write_text("earlier")
    for _ in range(2):
        assert cli("run", "study.toml", "--plugin", "mine.py", "--out", ".").exit_code == 130
        assert Path("previous-results.nc").read_text() == "earlier"
        assert (psarena.load(".")["status"] == "pending").any()


def test_ask_prints_every_method_beside_the_simulation(cli):
    arguments = ["ask", "open", "load=0.5", "sizes=gamma(scv=2)", "size=2", "--stat", "mean"]
    rows = {row["method"]: row for row in json.loads(cli(*arguments, "--format", "json").stdout)}
    assert abs(rows["virtual-time"]["value"] - 4) < 4.5 * rows["virtual-time"]["se"]
    assert (rows["eps-transform"]["value"], rows["eps-mm1"]["value"]) == (4, None)
    assert re.search("^No answer from .*eps-mm1", cli(*arguments).stdout, re.M)
    assert "needs exponential sizes" in cli(*arguments, "--verbose").stdout


def test_help_imports_nothing_heavy():
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "psarena", "--help"], capture_output=True, text=True
    )
    imported = {line.split("|")[-1].strip() for line in run.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"numba", "xarray", "pandas", "scipy.stats"}


def test_list_shows_what_is_installed(cli):
    listed = {(row["kind"], row["name"]) for row in json.loads(cli("list", "--format", "json").stdout)}
    assert listed >= {("model", "open"), ("estimator", "replay"), ("approximation", "eps-md1"), ("study", "quickstart")}


@pytest.mark.parametrize("width", [40, 80, 120])
@pytest.mark.parametrize("words", [[], ["models"], ["methods"], ["studies"], ["--verbose"]])
def test_list_fits_the_width_and_breaks_no_name(cli, monkeypatch, width, words):
    monkeypatch.setenv("COLUMNS", str(width))
    printed = cli("list", *words).stdout
    assert max(map(len, printed.splitlines())) <= width
    rows = json.loads(cli("list", *words, "--format", "json").stdout)
    assert {row["name"] for row in rows if row["kind"] != "quantity"} <= set(printed.replace(",", " ").split())


def test_list_is_short_unless_more_is_asked_for(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    assert len(cli("list").stdout.splitlines()) <= 40
    assert "Yashkov, Two special cases" in " ".join(cli("list", "--verbose").stdout.split())


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("ask opne load=0.5", ['"opne"', 'did you mean "open"']),
        ("ask open laod=0.5", ['"laod"', 'did you mean "load"']),
        ("ask open load=1", ["load = 1", "below 1"]),
        ("ask open arrival_rate=2", ["arrival_rate = 2", "below 1"]),
        ("ask open load=-0.5", ["load = -0.5", "greater than 0"]),
        ("ask open load=nan", ["load = nan", "finite"]),
        ("ask open load=high", ['load = "high"', "number"]),
        ("ask open load=0.5 size=inf", ["size = inf", "finite"]),
        ("ask open load=0.5 seen=1.5", ["seen = 1.5", "whole number"]),
        ("ask open", ["load is missing"]),
        ("ask open load", ["KEY=VALUE"]),
        ("ask open load=0.5 arrivals=deterministic(mean=0)", ["arrivals = ", "always zero"]),
        ("ask open load=0.5 arrivals=empirical(values=[0,0])", ["arrivals = ", "always zero"]),
        ("ask open load=0.5 sizes=empirical(values=[1,nan])", ["sizes = ", "finite"]),
        ("ask open load=0.5 sizes=lognorml(scv=2)", ['did you mean "lognormal"']),
        ("ask open load=0.5 sizes=gamma", ["gamma(scv=0.25)"]),
        ("ask open load=0.5 --stat p101", ['"p101"', "p99.9"]),
        ("ask open load=0.5 --method eps-transfrom", ['did you mean "eps-transform"']),
        ("ask open load=0.5 --quantity sojurn", ['did you mean "sojourn"']),
        ("ask open load=0.5 --precision 0", ["precision = 0", "greater than 0"]),
        ("ask trace file=missing.csv load=0.5", ['file = "missing.csv"', "does not exist"]),
        ("run missing.toml", ['"missing.toml"', "does not exist"]),
        ("run quikstart", ['did you mean "quickstart"']),
        ("run broken.toml", ["broken.toml", "line 1"]),
        ("run typo.toml", ["typo.toml", 'did you mean "precision"']),
        ("run quickstart --seed -1", ["seed = -1"]),
        ("run quickstart --out broken.toml", ["cannot write", "broken.toml"]),
        ("run quickstart --plugin missing.py", ['"missing.py"', "does not exist"]),
        ("leaderboard broken.toml", ["not a readable netCDF"]),
        ("leaderbord", ['did you mean "leaderboard"']),
    ],
)
def test_bad_input_gets_one_message_and_exit_2(cli, command, expected):
    Path("broken.toml").write_text("model = open")
    Path("typo.toml").write_text('model = "open"\n[simulation]\nprecison = 0.1')
    result = cli(*command.split())
    [message] = result.stderr.splitlines()
    assert (result.exit_code, result.stdout) == (2, "")
    assert [part for part in expected if part not in message] == []


def test_progress_goes_to_a_terminal_on_standard_error():
    command = [
        sys.executable,
        "-m",
        "psarena",
        "ask",
        "open",
        "load=0.5",
        "size=1",
        "--method",
        "eps-mm1",
        "--format",
        "csv",
    ]
    done = subprocess.run(
        command, env=os.environ | {"FORCE_COLOR": "1", "TERM": "xterm"}, capture_output=True, text=True
    )
    assert "of 1 cells" in done.stderr
    assert done.stdout.startswith("statistic,method,")


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("../up", "use letters"),
        ("eps-mm1", "has it"),
        ("json", "already uses"),
        ("class", "already uses"),
        ("kept", "exists"),
    ],
)
def test_new_refuses_a_name_that_would_not_work_and_replaces_nothing(cli, name, message):
    Path("kept").mkdir()
    Path("kept/README.md").write_text("mine")
    ran = cli("new", name)
    assert (ran.exit_code, message in ran.stderr) == (2, True)
    assert [(str(file), file.read_text()) for file in Path().rglob("*.*")] == [("kept/README.md", "mine")]
