import numpy as np
import pytest
import xarray as xr

import psarena

NAN = np.nan


def results(reference, se=0.0, converged=True, **methods):
    values = np.array(list(methods.values()), dtype=float)[:, None]
    reference = np.array([reference], dtype=float)
    every, referee = ("approximation", "statistic", "cell"), ("statistic", "cell")
    variables = {
        "value": (every, values),
        "value_se": (every, np.zeros_like(values)),
        "status": (every, np.where(np.isnan(values), "declined", "ok")),
        "reference": (referee, reference),
        "reference_se": (referee, np.broadcast_to(se, reference.shape)),
        "reference_status": (referee, np.full(reference.shape, "ok")),
        "converged": (referee, np.broadcast_to(converged, reference.shape)),
        "exact": ("approximation", [False] * len(methods)),
    }
    return xr.Dataset(variables, {"approximation": list(methods), "statistic": ["mean"]})


def ranks(*arguments, **keywords):
    return psarena.leaderboard(results(*arguments, **keywords)).set_index("approximation")["rank"].to_dict()


def test_the_columns():
    row = psarena.leaderboard(results([1, 2, 4, 8], a=[1.1, 1.6, 6, NAN])).iloc[0]
    assert row[["median_error", "worst_error", "answered", "cells"]].tolist() == pytest.approx([0.2, 0.5, 0.75, 3])


def test_twice_too_high_and_twice_too_low_tie_and_the_wrong_sign_is_worst():
    assert ranks([1], high=[2], low=[0.5], far=[1000], negative=[-0.1]) == {
        "high": 1,
        "low": 1,
        "far": 2,
        "negative": 3,
    }


def test_a_method_gains_nothing_by_declining_hard_cells():
    assert ranks([1, 1, 1], shy=[1.2, NAN, NAN], bold=[1.1, 3, 3]) == {"bold": 1, "shy": 2}


def test_methods_that_beat_each_other_in_a_cycle_tie():
    cycle = {"a": [1.1, NAN, 1.2], "b": [1.2, 1.1, NAN], "c": [NAN, 1.2, 1.1]}
    assert ranks([1, 1, 1], **cycle, last=[2, 2, 2]) == {"a": 1, "b": 1, "c": 1, "last": 2}


def test_an_order_that_noise_could_reverse_is_a_tie():
    assert ranks([1], se=0.01, a=[1.01], b=[0.985]) == {"a": 1, "b": 1}
    assert ranks([1], se=0.0001, a=[1.01], b=[0.985]) == {"a": 1, "b": 2}


def test_a_zero_or_doubtful_reference_is_left_out():
    table = psarena.leaderboard(
        results([1, 0, 5, 5], se=[0, 0, NAN, 2], converged=[True, True, False, False], a=[1.1] * 4)
    )
    assert table[["worst_error", "cells"]].values.tolist() == [[pytest.approx(0.1), 1]]


def test_a_method_that_answers_nothing_has_no_rank():
    assert np.isnan(ranks([1], silent=[NAN], other=[2])["silent"])


def test_a_selection_can_be_ranked():
    whole = results([1, 1], a=[1.1, 3], b=[2, 1.1])
    assert psarena.leaderboard(whole.isel(cell=1, statistic=0))["approximation"].tolist() == ["b", "a"]
    assert psarena.leaderboard(whole.sel(approximation="a"))["worst_error"].tolist() == [2]
