"""The commands that read saved results."""

import csv
import io
import json
import re
from pathlib import Path
from xml.etree import ElementTree

import pytest

import psarena

NAME = r"=1+1;@x | [red]_a_ <b> \input{x} 5% ρ"


@pytest.fixture
def saved(cli, toy):
    def save(path="one/results.nc", change=lambda results: results, **keys):
        keys = {
            "grid": {"a": [1, 10, 100], "b": [0.1, 1]},
            "methods": ["large-a", "small-b"],
            "reference": "truth",
        } | keys
        psarena.save(change(psarena.run(psarena.Study(model="toy", statistics="mean", **keys), plugins=toy)), path)

    save()
    return save


def test_leaderboard_across_studies_by_and_where(cli, saved):
    saved("two.nc", fixed={"b": 0.5}, grid={"a": [1, 1000]})
    ran = cli("leaderboard", "one", "two.nc", "--by", "b", "--where", "a<=10", "--tolerance", "20%", "--format", "json")
    rows = {(row["b"], row["approximation"]): row for row in json.loads(ran.stdout)}
    assert [rows[b, "large-a"]["cells"] for b in (0.1, 0.5, 1)] == [2, 1, 2]
    assert [rows[b, "small-b"]["within"] for b in (0.1, 0.5, 1)] == [1, 1, 0]
    assert re.search(
        r"^two.nc +1 +large-a",
        cli("leaderboard", "one", "two.nc", "--by", "study", "--where", "a>1").stdout,
        re.M,
    )


def test_a_false_claim_is_announced_wherever_the_results_are_shown(cli, saved):
    saved(change=lambda results: results.assign(exact=results["approximation"] == "large-a"))
    for command in (["leaderboard", "--where", "approximation=small-b"], ["report"], ["convergence", "--along", "a"]):
        assert cli(*command, "one").stderr.splitlines()[-1].startswith("WARNING: large-a claims to be exact")


def test_names_stay_text_in_every_table(cli, saved):
    saved(title=NAME, change=lambda results: results.assign_coords(approximation=[NAME, "b"]).rename(b="-[b]"))

    def printed(style):
        return cli("leaderboard", "one", "--by", "-[b]", "--format", style).stdout

    assert printed("table").count(NAME) >= 3
    assert "-[b]" in printed("table")
    cells = [cell for line in csv.reader(io.StringIO(printed("csv"))) for cell in line]
    assert {"'-[b]", "'" + NAME.replace(";", ";'")} <= set(cells)
    assert len({len(re.findall(r"(?<!\\)\|", line)) for line in printed("markdown").splitlines()[:-2]}) == 1
    assert r"\[red\]\_a\_ \<b\> \\input" in printed("markdown")
    escaped = r"=1+1;@x \textbar{} {[}red{]}\_a\_ \textless{}b\textgreater{} \textbackslash{}input\{x\} 5\% $\rho$"
    assert printed("latex").count(escaped) == 3
    assert printed("latex").isascii()


def test_report_writes_the_page_the_figures_and_a_table_for_a_paper(cli, saved):
    kinds = [word for kind in ("pdf", "svg", "png") for word in ("--figure-format", kind)]
    ran = cli("report", "one/results.nc", "--figures", "figures", *kinds, "--where", "b=1", "--format", "latex")
    assert re.search(r"\\toprule.*\\midrule.*large-a & 10.3\\% & \+30.0\\%.*\\bottomrule", ran.stdout, re.DOTALL)
    assert "(only b=1)" in Path("one/report-selection.html").read_text(encoding="utf-8")
    assert {file.stem for file in Path("figures").iterdir()} == {"error-mean", "profile-mean", "cost-mean", "law"}
    assert Path("figures/law.pdf").read_bytes().startswith(b"%PDF")
    assert Path("figures/law.png").read_bytes().startswith(b"\x89PNG")
    assert "large-a" in ElementTree.parse("figures/law.svg").getroot().itertext()


def test_only_the_figures_that_are_named_are_drawn(cli, saved):
    cli("report", "one", "--figures", "figures", "--figure", "error", "--figure", "*-typical", "--figure-format", "svg")
    assert {file.name for file in Path("figures").iterdir()} == {"error-mean-typical.svg", "error-mean-worst.svg"}


def test_table(cli, saved):
    rows = json.loads(cli("table", "one", "--format", "json").stdout)
    assert [row["large-a error"] for row in rows[::2]] == pytest.approx([0.3, 0.03, 0.003])
    assert re.search(r"^100 +0.1 .* \*\S+ +\+0.30%", cli("table", "one", "--stat", "mean").stdout, re.M)


@pytest.mark.slow
def test_the_demo_decides_in_25_lines(cli):
    ran = cli("run", "quickstart")
    assert len(ran.output.splitlines()) <= 25
    assert re.search(r"virtual-time.* 1 +atoms-and-beta.*exact +pretend-poisson.*Use atoms-and-beta:", ran.stdout, re.S)
    assert "needs deterministic sizes" in cli("leaderboard", "results/quickstart", "--verbose").stderr


def test_convergence(cli, saved):
    assert re.search(r"large-a +-1.00 ± 0.01 +3 +0", cli("convergence", "one", "--along", "a").stdout)


def test_results_of_the_first_format_get_a_report(cli):
    assert cli("report", Path(__file__).parents[1] / "results" / "version_1.nc", "--out", "old.html").exit_code == 0
    assert 'id="verdict"' in Path("old.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("leaderboard one --tolerance 5", "0.05 or 5%"),
        ("leaderboard one --by c0", "unknown dimension"),
        ("leaderboard one missing.nc", "does not exist"),
        ("report one --out one/results.nc", "ends in .html"),
        ("report one --figure-format pdf", "add --figures"),
        ("report one --figures one/results.nc", "cannot write"),
        ("report one --figures f --figure map-", "There are: error-mean-typical"),
        ("table one --label x", "format latex"),
        ("report one --along b", "needs 3 values"),
        ("stress eps-transfrom quickstart", 'did you mean "eps-transform"'),
        ("stress ua-fluid quickstart", "does not apply"),
        ("stress eps-mm1 quickstart --budget 2", "from 10 to"),
        ("stress fitted-mm1 sigman-example", "nothing to search"),
    ],
)
def test_bad_input(cli, saved, command, expected):
    ran = cli(*command.split())
    assert (ran.exit_code, ran.stdout) == (2, "")
    assert expected in ran.stderr
