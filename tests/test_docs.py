"""Every study and Python example in the docs runs, and so do the commands of the pages that teach."""

import inspect
import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest

import psarena
from psarena.cells.cell import Cell
from psarena.registry.loading import load_catalogue
from psarena.runner.plan import plan_study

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
@pytest.mark.slow
def test_study(text, tmp_path):
    (tmp_path / "study.toml").write_text(text, encoding="utf-8")
    results = psarena.run(tmp_path / "study.toml")
    assert results["converged"].all()
    assert (results["status"] != "failed").all()


@pytest.mark.parametrize("text", examples("python"))
@pytest.mark.slow
def test_python(text, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("example.py").write_text(text, encoding="utf-8")
    runpy.run_path("example.py", run_name="__main__")
    assert re.search(r"\d\.\d", capsys.readouterr().out)


EXPECTED = {
    "tutorial.md": (
        r"\d=? +shifted-exponential.*worst error found for shifted-exponential.*open@1.*\d=? +shifted-exponential"
    ),
    "how-to/add-a-track.md": r"pool@1.*scaled-wait.*as\s+learned\s+from\s+pool@1",
    "reference/checks.md": r"9 passed",
    "how-to/write-a-method.md": r"sampled .* ± .*geometric-tail +0.1296.*mean-only +2.5",
    "how-to/package-a-plugin.md": r"p99,my-method,\d.*9 passed.*Work\s+in\s+progress\s+\(plugin\s+working-copy\)",
    "how-to/tables-and-figures.md": (
        r"24 held-out cells +\d.*1=? +gamma-delay\(spread=1.*\(./fit.tex.*<./spread.pdf>.*Output written on paper.pdf"
    ),
    "how-to/add-a-model.md": r"1 +gumbel.*drawing +no-nan +passed",
}


def test_every_page_that_has_files_to_save_is_followed():
    pages = (page for page in (ROOT / "docs").rglob("*.md") if 'title="' in page.read_text(encoding="utf-8"))
    assert {page.relative_to(ROOT / "docs").as_posix() for page in pages} == set(EXPECTED)


@pytest.mark.parametrize("page", EXPECTED)
@pytest.mark.slow
def test_following_a_page(page, tmp_path):
    """Saves each block that has a title, and runs each block of commands. pip installs into a folder of the test's."""
    site = tmp_path / "site"
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "PSARENA_CACHE": str(tmp_path / "cache"),
        "PYTHONPATH": str(site),
        "PIP_TARGET": str(site),
        "PIP_NO_DEPS": "1",
        "PIP_NO_INDEX": "1",
        "PIP_NO_BUILD_ISOLATION": "0",  # As pip reads it, 0 turns the isolation off.
    }
    (folder := tmp_path / "empty").mkdir()
    printed = ""
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    if "pdflatex" in text and not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    for title, block in re.findall(r'```\w+(?: title="(.*?)")?\n(.*?)```', text, re.DOTALL):
        if title:
            (folder / title).write_text(block, encoding="utf-8")
        else:
            done = subprocess.run(["bash", "-ec", block], cwd=folder, env=environment, capture_output=True, text=True)
            assert done.returncode == 0, done.stdout + done.stderr
            printed += done.stdout
    assert re.search(EXPECTED[page], printed, re.DOTALL), printed


@pytest.mark.slow
def test_the_notebook(tmp_path):
    notebook = nbformat.read(ROOT / "examples" / "paper.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=tmp_path, timeout=600)
    assert (tmp_path / "spread.pdf").read_bytes().startswith(b"%PDF")
    assert r"\label{tab:p99}" in (tmp_path / "values.tex").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", load_catalogue().studies)
def test_every_cell_of_a_bundled_study_is_valid(name):
    assert all(isinstance(cell, Cell) for cell in plan_study(name, None, ()).cells)


def test_the_functions_are_shown_with_their_own_signatures():
    shown = re.findall(r"^\| `psarena\.(\w+)\((.*?)\)` \|", next(ROOT.glob("docs/**/commands.md")).read_text(), re.M)
    assert len(shown) >= 6
    for name, arguments in (pair for pair in shown if "`" not in pair[1]):
        own = inspect.signature(getattr(psarena, name)).parameters.values()
        positional = [each.name for each in own if each.kind == each.POSITIONAL_OR_KEYWORD]
        assert re.findall(r"(\w+)(?:=[^,]*)?(?:, |$)", arguments.partition("*, ")[0]) == positional


def test_every_link_leads_to_a_file():
    pages = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]
    links = [(page, link) for page in pages for link in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text("utf-8"))]
    assert len(links) > 100
    assert [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []
