"""`psarena reproduce`, with the simulations cut short."""

import csv
import json
from pathlib import Path
from xml.etree import ElementTree

import pytest

import psarena
from psarena.report.charts.figures import chart
from psarena.report.charts.rendering import render
from psarena.runner import plan
from psarena_plugins.heavy_traffic import paper as gaver_jacobs

FILES = {
    "hampshire": {
        "table-1.csv",
        "acceleration.csv",
        "figure-1.svg",
        "figure-3.svg",
        "figure-4.svg",
        "slowdown.svg",
        "acceleration.svg",
    },
    "guillemin": {"figure-1.svg", "figure-2.svg", "figure-4.svg", "figure-5.svg", "one-law.csv"},
    "yashkov": {"md1.csv", "mm1.csv", "special-cases.svg"},
    "sigman": {"example.csv", "insensitivity.csv", "insensitivity.svg"},
}


@pytest.fixture(autouse=True)
def short_simulations(monkeypatch):
    def read(path, whole=plan.read_study):
        study = whole(path)
        return study.model_copy(update={"simulation": study.simulation.model_copy(update={"max_samples": 100_000})})

    monkeypatch.setattr(plan, "read_study", read)


def table(path):
    return list(csv.DictReader(Path(path).read_text(encoding="utf-8").splitlines()))


@pytest.mark.parametrize("name", FILES)
@pytest.mark.slow
def test_a_paper_gives_its_files(cli, name):
    result = cli("reproduce", name, "--out", "out", "--figure-format", "svg")
    assert result.exit_code == 0
    files = list(Path("out", name).iterdir())
    assert {file.name for file in files if file.suffix != ".nc"} == FILES[name]
    for file in files:
        if file.suffix == ".nc":
            assert (psarena.load(file)["reference_status"] == "ok").all()
        elif file.suffix == ".svg":
            assert (
                sum("mark-line" in node.get("class", "") and len(node) > 0 for node in ElementTree.parse(file).iter())
                >= 2
            )
        else:
            assert not any(row.get("flag") for row in table(file))
    if name == "hampshire":
        errors = [float(row["error"]) for row in table("out/hampshire/acceleration.csv")]
        assert abs(errors[6]) < abs(errors[0]) / 20
        assert errors[13] == pytest.approx(errors[7])


@pytest.mark.slow
def test_the_cells_that_disagree_with_gaver_and_jacobs_are_flagged(cli):
    records = json.loads(cli("reproduce", "heavy_traffic", "--format", "json").stdout)
    assert {record["exhibit"] for record in records} == {"disagreements", *(f"table-{n}" for n in range(1, 16))}
    flagged = {
        (r["table"], r["size"], r["row"], r["cell"]): r["flag"] for r in records if r["exhibit"] == "disagreements"
    }
    wrong_size = {(11, 0.1, row, cell) for row in ("simulation", "CLT", "HT") for cell in ("mean", "sd")}
    assert flagged.keys() == {
        *[(2, 0.025, "CLT", "sd"), (9, 0.0375, "CLT", "mean"), (9, 0.0625, "CLT", "sd")],
        *[(2, 0.01, "simulation", "sd"), (3, 0.01, "simulation", "sd"), (11, 0.025, "simulation", "sd")],
        *[(7, size, "simulation", "mean") for size in (0.01, 0.025, 0.05, 0.0625)],
        *[(8, size, "simulation", "mean") for size in (0.01, 0.025)],
        *[(12, 0.05, row, level) for row in ("CLT", "HT") for level in ("at 0.5", "at 0.75")],
        *wrong_size,
    }
    assert {flagged[cell] for cell in wrong_size} == {"fits size 0.01"}

    # The flags come from the numbers: a new misprint is found, and a mended one is not.
    ours, exact = (
        psarena.load(f"results/papers/gaver-jacobs/gaver-jacobs{run}.nc").sel(case="table-2")
        for run in ("", ".markov-reward")
    )
    cells = gaver_jacobs.moment_cells([{"size": "0.025", "row": "clt", "mean": "0.1531", "sd": "0.0388"}], ours, exact)
    assert [cell["flag"] for cell in cells] == ["+0.0018 off", ""]


def test_bad_input_is_found_before_any_work(cli):
    unknown = cli("reproduce", "sigmann")
    assert unknown.exit_code == 2
    assert 'did you mean "sigman"' in unknown.stderr
    Path("taken").touch()
    blocked = cli("reproduce", "--out", "taken")
    assert blocked.exit_code == 2
    assert "a file is in the way" in blocked.stderr
    assert "Running" not in blocked.stderr


@pytest.mark.parametrize(("kind", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<svg")])
def test_a_figure_leaves_out_what_its_axes_cannot_show(kind, start):
    curve = psarena.Curve("a <b> & c", [1, 2, 3, 4], [0, float("nan"), 1e-9, 1], se=0.1, mark="points")
    content = render(chart(psarena.Figure("f", "Title", [psarena.Panel("", "x", "y", [curve], log_y=True)])), kind)
    assert content.startswith(start)
    if kind == "svg":
        texts = [node.text for node in ElementTree.fromstring(content).iter()]
        assert "a <b> & c" in texts
        assert content.count(b'aria-roledescription="circle"') == 2
