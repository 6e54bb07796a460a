import numpy as np
import pytest

import psarena

X = 2.0 ** np.arange(1, 11)


def test_the_quasi_stationary_methods_have_orders_one_and_two():
    table = psarena.convergence(psarena.run("hampshire-quasi-stationary"), "acceleration")
    expected = table["approximation"].map({"ua-quasi-stationary": -1, "ua-quasi-stationary-corrected": -2})
    assert len(table) == 6
    assert ((table["low"] < expected) & (expected < table["high"]) & (table["high"] - table["low"] < 0.2)).all()


def test_cells_lost_in_noise_do_not_flatten_the_slope(made_up):
    rng = np.random.default_rng(1)
    runs = [made_up(rng.normal(1, 1e-4, X.size), 1e-4, x=X, a=1 + 0.5 / X**2) for _ in range(200)]
    table = np.array([psarena.convergence(results, "x").iloc[0][["low", "high", "lost_in_noise"]] for results in runs])
    covered = np.mean((table[:, 0] < -2) & (table[:, 1] > -2))
    assert covered > 0.95 - 3 * np.sqrt(0.95 * 0.05 / 200)
    assert np.median(table[:, 1] - table[:, 0]) < 0.3
    assert set(table[:, 2]) <= {5, 6}


def test_one_minus_a_parameter(made_up):
    results = made_up(np.ones(X.size), x=1 - 1 / X, a=1 - 0.1 * X**-1.5)
    assert psarena.convergence(results, "1 − x")["slope"].item() == pytest.approx(1.5)


def test_the_interval_allows_for_the_next_term(made_up):
    row = psarena.convergence(made_up(np.ones(X.size), x=X, a=1 + 0.1 / X + 0.3 / X**2), "x").iloc[0]
    assert row["slope"] < -1.05
    assert row["low"] < -1 < row["high"]


def test_what_is_no_power_law_says_so(made_up):
    methods = {"crossing": 1 + 0.1 / X - 1 / X**2, "floored": 1.01 + 1 / X**2, "right": np.ones(X.size)}
    table = psarena.convergence(made_up(np.ones(X.size), x=X, **methods), "x").set_index("approximation")
    assert "changes sign" in table.loc["crossing", "note"]
    assert "bends" in table.loc["floored", "note"]
    assert np.isnan(table.loc["right", "slope"])


def test_other_dimensions_are_held_and_cases_may_carry_the_parameter(toy):
    cases = {f"case {a}": {"a": a, "c": 2 * a} for a in (1, 10, 100)}
    study = psarena.Study(
        model="toy", grid={"b": [1, 2]}, cases=cases, methods="large-a", statistics="mean", reference="truth"
    )
    results = psarena.run(study, plugins=toy)
    table = psarena.convergence(results, "a")
    assert table.set_index("b")["slope"].to_dict() == pytest.approx({1: -1, 2: -1})
    for along, message in [("b", "needs 3 values"), ("case", "not numbers"), ("d", "unknown dimension")]:
        with pytest.raises(psarena.InputError, match=message):
            psarena.convergence(results, along)
