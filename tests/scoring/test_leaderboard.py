import math

import numpy as np
import pytest
import xarray as xr

import psarena

NAN = np.nan


def study(toy, methods=("large-a", "small-b"), title="", **keys):
    keys = {"grid": {"a": [1, 10], "b": [0.1, 0.5, 1]}, "statistics": ["mean", "p99"]} | keys
    return psarena.run(psarena.Study(model="toy", title=title, methods=methods, reference="truth", **keys), plugins=toy)


def test_the_columns(made_up):
    row = psarena.leaderboard(made_up([1, 2, 4, 8, 1], a=[1.1, 1.6, 6, NAN, 0.95]), tolerance=0.1).iloc[0]
    names = ["median_error", "worst_error", "bias", "within", "answered", "cells"]
    assert row[names].tolist() == pytest.approx([0.15, 0.5, 0.025, 0.4, 0.8, 4])
    assert row[["typical_error", "worst_factor"]].tolist() == pytest.approx([(1.1 / 0.8 * 1.5 / 0.95) ** 0.25 - 1, 1.5])


def test_distance_and_coverage_are_those_of_two_exponential_laws(toy):
    row = psarena.leaderboard(study(toy, ["large-a"], grid={})).iloc[0]
    ratio = 1.3
    assert row["ks"] == pytest.approx(ratio ** (-1 / (ratio - 1)) * (1 - 1 / ratio), rel=1e-3)
    assert row["coverage_error"] == pytest.approx(0.5 - 0.5**ratio)
    assert row["seconds"] > 0


def test_a_quantile_on_an_atom_covers_what_it_should():
    results = psarena.ask("open", load=0.5, quantity="queue_length", methods=["eps-mm1"], reference="eps-transform")
    assert results["coverage"].sel(level=0.1).item() == pytest.approx(0.5)
    assert psarena.leaderboard(results)["coverage_error"].max() < 1e-9


def test_overall_pools_the_statistics(made_up):
    parts = [made_up([1, 1], a=a, b=[1.2, 1.2]) for a in ([1.1, 1.1], [1.1, 3])]
    both = xr.concat(parts, "statistic", data_vars="minimal").assign_coords(statistic=["mean", "sd"])
    table = psarena.leaderboard(both).set_index(["statistic", "approximation"])
    assert table["rank"].unstack()["a"].to_dict() == {"mean": 1, "sd": 2, "overall": 2}
    assert table.loc[("overall", "a"), ["median_error", "worst_error", "cells"]].tolist() == pytest.approx([0.1, 2, 4])


def test_a_zero_or_unconverged_reference_is_left_out(made_up):
    results = made_up([1, 0, 5, 5, 9], [0, 0, NAN, 2, 0.01], [True, True, False, False, False], a=[1.1] * 5)
    row = psarena.leaderboard(results).iloc[0]
    assert row[["worst_error", "cells", "answered"]].tolist() == pytest.approx([0.1, 1, 1])


def test_where_nothing_converged_narrow_references_give_a_provisional_table(made_up):
    row = psarena.leaderboard(made_up([1, 5], [0.01, 2], False, a=[1.1, 1.1])).iloc[0]
    assert row[["worst_error", "cells"]].tolist() == pytest.approx([0.1, 1])


def test_a_selection_can_be_ranked(made_up):
    whole = made_up([1, 1], a=[1.1, 3], b=[2, 1.1])
    assert psarena.leaderboard(whole.isel(x=1, statistic=0))["approximation"].tolist() == ["b", "a"]
    assert psarena.leaderboard(whole.sel(approximation="a"))["worst_error"].tolist() == [2]


def test_by_ranks_within_each_value(toy):
    table = psarena.leaderboard(study(toy), by=["a", "b"], where="statistic=mean")
    winners = table[table["rank"] == 1].set_index(["a", "b"])["approximation"]
    assert winners[winners == "small-b"].index.tolist() == [(1, 0.1), (1, 0.5), (10, 0.1)]
    assert len(winners) == 6


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ("b=0.50", {"b": [0.5]}),
        ("b = 0.1, 1.0", {"b": [0.1, 1]}),
        ("b!=0.5", {"b": [0.1, 1]}),
        (["b>=0.5", "a<1e1"], {"b": [0.5, 1], "a": [1]}),
        (["approximation=large-a", "statistic=P99"], {"approximation": ["large-a"], "statistic": ["p99"]}),
    ],
)
def test_where_is_a_selection(toy, where, expected):
    results = study(toy)
    assert psarena.leaderboard(results, where=where).equals(psarena.leaderboard(results.sel(expected)))


def test_where_reads_laws_however_they_are_spelled(made_up):
    results = made_up([1] * 3, x=["gamma(scv=4, mean=2)", "exponential", "[1, 2]"], a=[1.1, 1.2, 1.4])
    for where, worst in [
        ("x=Gamma( scv=4.0,mean=2 )", 0.1),
        ("x=gamma(scv=4, mean=2),exponential", 0.2),
        ("x=[1,2]", 0.4),
    ]:
        assert psarena.leaderboard(results, where=where)["worst_error"].item() == pytest.approx(worst)


def test_studies_are_ranked_together_and_by_what_they_fixed(toy):
    parts = [study(toy, title=f"a is {a}", fixed={"a": a}, grid={"b": [0.1, 0.5, 1]}) for a in (1, 10)]
    names = ["statistic", "approximation", "rank", "median_error", "worst_error", "within", "answered", "cells"]
    for keys in ([], ["a"]):
        apart, together = (psarena.leaderboard(results, by=keys)[keys + names] for results in (parts, study(toy)))
        assert apart.equals(together)
    assert psarena.leaderboard(parts, by="study")["study"].unique().tolist() == ["a is 1", "a is 10"]


def test_methods_of_separate_runs_meet_on_the_cells_that_they_share(toy):
    runs = [study(toy, [name]) for name in ("large-a", "small-b", "large-a")]
    assert (
        psarena.leaderboard(runs)
        .drop(columns="seconds")
        .equals(psarena.leaderboard(study(toy)).drop(columns="seconds"))
    )


def test_by_study_keeps_the_cells_that_studies_share(toy):
    table = psarena.leaderboard({name: study(toy, [name]) for name in ("large-a", "small-b")}, by="study")
    assert (table["study"] == table["approximation"]).all()
    assert table["study"].nunique() == 2


def test_a_method_that_one_study_lacks_has_not_answered_it(toy):
    runs = [study(toy, ["large-a"], grid={"c": [5, 6]}, statistics=["mean", "sd"]), study(toy)]
    table = psarena.leaderboard(runs).set_index(["statistic", "approximation"])["answered"]
    assert table["mean"].to_dict() == {"large-a": 1, "small-b": 0.5}
    assert table["sd"].to_dict() == {"large-a": 1}


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"by": "aa"}, 'did you mean "a"'),
        ({"by": 3}, "give text"),
        ({"where": "b"}, "write it as"),
        ({"where": "b=0.2"}, "b takes 0.1, 0.5, 1"),
        ({"where": "b>1"}, "no cell meets"),
        ({"where": ["b>0.5", "b<0.5"]}, "no cell meets all"),
        ({"where": "model>3"}, "compares numbers"),
        ({"tolerance": 0}, "greater than 0"),
        ({"tolerance": math.nan}, "greater than 0"),
    ],
)
def test_bad_input(toy, keywords, message):
    with pytest.raises(psarena.InputError, match=message):
        psarena.leaderboard(study(toy), **keywords)
