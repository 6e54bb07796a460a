"""Each part of the ranking rule, against methods built to break it."""

import itertools
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import psarena
from psarena.report.contents import Contents
from psarena.report.words.verdict import verdict

NAN = np.nan


@pytest.fixture(scope="module")
def ranks(made_up):
    def of(*arguments, **keywords):
        return psarena.leaderboard(made_up(*arguments, **keywords)).set_index("approximation")["rank"].to_dict()

    return of


def test_twice_too_high_and_twice_too_low_tie_and_the_wrong_sign_is_worst(ranks):
    found = ranks([1], high=[2], low=[0.5], far=[1000], negative=[-0.1], zero=[0])
    assert found == {"high": 1, "low": 1, "far": 2, "negative": 3, "zero": 3}
    assert ranks([1], far=[1e7], further=[1e-40], zero=[0]) == {"far": 1, "further": 2, "zero": 3}
    assert ranks([1] * 3, se=0.003, high=[2] * 3, low=[0.5] * 3) == {"high": 1, "low": 1}


def test_being_far_off_in_a_few_cells_is_not_overlooked(made_up):
    results = made_up([1] * 8, 0.001, cliff=[1.001] * 5 + [100] * 3, steady=[1.02] * 8)
    for rank_by, first in [("typical", "steady"), ("worst", "steady"), ("median", "cliff")]:
        table = psarena.leaderboard(results, rank_by=rank_by)
        assert (table["approximation"][0], table["rank"].tolist()) == (first, [1, 2])


@pytest.mark.parametrize("rank_by", ["typical", "median", "worst"])
def test_one_that_is_never_worse_does_not_tie_with_one_that_is_far_off(made_up, rank_by):
    results = made_up([1] * 8, 0.003, far=[1.02] * 6 + [10, 20], near=[1.02] * 7 + [20])
    table = psarena.leaderboard(results, rank_by=rank_by)
    assert (table["approximation"].tolist(), table["rank"].tolist()) == (["near", "far"], [1, 2])


def test_a_missing_answer_counts_as_twice_off_unless_all_lack_it(made_up):
    results = made_up([1] * 4, shy=[1, 1, NAN, NAN], zero=[1, 1, 0, NAN], bold=[1.5, 1.5, 1.5, NAN])
    table = psarena.leaderboard(results).set_index("approximation")
    assert table["score"].to_dict() == pytest.approx({"shy": 2 ** (1 / 3) - 1, "bold": 0.5, "zero": 99})
    assert table["typical_error"].to_dict() == pytest.approx({"shy": 0, "bold": 0.5, "zero": 99})


def test_or_as_the_best_rival_if_that_is_further_off(made_up):
    results = made_up([1] * 2, exact=["truth"], truth=[1, 1], shy=[1.1, NAN], far=[1.2, 9], further=[1, 100])
    table = psarena.leaderboard(results).set_index("approximation")
    assert table["score"]["shy"] == pytest.approx((1.1 * 9) ** 0.5 - 1)


def field(seed):
    """Methods of all kinds: within the noise, far off, declining, zero, and nearly the same as another."""
    rng = np.random.default_rng(seed)
    count, cells = rng.integers(2, 7), rng.integers(1, 9)
    values = np.exp(rng.normal(0, 1, (count, cells)) * rng.choice([0.005, 0.02, 0.03, 1], (count, 1)))
    values = np.where(rng.random(values.shape) < rng.choice([0, 0.3]), values[0], values)
    values = np.where(rng.random(values.shape) < rng.choice([0, 0.2]), rng.choice([NAN, NAN, 0]), values)
    values[0, 0] = 1.03
    return rng, {f"m{index}": row for index, row in enumerate(values)}, [1] * cells, rng.choice([0, 0.01], cells)


seeds = given(st.integers(0, 2**32))


@seeds
def test_at_least_as_good_in_every_cell_never_ranks_lower(ranks, seed):
    rng, methods, reference, se = field(seed)
    nearer = methods["m0"] ** rng.choice([1, -1, 0.9, -0.9], len(reference), p=[0.4, 0.2, 0.2, 0.2], axis=0).clip(
        np.where(methods["m0"] == 0, 1, -1)
    )
    found = ranks(reference, se, nearer=nearer, **methods)
    assert found["nearer"] <= found["m0"]


@seeds
def test_and_clearly_better_in_one_ranks_higher(ranks, seed):
    rng, methods, reference, se = field(seed)
    worse = methods["m0"] ** np.where(methods["m0"] == 0, 1, rng.choice([1, -1], len(reference)))
    worse[0] = 1.3
    found = ranks(reference, se, worse=worse, **methods)
    assert found["m0"] < found["worse"]


@seeds
def test_declining_gains_only_where_the_answer_was_over_twice_off(ranks, seed):
    rng, methods, reference, se = field(seed)
    methods["steady"] = np.full(len(reference), 1.9)  # So that a gap costs the same whoever else declines.
    within_twice = (methods["m0"] > 0.55) & (methods["m0"] < 1.8)
    shy = np.where((rng.random(len(reference)) < 0.4) & within_twice, NAN, methods["m0"])
    before, after = ranks(reference, se, **methods), ranks(reference, se, **methods | {"m0": shy})
    assert not any(after["m0"] < after[name] and before["m0"] >= before[name] for name in methods)
    assert not after["m0"] < before["m0"]
    together = ranks(reference, se, shy=shy, **methods)
    assert not together["shy"] < together["m0"]


@given(st.integers(0, 2**32), st.sampled_from(["typical", "median", "worst"]))
def test_the_order_of_cells_and_methods_does_not_matter(made_up, seed, rank_by):
    rng, methods, reference, se = field(seed)
    results = made_up(reference, se, noisy={"m1": 0.01}, **methods)
    shuffled = results.isel(x=rng.permutation(len(reference)), approximation=rng.permutation(len(methods)))
    first, second = (
        psarena.leaderboard(each, rank_by=rank_by).set_index("approximation")["rank"].sort_index()
        for each in (results, shuffled.assign_coords(x=results["x"].values))
    )
    assert first.equals(second)


@seeds
def test_a_method_never_shares_a_rank_with_one_that_beats_it_alone(ranks, seed):
    _, methods, reference, se = field(seed)
    methods = {name: np.where(values > 0, values, 2) for name, values in methods.items()}
    found = ranks(reference, se, **methods)
    for a, b in itertools.combinations(methods, 2):
        if found[a] == found[b]:
            assert set(ranks(reference, se, **{a: methods[a], b: methods[b]}).values()) == {1}


@seeds
def test_the_verdict_agrees_with_the_table_and_the_map(made_up, seed):
    rng = np.random.default_rng(seed)
    values = np.exp(rng.normal(0, 0.04, (3, 3, 3)) * rng.choice([0.3, 1, 5], (3, 3, 1)))
    rows = [made_up([1] * 3, 0.002, a=row[0], b=row[1], c=row[2]) for row in values.swapaxes(0, 1)]
    contents = Contents.of(xr.concat(rows, pd.Index([1, 2, 3], name="y"), data_vars="all"))
    text, first = verdict(contents.cells, contents.overall, 0.05), contents.overall.rows[0]["approximation"]
    assert text.startswith((f"Use {first}", f"The first in rank is {first}"))
    if region := re.match(r"Use .*? for (.*), where", text):
        [winners] = [group for group in contents.groups if group.section == "winners"]
        chart = winners.panels[0][1]
        tiles = pd.DataFrame(chart["data"]["values"][0]).rename(
            columns={c: chart["encoding"][c]["title"] for c in "xy"}
        )
        for key, low, high in re.findall(r"(\w) (?:=|from) (\d)(?: to (\d))?", region[1]):
            tiles = tiles[tiles[key].between(low, high or low)]
        assert len(tiles)
        assert all(first in re.split(", | and ", names) for names in tiles["long"])


def test_failing_gains_no_more_than_declining(made_up):
    results = made_up([1] * 3, good=[1.1] * 3, honest=[1.01, 1.9, 1.9], twin=[1.01, NAN, NAN])
    results["status"] = results["status"].where(results["status"] == "ok", "failed")
    table = psarena.leaderboard(results).set_index("approximation")
    assert table["rank"].to_dict() == {"good": 1, "honest": 2, "twin": 3}
    assert table.loc["twin", "within"] == table.loc["honest", "within"]


@pytest.mark.parametrize(("sigmas", "expected"), [(1.8, 1), (2.1, 2)])
def test_in_one_cell_the_order_holds_if_the_midpoint_is_outside_the_interval(ranks, sigmas, expected):
    midpoint = -sigmas * 0.01
    assert ranks([1], se=0.01, a=[np.exp(midpoint + 0.1)], b=[np.exp(midpoint - 0.1)]) == {"a": 1, "b": expected}


def test_noise_cannot_reverse_two_errors_on_the_same_side(ranks):
    assert ranks([1], se=0.01, a=[1.2], b=[1.201]) == {"a": 1, "b": 2}


def test_a_tie_does_not_chain(ranks):
    values = {"a": [1.0], "b": [1.03], "c": [0.95]}
    assert ranks([1], se=0.01, a=values["a"], c=values["c"]) == {"a": 1, "c": 2}
    assert ranks([1], se=0.01, **values, far=[2]) == {"a": 1, "b": 1, "c": 2, "far": 3}


def test_one_noisy_answer_does_not_tie_the_whole_table(ranks):
    found = ranks([1] * 3, se=[0.05, 0, 0], a=[1.02, 1.01, 1.01], b=[0.97, 1.5, 1.5], once=[1.0, NAN, NAN])
    assert found == {"a": 1, "b": 2, "once": 3}


@pytest.mark.parametrize("cells", [1, 6, 60])
@pytest.mark.slow
def test_equally_good_methods_are_seldom_ordered(ranks, cells):
    rng = np.random.default_rng(1)
    runs = 200
    methods = {"high": [1.01] * cells, "low": [1 / 1.01] * cells}
    ordered = sum(max(ranks(rng.normal(1, 0.005, cells), 0.005, **methods).values()) > 1 for _ in range(runs))
    assert ordered / runs < 0.05 + 3 * np.sqrt(0.05 * 0.95 / runs)


@pytest.mark.parametrize("cells", [1, 9])
def test_the_precision_that_is_named_settles_the_tie(made_up, ranks, cells):
    methods = {"a": [1.02] * cells, "b": [0.976] * cells}
    table = psarena.leaderboard(made_up([1] * cells, 0.01, **methods))
    assert table["rank"].tolist() == [1, 1]
    assert table["tied_with"].tolist() == ["b", "a"]
    se = table["precision_needed"][0] / 1.96
    rng = np.random.default_rng(2)
    settled = [ranks(rng.normal(1, se, cells), se, **methods) == {"a": 1, "b": 2} for _ in range(50)]
    assert np.mean(settled) > 0.9


def test_a_method_that_simulates_has_its_own_noise_counted(ranks):
    assert ranks([1], formula=[1.02], simulated=[1.001]) == {"simulated": 1, "formula": 2}
    assert ranks([1], noisy={"simulated": 0.02}, formula=[1.02], simulated=[1.001]) == {"simulated": 1, "formula": 1}


def test_its_noise_is_not_counted_twice(ranks):
    """Its typical error is 0.80 standard errors, and would be 1.13 with a second helping."""
    simulated = np.random.default_rng(3).normal(1, 0.01, 2000)
    found = ranks([1] * 2000, noisy={"simulated": 0.01}, formula=[1.0095] * 2000, simulated=simulated)
    assert found["simulated"] == 1


def test_exact_methods_and_those_that_answer_nothing_have_no_rank(ranks):
    found = ranks([1], exact=["truth"], silent=[NAN], truth=[1], other=[2])
    assert found == pytest.approx({"other": 1, "silent": NAN, "truth": NAN}, nan_ok=True)


def test_an_exact_value_that_agrees_with_the_simulation_settles_a_tie(made_up, ranks):
    methods = {"a": [1.003], "b": [0.996]}
    assert ranks([0.999], 0.004, **methods) == {"a": 1, "b": 1}
    table = psarena.leaderboard(made_up([0.999], 0.004, exact=["truth"], truth=[1], **methods))
    assert table["rank"][:2].tolist() == [1, 2]
    assert table["typical_error"].tolist() == pytest.approx([0.003, 1 / 0.996 - 1, 0])
    assert set(table["exact_values"]) == {"truth"}


@pytest.mark.parametrize("claims", [{"truth": [1.1]}, {"truth": [1.002], "other": [0.998]}])
def test_one_that_the_simulation_or_another_disputes_is_not_used(made_up, claims):
    table = psarena.leaderboard(made_up([1], 0.004, exact=claims, a=[1.2], **claims))
    assert table["typical_error"][0] == pytest.approx(0.2)


def test_a_stand_in_is_listed_as_exact_only_if_it_is_so_throughout(made_up):
    results = made_up([1, 1], 0.01, exact=["truth"], truth=[1, 1], twin=[1, 1], half=[1, 1.5], shy=[1, NAN])
    assert psarena.leaderboard(results).query("exact")["approximation"].tolist() == ["truth", "twin"]
