"""`table` and `plot`, and what they, the leaderboard and the report accept."""

import io
import json
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import psarena
from psarena.report.contents import Contents

NAN = np.nan
KINDS = ["error", "profile", "values", "map", "winners", "cdf", "tail", "cost"]


@pytest.fixture(scope="module")
def run(toy):
    def of(methods=("large-a", "small-b"), **keys):
        keys = {"grid": {"a": [1, 10], "b": [0.1, 0.5, 1]}, "statistics": ["mean", "p99"]} | keys
        return psarena.run(psarena.Study(model="toy", methods=methods, reference="truth", **keys), plugins=toy)

    return of


def test_the_table_has_each_value_and_error_and_the_best(made_up):
    results = made_up([1, 2], 0.01, exact=["truth"], truth=[1, 2], a=[1.1, 8], b=[0.8, 2.2], mute=[NAN, NAN])
    table = psarena.table(results, statistic="mean", methods=["a", "b"])
    numbers = table[["x", "reference", "interval", "a", "a error", "b", "b error"]].to_numpy()
    assert numbers == pytest.approx(np.array([[1, 1, 0.0196, 1.1, 0.1, 0.8, -0.2], [2, 2, 0.0196, 8, 3, 2.2, 0.1]]))
    assert table["best"].tolist() == ["a", "b"]
    latex = psarena.table(results, format="latex", caption=r"Within 5% at $\rho_1$, \emph{a}", label="tab:a_b")
    assert r"2 & 2.000 $\pm$ 0.020 & \textbf{2.200} & \textbf{+10.0\%} & 8.000 & 4.0$\times$ high \\" in latex
    assert "\\caption{Within 5\\% at $\\rho_1$, \\emph{a}}\n\\label{tab:a_b}" in latex
    assert latex.count("mute") == 1
    assert list(psarena.table(results, methods="a", columns="x,error")) == ["statistic", "x", "a error"]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_wide_and_long_tables_fit_an_article_without_being_shrunk(made_up, tmp_path):
    rng = np.random.default_rng(0)
    methods = {f"a-method-with-a-long-name(theta={index})": np.exp(rng.normal(0, 4, 60)) for index in range(7)}
    results = made_up(
        rng.uniform(1, 1000, 60),
        0.5,
        x=[f"{'mmpp(rates=[1, 3]), ' * 4}lognormal(scv={index})" for index in range(60)],
        **methods,
    )
    results["value"][0, 0, 0], results["status"][0, 0, 0] = NAN, "declined"
    tables = [each(results, format="latex", caption="A & b_c #1") for each in (psarena.table, psarena.leaderboard)]
    body = "\n\\clearpage\n".join(tables)
    (tmp_path / "a.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}"
    )
    done = subprocess.run(["pdflatex", "-halt-on-error", "a"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
    assert not re.search("Overfull|too large", done.stdout), done.stdout
    assert tables[0].count("X60 &") > 1


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_a_chart_has_no_title_and_fits_a_column(run, kind, tmp_path):
    chart = psarena.plot(run(), kind, statistic="p99")
    assert "title" not in chart.to_dict()
    chart.configure_axis(grid=False, labelFontSize=8).save(tmp_path / "chart.pdf")
    width = float(re.search(rb"/MediaBox ?\[0 0 ([\d.]+)", (tmp_path / "chart.pdf").read_bytes())[1])
    assert 200 < width < 250


def test_the_error_is_drawn_against_a_swept_parameter(made_up):
    methods = {f"m(k={k}, side={side})": [(1 + abs(k - 1) / 10) * side] * 2 for k in (2, 0, 1) for side in (1,)}
    chart = psarena.plot(made_up([1, 1], other=[2, 2], **methods), "parameter").to_dict()
    [line] = chart["layer"][0]["data"]["values"]
    assert (line["key"], line["x"], line["y"]) == ("m(k, side=1)", [0, 1, 2], pytest.approx([0.1, 0, 0.1]))


def test_pieces_put_together_by_xarray_or_in_a_list_are_the_whole(run, tmp_path):
    whole = run()
    by_method = [run([name]) for name in ("large-a", "small-b")]
    by_a = [run(fixed={"a": a}, grid={"b": [0.1, 0.5, 1]}) for a in (1, 10)]
    wider = run(grid={"a": [1, 10, 100], "b": [0.1, 0.5, 1]})
    every = {"data_vars": "all", "coords": "different", "compat": "equals", "join": "outer"}
    expected = psarena.leaderboard(whole).drop(columns="seconds")
    for results in [
        by_method,
        by_a,
        wider.where(wider["a"] < 50, drop=True),
        wider.where((wider["a"] < 50) & wider["value"].notnull(), drop=True),
        xr.concat([*by_method, by_method[0]], "approximation", **every),
        xr.concat(by_a, pd.Index([1, 10], name="a"), **every),
        xr.concat([whole.sel(b=[0.1]), whole.sel(b=[0.5, 1])], "b", **every),
        xr.concat([whole.sel(statistic=name) for name in ("mean", "p99")], "statistic", **every),
    ]:
        pd.testing.assert_frame_equal(psarena.leaderboard(results).drop(columns="seconds"), expected)
        table = psarena.table(results).sort_values(["statistic", "a", "b"], ignore_index=True)
        pd.testing.assert_frame_equal(table, psarena.table(whole), check_like=True)
        assert {group.section for group in Contents.of(results).groups} >= {"error", "maps", "winners", "law"}
    ragged = whole.where(whole["a"] * whole["b"] < 2, drop=True)
    assert len(psarena.table(ragged, statistic="mean")) == 4
    for results in (by_method, ragged, whole.sel(approximation="large-a", statistic="p99", a=1)):
        psarena.write_report(results, tmp_path / "report.html")
        assert "large-a" in (tmp_path / "report.html").read_text()
        assert "large-a" in psarena.plot(results, "tail").to_json()


def test_runs_with_different_references_are_not_concatenated_into_one(made_up):
    runs = [made_up([1], a=[1.1]), made_up([2], b=[2.1])]
    with pytest.raises(psarena.InputError, match="Pass the runs as a list"):
        psarena.leaderboard(xr.concat(runs, "approximation", data_vars="all"))


@pytest.mark.parametrize(
    ("function", "keywords", "message"),
    [
        (psarena.table, {"statistic": "p90"}, "unknown statistic"),
        (psarena.table, {"methods": "larg-a"}, 'did you mean "large-a"'),
        (psarena.table, {"columns": "eror"}, 'did you mean "error"'),
        (psarena.table, {"caption": "x"}, "ask for the format latex"),
        (psarena.leaderboard, {"format": "latex", "label": "a b}"}, "use letters"),
        (psarena.leaderboard, {"rank_by": "mean"}, "typical"),
        (psarena.plot, {"kind": "maps"}, 'did you mean "map"'),
        (psarena.plot, {"kind": "map", "where": "a=1"}, "two dimensions"),
        (psarena.plot, {"kind": "parameter"}, "several values of a parameter"),
        (psarena.plot, {"along": "c"}, "unknown dimension"),
        (psarena.plot, {"width": 3.3}, "in points"),
    ],
)
def test_bad_input(run, function, keywords, message):
    with pytest.raises(psarena.InputError, match=message):
        function(run(), **keywords)


def test_each_cell_keeps_its_fixed_parameters_and_its_referee_through_concat(run):
    runs = [run(fixed={"a": a}, grid={"b": [0.1, 1]}) for a in (1, 10)]
    runs[1]["reference_method"][:] = "other"
    table = psarena.table(xr.concat(runs, "run", data_vars="all"), statistic="mean")
    assert table[["a", "referee"]].drop_duplicates().to_numpy().tolist() == [[1, "truth"], [10, "other"]]


def test_a_sweep_names_its_methods_in_a_table(made_up):
    results = made_up([1], **{f"m(k={k})": [2] for k in (0, 0.5, 1)})
    for name in ("m(k=[0, 1])", "m(k=linear(0, 1, 2))"):
        assert list(psarena.table(results, methods=name, columns="value"))[1:] == ["m(k=0)", "m(k=1)"]


def test_the_far_tail_is_drawn_from_tails_and_quantiles_alike():
    statistics = ["mean", "p99.9", "tail(60)", "p99.9999999"]
    results = psarena.ask("open", load=0.5, statistics=statistics, methods=["zwart-boxma"], reference="spectral")
    chart = psarena.plot(results, "far-tail").to_dict()
    assert chart["encoding"]["y"]["scale"]["type"] == "log"
    drawn = chart["layer"][-1]["data"]["values"][1]
    # Its law here is exponential with a mean of 2.
    np.testing.assert_allclose(drawn["y"], np.exp(-np.array(drawn["x"]) / 2), rtol=1e-2)
    assert len(drawn["y"]) == 3
    with pytest.raises(psarena.InputError, match="three or more tails"):
        psarena.plot(results.isel(statistic=[0, 1]), "far-tail")


@pytest.mark.parametrize("kind", ["error", "map"])
def test_a_name_cannot_end_the_script_of_a_chart_saved_as_a_page(run, kind, tmp_path):
    name = "</script><!--<b>"
    results = run().assign_coords(approximation=[name, "other"])
    chart = psarena.plot(results, kind, methods=[name, "other"]).configure_axis(grid=False)
    chart.save(tmp_path / "chart.html")
    stream = io.StringIO()
    chart.save(stream, "html")
    saved = (tmp_path / "chart.html").read_text()
    for page in (saved, stream.getvalue(), chart.to_html(), chart._repr_mimebundle_()["text/html"]):
        assert "<!--<b>" not in page
    definition, _ = json.JSONDecoder().raw_decode(saved.partition("var spec = ")[2])
    assert name in json.dumps(definition)
    assert definition == json.loads(chart.to_json())


def test_the_profile_counts_a_missing_answer_as_never_within(made_up):
    results = made_up([1, 1, 1, 1, 0], a=[1.02, 0.7, 1.02, NAN, 1], b=[1, 1.04, 9, 1.5, 1])
    chart = psarena.plot(results, "profile").to_dict()
    assert chart["encoding"]["x"]["scale"]["type"] == "log"
    steps = chart["layer"][1]
    assert steps["mark"]["interpolate"] == "step-after"
    curves = {curve["key"]: dict(zip(curve["x"], curve["y"], strict=True)) for curve in steps["data"]["values"]}
    assert curves == {
        "a": {0.0001: 0, 0.02: 0.5, 0.05: 0.5, 0.3: 0.75, 1: 0.75},
        "b": {0.0001: 0.25, 0.04: 0.5, 0.05: 0.5, 0.5: 0.75, 1: 0.75},
    }


def test_choosing_the_mean_does_not_make_a_method_exact(made_up):
    mean = made_up([1, 2], exact=["truth"], truth=[1, 2], right=[1, 2], near=[1.1, 2.2], far=[2, 4])
    p99 = made_up([5, 9], exact=["truth"], truth=[5, 9], right=[7, 12], near=[5.1, 9.1], far=[9, 20])
    results = xr.concat([mean, p99.assign_coords(statistic=["p99"])], "statistic", data_vars="minimal")
    assert psarena.table(results, statistic="mean")["best"].tolist() == ["right", "right"]
    header, _, first_row, *_ = psarena.table(results, statistic="mean", format="markdown").splitlines()
    assert header.startswith("| x | reference | right value |")
    assert re.findall(r"\*\*(.*?)\*\*", first_row) == ["1.000", "0.00%"]


def test_without_methods_the_values_are_the_referee_s(run):
    for chart in (psarena.plot(run([]), "values", where="b=1"), psarena.plot(run(), "values", where="b=1", methods=[])):
        drawn = [block for part in chart.to_dict()["layer"] for block in part["data"]["values"]]
        assert {block["key"] for block in drawn} == {"truth"}
        assert drawn[0]["y"] == pytest.approx(run()["reference"].sel(statistic="p99", b=1).values.tolist())


@pytest.mark.parametrize("x", [[1, 2, 3], [f"hyperexponential(scv={scv}, mean=1)" for scv in (2, 3, 4)]])
@pytest.mark.slow
def test_six_panels_of_values_fit_a_page(made_up, tmp_path, x):
    one = made_up([1, 2, 3], 0.1, x=x, **{f"a-method-with-a-long-name-{k}": [k, 2 * k, 3 * k] for k in range(1, 9)})
    results = xr.concat([one] * 6, pd.Index(range(6), name="y"), data_vars="all")
    psarena.plot(results, "values", along="x").save(tmp_path / "chart.pdf")
    height = float(re.search(rb"/MediaBox ?\[0 0 [\d.]+ ([\d.]+)", (tmp_path / "chart.pdf").read_bytes())[1])
    assert 400 < height <= 550


def test_sampled_points_are_sorted_and_rounded_for_people_alone(run):
    results = run(grid={}, sobol={"points": 8, "ranges": {"a": "log(1, 9)", "b": [0.1, 0.9]}}, statistics="mean")
    table = psarena.table(results)
    assert table["a"].tolist() == sorted(results["a"].values)
    assert table["large-a error"].tolist() == pytest.approx((0.3 / table["a"]).tolist())
    lines = psarena.table(results, format="markdown").splitlines()[2:10]
    shown = [line.strip("| ").split(" | ")[:2] for line in lines]
    assert shown == [[f"{a:.2f}", f"{b:.3f}"] for a, b in zip(table["a"], table["b"], strict=True)]
