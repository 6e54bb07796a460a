import math

import pytest
from scipy.optimize import brentq

import psarena
from psarena.testing import parametrize_with_checks


@parametrize_with_checks("lindley", "kingman", "kraemer-langenbach-belz")
def test_conforms(check):
    check()


def test_with_poisson_arrivals_all_three_give_pollaczek_and_khinchine_s_mean():
    results = psarena.ask("fcfs", load=0.8, sizes="gamma(scv=3, mean=2)", statistics=["mean"])
    exact = 2 * 0.8 / 0.2 * (1 + 3) / 2
    assert results["value"].values.ravel() == pytest.approx([exact, exact])
    assert abs(results["reference"] - exact) < 4 * results["reference_se"]


def test_the_simulator_matches_d_m_1():
    root = brentq(lambda s: math.exp(-(1 - s) / 0.7) - s, 0, 0.99)
    results = psarena.ask("fcfs", load=0.7, arrivals="deterministic", statistics=["mean", "pmf(0)", "tail(3)"])
    exact = [root / (1 - root), 1 - root, root * math.exp(-3 * (1 - root))]
    assert (abs(results["reference"] - exact) < 4 * results["reference_se"]).all()
    errors = abs(results["relative_error"].sel(statistic="mean"))
    assert errors.sel(approximation="kraemer-langenbach-belz") < errors.sel(approximation="kingman")
