import json
import shlex
from pathlib import Path

import pytest

import psarena

BOX = {"a": [1, 100], "b": [0.01, 1]}


def stress(toy, method, budget=120, seed=None, **keys):
    study = psarena.Study(model="toy", **{"statistics": ["mean"], "simulation": {"precision": 0.03}} | keys)
    table = psarena.stress(method, study, plugins=toy, budget=budget, seed=seed)
    return table.iloc[0] if len(table) else None


def place(row):
    return dict(part.split(" = ") for part in row["at"].split(", "))


@pytest.mark.parametrize("seed", range(5))
def test_it_finds_a_peak_between_the_grid_points(toy, seed):
    row = stress(toy, "bump", seed=seed, grid=BOX | {"kind": ["plain", "steep"]}, fixed={"n": 4})
    assert 0.79 < row["relative_error"] <= 0.8
    assert (row["referee"], row["confirmed"], place(row)["kind"]) == ("truth", True, "steep")
    assert row["points"] <= 120


def test_whole_numbers_stay_whole_and_others_do_not(toy):
    row = stress(toy, "bump", grid={"a": [1, 100], "n": [1, 9]}, fixed={"b": 0.37})
    assert place(row)["n"] == "4"
    assert row["relative_error"] == pytest.approx(0.4, abs=1e-3)
    assert stress(toy, "bump", grid={"b": [0, 1]}, fixed={"a": 7, "n": 4})["relative_error"] == pytest.approx(
        0.4, abs=1e-3
    )


def test_a_sobol_box_is_searched_to_its_edges(toy):
    row = stress(toy, "large-a", sobol={"points": 4, "ranges": {"a": "log(2, 50)", "n": "integers(1, 3)"}})
    assert row["relative_error"] == pytest.approx(0.15)


def test_it_climbs_to_where_the_method_declines(toy):
    assert -0.6 * 0.9**2 - 1e-9 <= stress(toy, "small-b", grid={"b": [0.1, 2]})["relative_error"] < -0.6 * 0.89**2


def test_simulation_referees_where_no_exact_method_answers(toy):
    row = stress(toy, "large-a", budget=20, grid={"a": [1, 100]}, fixed={"kind": "unsolved"})
    assert (row["referee"], row["confirmed"]) == ("drawing", True)
    assert abs(row["relative_error"] - 0.3 / float(place(row)["a"])) < 4 * row["se"]
    assert float(place(row)["a"]) < 1.3


def test_noise_is_not_reported_as_error(toy):
    """The largest of 20 noisy errors is about two standard errors. Measured afresh, it is as likely to be small."""
    rows = [stress(toy, "lucky", 20, 3 * seed, grid={"a": [1, 100]}, fixed={"kind": "unsolved"}) for seed in range(6)]
    assert not any(row["confirmed"] for row in rows)
    assert sum((row["relative_error"] / row["se"]) ** 2 for row in rows) < 16.8  # The 99% point of chi-squared.


@pytest.mark.parametrize("arrivals", ["exponential", "gamma(scv=2)"])
def test_the_ask_line_shows_the_finding(cli, arrivals):
    Path("study.toml").write_text(f"""
        model = "open"
        statistics = ["mean", "sd"]
        fixed = {{sizes = "gamma", size = 2, arrivals = "{arrivals}"}}
        grid = {{load = [0.2, 0.5], "sizes.scv" = [0.5, 1]}}
        simulation = {{precision = 0.03}}""")
    [found] = json.loads(
        cli("stress", "heavy-traffic-slowdown", "study.toml", "--budget", 10, "--format", "json").stdout
    )
    reference, method = json.loads(cli(*shlex.split(found["command"])[1:], "--format", "json").stdout)
    assert found["referee"] == ("eps-transform" if arrivals == "exponential" else "virtual-time")
    assert (reference["value"], method["value"]) == (found["reference"], found["value"])


def test_a_failure_is_shown_and_a_false_referee_is_disputed(cli):
    Path("study.toml").write_text(
        'model = "open"\nstatistics = ["mean"]\nreference = "liar"\ngrid = {load = [0.2, 0.5, 1.5]}'
    )
    Path("mine.py").write_text("""
from psarena import Prediction, approximation
from psarena_plugins.queues import OpenQueue, Sojourn

@approximation("liar", exact=True)
def liar(queue: OpenQueue, sojourn: Sojourn):
    return Prediction(mean=2 / (1 - queue.load))

@approximation("fragile")
def fragile(queue: OpenQueue, sojourn: Sojourn):
    assert queue.load < 0.6
    return Prediction(mean=1 / (1 - queue.load))
""")
    ran = cli("stress", "fragile", "study.toml", "--plugin", "mine.py", "--budget", 20)
    assert ran.exit_code == 1
    assert "2.0× too low" in ran.stdout
    assert [
        part for part in ("points invalid: load", "points failed: Assert", "WARNING") if part not in ran.stderr
    ] == []
    assert cli(*shlex.split(ran.stderr.partition("fails at: psarena")[2])).exit_code == 1


def test_a_method_that_answers_nowhere_has_no_worst_case(toy):
    assert stress(toy, "small-b", budget=10, grid={"b": [1, 2]}) is None
