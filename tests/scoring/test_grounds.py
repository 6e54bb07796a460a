"""The questions are split by who answered them, and each part is named and ranked."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import psarena

NAN = np.nan


def by_ground(results):
    table = psarena.leaderboard(results, by="ground")
    table = table[table["rank"].notna()].drop_duplicates(["ground", "approximation"], keep="last")
    return {ground: rows["approximation"].tolist() for ground, rows in table.groupby("ground", sort=False)}


def test_each_ground_is_ranked_among_those_who_answered_it(made_up):
    results = made_up([1] * 5, exact=["truth"], truth=[1, NAN, 1, NAN, 1], wide=[1.2] * 5, light=[1.01] * 2 + [NAN] * 3)
    assert by_ground(results) == {"x from 3 to 5": ["wide"], "x = 1 or 2": ["light", "wide"]}
    table = psarena.leaderboard(results, by="ground").query("approximation == 'light'")
    assert table[["score", "answered"]].to_numpy().tolist() == [[pytest.approx(0.01), 1]]


def test_a_ground_is_named_by_its_statistics_and_parameters(made_up):
    kinds = ["plain", "steep"]
    parts = [
        made_up([1, 1], x=kinds, all=[1.1, 1.1], means=[1.01, 1.01], tails=[NAN, NAN]),
        made_up([1, 1], x=kinds, all=[1.1, 1.1], means=[NAN, NAN], tails=[NAN, 1.01]).assign_coords(statistic=["p99"]),
    ]
    assert by_ground(xr.concat(parts, "statistic", data_vars="minimal")) == {
        "mean": ["means", "all"],
        "p99 at x = plain": ["all"],
        "p99 at x = steep": ["tails", "all"],
    }


def test_a_ground_with_no_simple_name_says_who_answers(made_up):
    rng = np.random.default_rng(0)
    rows = [made_up([1] * 12, wide=[1.1] * 12, some=rng.choice([1.01, NAN], 12)) for _ in range(12)]
    found = by_ground(xr.concat(rows, pd.Index(range(12), name="y"), data_vars="all"))
    assert found == {
        "the questions that all answer": ["some", "wide"],
        "the questions that only wide answers": ["wide"],
    }


def test_choosing_rows_does_not_make_a_method_exact(made_up):
    results = made_up([1, 1], exact=["truth"], truth=[1, 1], half=[1, 1.5], rough=[1.1, 1.1])
    table = psarena.leaderboard(results, where="x=1").set_index("approximation")
    assert (table["exact"]["half"], table["rank"]["half"]) == (False, 1)
