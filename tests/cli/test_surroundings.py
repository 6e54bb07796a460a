"""Pipes, limits and other programs: the command neither dies nor loses work."""

import json
import os
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

import psarena

STUDY = """
model = "open"
methods = ["heavy-traffic-slowdown"]
fixed = { load = 0.5, size = 1 }
simulation.precision = 0.1
"""


@pytest.fixture
def shell(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)

    def shell(command, **variables):
        command = command.replace("psarena", f"{sys.executable} -m psarena")
        environment = os.environ | variables
        return subprocess.run(["bash", "-c", command], cwd=tmp_path, env=environment, capture_output=True, timeout=200)

    return shell


@pytest.mark.slow
def test_a_reader_that_leaves_costs_no_file(shell, tmp_path):
    done = shell("set -o pipefail; psarena run study.toml 2>&1 | true")
    assert done.returncode == 0
    assert sorted(file.name for file in (tmp_path / "results/study").iterdir()) == ["report.html", "results.nc"]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
@pytest.mark.slow
def test_the_first_report_is_written_under_a_limit_on_virtual_memory(shell, tmp_path):
    commands = "ulimit -v 8000000; psarena run study.toml && psarena report results/study --figures figures"
    done = shell(commands, XDG_CACHE_HOME=str(tmp_path / "empty"))
    assert "vegaEmbed" in (tmp_path / "results/study/report.html").read_text()
    assert done.returncode == 0 or (done.returncode == 2 and b"ulimit -v" in done.stderr)


SAVING = """
import psarena
study = psarena.Study(model="open", grid={"load": [0.3, 0.5]}, methods=["zwart-boxma"], reference="spectral")
chart = psarena.plot(psarena.run(study))
for name, inline in [("a.html", False), ("a.json", False), ("b.html", True), ("a.svg", False), ("a.png", False)]:
    try:
        chart.save(name, inline=inline)
    except psarena.InputError as error:
        assert "ulimit -v" in str(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
@pytest.mark.slow
def test_saving_a_chart_under_a_limit_on_virtual_memory_never_aborts(shell, tmp_path):
    (tmp_path / "saving.py").write_text(SAVING)
    done = shell("ulimit -v 8000000; $PYTHON saving.py", PYTHON=sys.executable)
    assert done.returncode == 0, done.stderr
    assert "vegaEmbed" in (tmp_path / "a.html").read_text()
    assert (tmp_path / "a.json").exists()


@pytest.mark.slow
def test_piped_output_is_utf_8_whatever_the_locale(shell):
    done = shell("psarena ask open load=0.5 --method eps-mm1 --precision 0.1", LC_ALL="POSIX", PYTHONUTF8="0")
    assert "±" in done.stdout.decode()


def test_a_file_that_cannot_be_replaced_is_found_before_the_work(cli, monkeypatch):
    def held_open(*_):
        raise PermissionError

    Path("study.toml").write_text(STUDY)
    Path("results.nc").write_text("earlier")
    monkeypatch.setattr(Path, "replace", held_open)
    monkeypatch.setattr("psarena.runner.run.execute", lambda *_: pytest.fail("the work began"))
    assert "close the program that has it open" in cli("run", "study.toml", "--out", ".").stderr


def test_a_character_that_looks_like_a_space_is_named(cli):
    Path("study.toml").write_text('model = "open"\nfixed.load =\N{NO-BREAK SPACE}0.5', encoding="utf-8")
    assert "U+00A0, no-break space" in cli("run", "study.toml").stderr


def test_a_dataset_that_is_too_large_is_refused_before_its_cells_are_built(monkeypatch):
    monkeypatch.setattr("psarena.runner.plan.build_cell", lambda *_: pytest.fail("a cell was built"))
    grid = {"load": [0.5 + each / 1e4 for each in range(1000)], "size": list(range(1, 1001))}
    with pytest.raises(psarena.InputError, match=r"1,000 statistics would take .* GB"):
        psarena.run(psarena.Study(model="open", grid=grid, statistics=[f"tail({at})" for at in range(1000)]))
    with pytest.raises(psarena.InputError, match="the limit is 10,000"):
        psarena.Study(model="open", statistics=[f"tail({at})" for at in range(100_000)])


def test_a_precision_out_of_reach_is_reported_at_once():
    """The warning, as an error, ends a run that would otherwise take years."""
    study = psarena.Study(
        model="open", fixed={"load": 0.5}, methods=[], simulation={"precision": 1e-12, "max_samples": 1e15}
    )
    with warnings.catch_warnings(action="error"), pytest.raises(UserWarning, match="1e-12 is out of reach"):
        psarena.run(study, jobs=1)


def test_jupyter_without_widgets_gets_no_warning(monkeypatch):
    monkeypatch.setattr("rich.console._is_jupyter", lambda: True)
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    with warnings.catch_warnings(action="error"):
        assert psarena.ask("open", load=0.5, methods=["eps-mm1"], statistics=["mean"], simulate=False)["value"] == 2


def test_the_synthetic_log_is_stored_by_its_name(cli):
    assert cli("trace", "synthetic", "--load", 0.5, "--method", "fitted-mm1").exit_code == 0
    results = psarena.load("results/synthetic")
    assert json.loads(results.attrs["study"])["fixed"]["file"] == "synthetic"
    assert (psarena.run(psarena.Study(**json.loads(results.attrs["study"])))["reference"] == results["reference"]).all()
