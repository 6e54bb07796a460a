"""Every study and Python example in the docs runs."""

import re
import runpy
from pathlib import Path

import pytest

import psarena
from psarena.registry.loading import load_catalogue
from psarena.runner.api import plan_study
from psarena.runner.plan import Cell

ROOT = Path(__file__).parents[1]


def examples(language):
    return [
        pytest.param(text, id=f"{page.name}-{index}")
        for page in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
        for index, text in enumerate(
            re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
        )
    ]


@pytest.mark.parametrize("text", examples("toml"))
def test_study(text, tmp_path):
    (tmp_path / "study.toml").write_text(text, encoding="utf-8")
    results = psarena.run(tmp_path / "study.toml")
    assert results["converged"].all()
    assert (results["status"] != "failed").all()


@pytest.mark.parametrize("text", examples("python"))
def test_python(text, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("example.py").write_text(text, encoding="utf-8")
    if "hookimpl" in text:
        assert psarena.ask("die", sides=6, statistics=["p40"], plugins=["example.py"])["reference"] == 3
    else:
        runpy.run_path("example.py", run_name="__main__")
        assert re.search(r"\d\.\d", capsys.readouterr().out)


@pytest.mark.parametrize("name", load_catalogue().studies)
def test_every_cell_of_a_bundled_study_is_valid(name):
    assert all(isinstance(cell, Cell) for cell in plan_study(name, None, ()).cells)
