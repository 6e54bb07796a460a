"""How a missing answer, the grounds and the recipe are shown."""

import json
import re
import shutil
import subprocess

import click
import numpy as np
import pytest
from click.testing import CliRunner

import psarena
from psarena.cli.hosting import study_command

NAN = np.nan


@pytest.fixture
def two(made_up):
    """`narrow` is the closer on the three cells that it answers."""
    results = made_up([1] * 5, narrow=[1.01] * 3 + [NAN] * 2, wide=[1.5] * 3 + [1.02] * 2)
    return results.assign(citation=("approximation", ["", ""])).assign_attrs(study="{}")


@pytest.fixture
def many(made_up):
    """Seven grounds, of 7 questions down to 1."""
    patterns = np.repeat(np.arange(1, 8), np.arange(7, 0, -1))
    methods = {f"m_{bit}": np.where(patterns >> bit & 1, 1.1 + bit / 10, NAN) for bit in range(3)}
    return made_up([1] * patterns.size, **methods)


def test_the_cost_of_a_missing_answer_reaches_every_exhibit(two, tmp_path):
    for missing, order in [(1.1, ["narrow", "wide"]), (10, ["wide", "narrow"])]:
        board = psarena.leaderboard(two, missing=missing).set_index("approximation")
        assert list(board.index) == order
        assert board.loc["narrow", "score"] == pytest.approx(1.01**0.6 * missing**0.4 - 1)
        assert [key for key in psarena.table(two, missing=missing) if key in order] == order
        assert f'"domain": {json.dumps(order)}' in json.dumps(psarena.plot(two, missing=missing).to_dict())
        psarena.write_report(two, tmp_path / "report.html", missing=missing)
        assert f"counts as off by a factor of {missing}," in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("command", ["leaderboard", "report"])
def test_the_commands_take_the_cost_of_a_missing_answer(cli, toy, command):
    study = psarena.Study(model="toy", grid={"b": [0.1, 1]}, methods=["large-a", "small-b"], reference="truth")
    psarena.save(psarena.run(study, plugins=toy), "results.nc")
    assert "a factor of 7," in " ".join(cli(command, "results.nc", "--missing", 7).stdout.split())


@pytest.mark.parametrize("factor", ["0.5", "nan", "inf"])
def test_a_bad_factor_is_refused_before_anything_runs(cli, tmp_path, factor):
    ran = cli("run", "quickstart", "--missing", factor)
    assert ran.exit_code == 2
    assert "give a factor from 1" in ran.stderr
    assert not (tmp_path / "results").exists()


@pytest.mark.parametrize("style", ["markdown", "latex"])
def test_the_largest_grounds_have_headings_and_the_rest_are_counted(many, style):
    text = psarena.leaderboard(many, by="ground", format=style)
    assert re.findall(r"For x .* \((\d) questions\)", text) == ["7", "6", "5", "4", "3"]
    assert "Not shown: 2 more grounds, with 3 questions." in text
    assert psarena.leaderboard(many, by="ground")["ground"].nunique() == 7


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_grounds_fit_an_article(many, tmp_path):
    several = {f"study_{number} {'with a long name ' * 5}": many for number in range(6)}
    body = psarena.leaderboard(several, by=["study", "ground"], format="latex")
    (tmp_path / "a.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}"
    )
    done = subprocess.run(["pdflatex", "-halt-on-error", "a"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
    assert not re.search("Overfull|too large", done.stdout), done.stdout


def test_the_terminal_has_a_table_for_each_ground_and_a_line_for_each_step(cli, two, many, monkeypatch):
    monkeypatch.setattr("psarena.results.storage.load", {"two": two, "many": many}.get)
    printed = cli("leaderboard", "many", "--by", "ground").stdout
    assert re.findall(r"^For x .* \((\d) questions\)$", printed, re.M) == ["7", "6", "5", "4", "3"]
    assert "Not shown: 2 more grounds, with 3 questions." in printed
    rows = json.loads(cli("leaderboard", "many", "--by", "ground", "--format", "json").stdout)
    assert len({row["ground"] for row in rows}) == 7

    monkeypatch.setenv("COLUMNS", "50")
    recipe = cli("leaderboard", "two").stdout.split("\n\n")[-1].splitlines()
    assert [line.split()[0] for line in recipe if not line.startswith(" ")] == ["For", "For"]
    assert max(map(len, recipe)) <= 50


def test_a_plugin_s_command_takes_the_factor_beside_an_argument_of_the_same_name(toy, tmp_path):
    @click.command()
    @click.argument("missing")
    @study_command
    def command(run, missing):
        assert missing == "its own"
        study = psarena.Study(model="toy", grid={"b": [0.1, 1]}, methods=["large-a", "small-b"], reference="truth")
        yield run(study, "name")

    options = ["its own", "--missing", "7", "--plugin", str(toy), "--out", str(tmp_path)]
    ran = CliRunner().invoke(command, options, catch_exceptions=False)
    assert "a factor of 7," in " ".join(ran.stdout.split())
    assert "a factor of 7," in (tmp_path / "report.html").read_text()


def test_run_takes_the_factor(cli, toy, tmp_path):
    study = 'model = "toy"\nmethods = ["large-a", "small-b"]\nreference = "truth"\n[grid]\nb = [0.1, 1]\n'
    (tmp_path / "study.toml").write_text(study)
    assert "a factor of 7," in " ".join(cli("run", "study.toml", "--plugin", toy, "--missing", 7).stdout.split())
