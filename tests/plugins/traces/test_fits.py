import numpy as np
import pytest
from scipy.integrate import solve_ivp

import psarena
from psarena_plugins.traces import fluid
from psarena_plugins.traces.modulated import Modulated, dispersion, fit_modulated
from psarena_plugins.traces.periods import Periods, fit_periods


def scored(log, load, methods=None, statistics=("mean", "p90"), **keys):
    return psarena.ask("trace", file=log, load=load, statistics=statistics, methods=methods, **keys)


@pytest.mark.slow
def test_the_fits_are_right_for_a_log_that_is_mm1(traffic):
    results = scored(traffic(200_000), 0.4)
    # One path of this length has a relative standard error of about 0.5%. A fluid has the mean, and not the spread.
    assert (abs(results["relative_error"].drop_sel(approximation="fitted-fluid")) < 4 * 0.005).all()
    assert abs(results["relative_error"].sel(approximation="fitted-fluid", statistic="mean")) < 4 * 0.005


def test_the_varying_rate_does_not_count_poisson_noise_twice(traffic):
    """Raw counts in windows would give many times the mean of M/M/1 at this load."""
    ratios = []
    for seed in range(10):
        results = scored(traffic(20_000, seed=seed), 0.9, ["fitted-varying"], ["mean"], synthetic_requests=1e5)
        ratios.append(np.log1p(results["relative_error"].item()))
    assert abs(np.mean(ratios)) < 3 * np.std(ratios, ddof=1) / np.sqrt(len(ratios))
    assert abs(np.mean(ratios)) < 0.25


def test_the_periods_find_a_step_in_the_rate():
    rng = np.random.default_rng(0)
    times = np.sort(np.append(rng.uniform(0, 1000, 2000), rng.uniform(300, 370, 2000)))
    periods = fit_periods(times - times[0], np.ones(times.size))
    assert [np.abs(periods.edges - step).min() < 2 for step in (300, 370)] == [True, True]
    arrivals, _ = periods.draw(rng, np.ones(times.size))
    assert np.histogram(arrivals, periods.edges)[0].tolist() == np.diff(periods.firsts).tolist()


def test_renewal_arrivals_match_the_exact_mean_of_gi_m_1():
    rng = np.random.default_rng(0)
    log = np.arange(100_000.0), rng.exponential(size=100_000)
    results = scored(log, 0.5, ["fitted-renewal"], ["mean"])
    # D/M/1 at load 0.5: σ = exp(−2(1 − σ)) = 0.20319, and the mean is 0.5 / (1 − σ). The sizes' scv has an se of 0.6%.
    assert results["value"].item() == pytest.approx(0.5 / (1 - 0.20319), rel=4 * 0.003)


def test_a_simulated_models_noise_is_what_it_reports(traffic):
    log = traffic(500, burst=3)
    runs = [scored(log, 0.7, ["fitted-renewal"], synthetic_requests=2e4, seed=seed) for seed in range(30)]
    values, errors = (np.array([each[name].values[0] for each in runs]) for name in ("value", "value_se"))
    # The spread of 30 values has a relative standard error of 13%.
    assert values.std(axis=0, ddof=1) == pytest.approx(errors.mean(axis=0), rel=3 * 0.13)


def test_the_modulated_process_has_the_dispersion_of_its_formula():
    rate, scale, variance, windows = 5.0, 10.0, 3.0, np.array([1.0, 10, 100])
    arrivals = Modulated(2e5, np.array([scale]), np.array([variance])).draw(np.random.default_rng(0), 10**6)
    exact = 1 + 2 * rate * variance * scale * (1 - scale / windows * (1 - np.exp(-windows / scale)))
    # 2,000 of the longest windows give the variance to about 4%.
    assert dispersion(arrivals, windows) == pytest.approx(exact, rel=3 * 0.04)
    again = fit_modulated(arrivals, np.ones(arrivals.size)).draw(np.random.default_rng(1), 10**6)
    assert dispersion(again, windows) == pytest.approx(exact, rel=3 * 0.04 * np.sqrt(2))


def test_the_models_that_keep_the_bursts_beat_the_textbook_on_requests_not_seen(traffic):
    errors = scored(
        traffic(200_000, burst=5), 0.7, ["fitted-mm1", "fitted-renewal", "fitted-varying", "fitted-bursts"], holdout=0.5
    )["relative_error"]
    assert (errors.sel(approximation=["fitted-mm1", "fitted-renewal"]) < -0.75).all()
    assert (abs(errors.sel(approximation=["fitted-varying", "fitted-bursts"])) < 0.5).all()


@pytest.mark.parametrize("holdout", [0.1, 0.9])
def test_a_model_predicts_a_stretch_as_long_as_the_one_held_out(traffic, holdout):
    """At a load of 3 the sojourn times grow with the length. Over 5,000 requests the work has an se of 2%."""
    methods = ["fitted-renewal", "fitted-varying", "fitted-fluid", "fitted-bursts"]
    results = scored(traffic(50_000), 3, methods, ["mean"], holdout=holdout, synthetic_requests=2e5)
    assert (abs(results["relative_error"]) < 4 * 0.03).all()


def test_a_simulated_model_declines_a_tail_that_its_stretches_do_not_reach(traffic):
    results = scored(traffic(2000), 0.8, ["fitted-renewal"], ["tail(5)", "tail(80)"], synthetic_requests=1e5)
    assert results["status"].values.ravel().tolist() == ["ok", "declined"]


def test_the_fluid_follows_its_equation():
    periods, sizes = Periods(np.array([0.0, 100, 300]), np.array([0, 200, 260])), np.ones(260)

    def slope(time, state):
        load = 2 if time < 100 else 0.3 if time < 300 else 0
        return [load - state[0] / (1 + state[0]), 1 / (1 + state[0])]

    times = np.linspace(0, 600, 60_001)
    attained = solve_ivp(slope, (0, 600), [0, 0], t_eval=times, rtol=1e-8, max_step=0.5).y[1]
    arrivals = periods.place(np.arange(260) + 0.5)
    expected = np.interp(np.interp(arrivals, times, attained) + 1, attained, times) - arrivals
    assert fluid.sojourn_times(periods, sizes) == pytest.approx(expected, rel=0.02)


@pytest.mark.filterwarnings("ignore::psarena_plugins.traces.LogWarning")
@pytest.mark.parametrize(
    "log",
    [
        (np.arange(60.0), np.ones(60)),
        (np.repeat([0.0, 1], 40), np.ones(80)),
        (np.arange(60.0), np.eye(60)[7]),
        (np.append(np.arange(70) * 1e-9, 1e7), np.resize([1e-3, 1e3], 71)),
    ],
)
def test_no_model_fails_on_a_degenerate_log(log):
    results = scored(log, 0.5, statistics=["mean", "p99"], synthetic_requests=2000)
    assert set(results["status"].values.ravel()) <= {"ok", "declined"}
    assert (results["status"].sel(approximation="fitted-varying") == "ok").all()


@pytest.mark.parametrize("column", ["GeneratedTokens", "ContextTokens"])
@pytest.mark.parametrize("name", ["code", "conv"])
@pytest.mark.slow
def test_one_model_is_within_a_quarter_on_the_real_traces(traces, name, column):
    fixed = {"file": traces / f"AzureLLMInferenceTrace_{name}.csv", "size_column": column}
    grid = {"load": "linear(0.3, 0.9, 7)"}
    study = psarena.Study(model="trace", methods=["fitted-varying"], statistics=["mean", "p99"], fixed=fixed, grid=grid)
    assert (abs(psarena.run(study)["relative_error"]) <= 0.25).all()
