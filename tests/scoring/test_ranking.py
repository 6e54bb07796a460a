"""Each part of the ranking rule, against methods built to break it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import psarena

NAN = np.nan


@pytest.fixture(scope="module")
def ranks(made_up):
    def of(*arguments, **keywords):
        return psarena.leaderboard(made_up(*arguments, **keywords)).set_index("approximation")["rank"].to_dict()

    return of


def test_twice_too_high_and_twice_too_low_tie_and_the_wrong_sign_is_worst(ranks):
    found = ranks([1], high=[2], low=[0.5], far=[1000], negative=[-0.1], zero=[0])
    assert found == {"high": 1, "low": 1, "far": 2, "negative": 3, "zero": 3}
    assert ranks([1] * 3, se=0.003, high=[2] * 3, low=[0.5] * 3) == {"high": 1, "low": 1}


def test_methods_meet_on_the_cells_that_both_answered(ranks):
    assert ranks([1, 1, 1], shy=[1.2, NAN, NAN], bold=[1.1, 3, 3]) == {"bold": 1, "shy": 2}
    assert ranks([1, 1, 1], specialist=[1.01, NAN, NAN], bold=[1.1, 1.1, 1.1]) == {"specialist": 1, "bold": 2}


def test_a_twin_that_declines_the_hard_cells_does_not_pass_the_honest_method(ranks):
    found = ranks([1] * 3, good=[1.1] * 3, honest=[1.01, 2, 2], twin=[1.01, NAN, NAN])
    assert found == {"good": 1, "honest": 2, "twin": 2}


def test_declining_does_not_close_a_cycle(ranks):
    found = ranks([1] * 3, good=[1.3, 1.01, 1.01], poor=[1.1, 1.5, 1.5], shy=[1.2, NAN, NAN])
    assert found == {"good": 1, "poor": 2, "shy": 3}


def test_failing_gains_no_more_than_declining(made_up):
    results = made_up([1] * 3, good=[1.1] * 3, honest=[1.01, 2, 2], twin=[1.01, NAN, NAN])
    results["status"] = results["status"].where(results["status"] == "ok", "failed")
    table = psarena.leaderboard(results).set_index("approximation")
    assert table.loc["twin", ["rank", "within"]].tolist() == table.loc["honest", ["rank", "within"]].tolist()


@given(st.integers(0, 2**32), st.integers(2, 5), st.integers(2, 8), st.sampled_from([0, 0.02]))
def test_no_copy_gains_on_its_original_by_declining(ranks, seed, methods, cells, se):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random((methods, cells)) < 0.2, NAN, np.exp(rng.normal(0, 0.2, (methods, cells))))
    values[0, 0] = 1.03
    copy = np.where(np.abs(np.log(values[0])) <= rng.uniform(0.03, 0.3), values[0], NAN)
    found = ranks([1] * cells, se, copy=copy, **{f"m{index}": row for index, row in enumerate(values)})
    assert found["copy"] >= found["m0"]


def test_methods_that_beat_each_other_in_a_cycle_tie(ranks):
    cycle = {"a": [1.1, NAN, 1.2], "b": [1.2, 1.1, NAN], "c": [NAN, 1.2, 1.1]}
    assert ranks([1, 1, 1], **cycle, last=[2, 2, 2]) == {"a": 1, "b": 1, "c": 1, "last": 2}


@pytest.mark.parametrize(("sigmas", "expected"), [(1.8, 1), (2.1, 2)])
def test_in_one_cell_the_order_holds_if_the_midpoint_is_outside_the_interval(ranks, sigmas, expected):
    midpoint = -sigmas * 0.01
    assert ranks([1], se=0.01, a=[np.exp(midpoint + 0.1)], b=[np.exp(midpoint - 0.1)]) == {"a": 1, "b": expected}


def test_noise_cannot_reverse_two_errors_on_the_same_side(ranks):
    assert ranks([1], se=0.01, a=[1.2], b=[1.201]) == {"a": 1, "b": 2}


def test_no_order_is_shown_across_a_tie(ranks):
    values = {"a": [1.0], "b": [1.03], "c": [0.95]}
    assert ranks([1], se=0.01, a=values["a"], c=values["c"]) == {"a": 1, "c": 2}
    assert ranks([1], se=0.01, **values, far=[2]) == {"a": 1, "b": 1, "c": 1, "far": 2}


def test_one_noisy_answer_does_not_tie_the_whole_table(ranks):
    found = ranks([1] * 3, se=[0.05, 0, 0], a=[1.02, 1.01, 1.01], b=[0.97, 1.5, 1.5], once=[1.0, NAN, NAN])
    assert found == {"a": 1, "b": 2, "once": 2}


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
    """Its median error is 0.67 standard errors, and would be 0.95 with a second helping."""
    simulated = np.random.default_rng(3).normal(1, 0.01, 2000)
    found = ranks([1] * 2000, noisy={"simulated": 0.01}, formula=[1.008] * 2000, simulated=simulated)
    assert found["simulated"] == 1


def test_exact_methods_and_those_that_answer_nothing_have_no_rank(ranks):
    found = ranks([1], exact=["truth"], silent=[NAN], truth=[1], other=[2])
    assert found == pytest.approx({"other": 1, "silent": NAN, "truth": NAN}, nan_ok=True)
