import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import psarena
from psarena import Call, InputError, Study


def run(**keys):
    keys = {"model": "open", "statistics": ["mean"], "methods": ["heavy-traffic-slowdown"]} | keys
    return psarena.run(Study(simulation={"enabled": False}, **keys)).isel(approximation=0, statistic=0)


numbers = st.one_of(st.integers(-(10**6), 10**6), st.floats(allow_nan=False))


@given(st.dictionaries(st.sampled_from(["scv", "mean", "values"]), st.one_of(numbers, st.lists(numbers, max_size=4))))
def test_the_notation_reads_what_it_writes(keywords):
    assert Call.parse(str(Call("law", keywords))) == Call("law", keywords)


@given(st.text("abc_()[]=,.-+*'\" 019e\\\n\0", max_size=30))
def test_any_text_is_a_call_or_a_clear_error(text):
    try:
        outcome = Call.parse(text)
    except InputError as error:
        outcome = error
    assert isinstance(outcome, Call | InputError)


@pytest.mark.parametrize(
    "text",
    ["__import__('os').getcwd()", "f(x=1/3)", "f(x=1, x=2)", "f(**g)", "f(x=" + "[" * 5000 + "]" * 5000 + ")"],
    ids=range(5),
)
def test_the_notation_is_never_evaluated(text):
    with pytest.raises(InputError):
        Call.parse(text)


def test_ranges_are_rounded_so_that_sel_finds_their_cells():
    results = run(grid={"load": "linear(0.1, 0.9, 9)", "size": "log(start=0.01, stop=100, points=5)"})
    assert results["value"].sel(load=0.3, size=0.1) == pytest.approx(0.1 / 0.7)
    assert results["load"].values.tolist() == [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]


def test_a_dotted_key_varies_one_argument():
    results = run(fixed={"load": 0.5, "sizes": "gamma(scv=2)"}, grid={"sizes": {"mean": np.array([1, 3])}})
    assert results["value"].sel({"sizes.mean": 3}) == pytest.approx(6)
    assert run(fixed={"load": 0.5, "sizes.mean": 2})["value"] == pytest.approx(4)


def test_laws_get_canonical_labels():
    results = run(fixed={"load": 0.5}, grid={"sizes": ["gamma( scv = 4.0,mean=2 )", "exponential()"]})
    assert results["sizes"].values.tolist() == ["gamma(scv=4, mean=2)", "exponential"]


def test_named_cases_move_several_parameters_together():
    results = run(fixed={"size": 1}, cases={"light": {"load": 0.5}, "heavy": {"load": 0.9, "size": 2}})
    assert results["value"].sel(case="heavy") == pytest.approx(20)
    assert results["size"].values.tolist() == [1, 2]


def test_sobol_points_fill_the_box_and_more_points_extend_them():
    few, many = (run(sobol={"points": n, "ranges": {"load": [0.1, 0.9], "size": "log(1, 100)"}}) for n in (5, 16))
    assert many["value"].values == pytest.approx((many["size"] / (1 - many["load"])).values)
    assert np.histogram(np.log10(many["size"]), 4, (0, 2))[0].tolist() == [4] * 4
    assert few["load"].values.tolist() == many["load"].values[:5].tolist()


def test_an_impossible_cell_is_invalid_and_the_others_run():
    results = run(grid={"load": [0.5, 1.2, -1], "sizes": ["exponential", "uniform(scv=2)"]})
    assert results["status"].values.tolist() == [["ok", "invalid"], ["invalid", "invalid"], ["invalid", "invalid"]]
    assert "load = 1.2" in results["reason"].sel(load=1.2, sizes="exponential").item()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"grid": {"load": [0.5, 1.2], "sizes": ["exponential", "gama(scv=2)"]}}, 'did you mean "gamma"'),
        ({"grid": {"load": [1.2, 1.5]}}, "load = 1.2"),
        ({"grid": {"load": []}}, "give a list"),
        ({"grid": {"load": 0.5}}, r"under \[fixed\]"),
        ({"grid": {"load": [0.5, 0.5]}}, "listed 2 times"),
        ({"grid": {"load": [0.5, np.nan]}}, "finite"),
        ({"grid": {"load": "log(0, 1, 3)"}}, "greater than 0"),
        ({"grid": {"load": "linear(0.1, 0.9)"}}, "start, stop, points"),
        ({"grid": {"load": [0.5]}, "fixed": {"load": 0.5}}, "both"),
        ({"grid": {"load": "linear(0.1, 0.9, 2000)", "size": "linear(1, 2, 2000)"}}, "4,000,000 cells"),
        ({"grid": {"load": "linear(0.1, 0.9, 1000000000000)"}}, "1,000,000"),
        ({"fixed": {"load": 0.5, "sizes": "gamma(scv=" + "[" * 100_000 + "]" * 100_000 + ")"}}, "sizes"),
        ({"fixed": {"load": 0.5, "sizes": "a(b=" * 200 + "1" + ")" * 200}}, "sizes"),
        ({"fixed": {"load": True}}, "true and false"),
        ({"fixed": {"load": 0.5, "load.x": 1}}, "name"),
        ({"fixed": {"load": 0.5}, "reference": "pretend-poisson"}, "not exact"),
        ({"fixed": {"load": 0.5}, "methods": ["fitted-mm1"]}, "does not apply"),
        ({"fixed": {"load": 0.5, "size": 1}, "quantity": "queue_length"}, 'condition of "sojourn"'),
    ],
)
def test_a_mistake_in_the_study_stops_it(keys, message):
    with pytest.raises(InputError, match=message):
        run(**keys)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_study_saved_on_windows(tmp_path, encoding):
    text = (
        'title = "Zürich"\r\nmodel = "open"\r\nmethods = []\r\n[fixed]\r\nload = 0.5\r\n[simulation]\r\nenabled = false'
    )
    (tmp_path / "study.toml").write_bytes(text.encode(encoding))
    assert psarena.run(tmp_path / "study.toml").attrs["title"] == "Zürich"


STUDY = """model = "open"
quantity = "sojourn"
methods = ["eps-mm1"]
reference = "spectral"
statistics = ["mean"]
[fixed]
sizes.mean = 2
[grid]
load = "linear(0.5, 0.75, 2)"
[simulation]
seed = 3
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("spell", [str.upper, lambda text: text.replace("\n", "\r\n").title()])
def test_a_study_file_in_any_encoding_and_letter_case(tmp_path, encoding, spell):
    (tmp_path / "study.toml").write_bytes(spell(STUDY).encode(encoding))
    results = psarena.run(tmp_path / "study.toml")
    assert results["value"].sel(approximation="eps-mm1", load=[0.5, 0.75]).values.ravel() == pytest.approx([4, 8])
    assert (results.attrs["seed"], results.attrs["estimator"]) == (3, "spectral")


def test_a_key_in_two_letter_cases_is_refused():
    with pytest.raises(psarena.InputError, match="load is given twice"):
        psarena.ask("open", load=0.5, Load=0.6)
