"""The simulators in steady state, against closed forms and each other."""

import numpy as np
import pytest
from scipy import optimize, stats

import psarena

ESTIMATORS = ["virtual-time", "remaining-list"]
SIGMAS = 4.5


def simulate(statistics, **question):
    return psarena.ask("open", methods=[], statistics=statistics, **{"precision": 0.02, "max_samples": 1e7} | question)


def assert_agrees(results, expected):
    assert (results["reference_se"] < 0.05 * results["reference"]).all()
    assert (abs(results["reference"] - expected) <= SIGMAS * results["reference_se"]).all()


@pytest.mark.parametrize("reference", ESTIMATORS)
@pytest.mark.parametrize(
    "sizes", ["deterministic", "uniform(scv=0.2)", "weibull(scv=3)", "empirical(values=[0, 0.5, 2.5])"]
)
def test_mean_and_queue_are_insensitive_to_the_size_law(reference, sizes):
    assert_agrees(simulate(["mean"], load=0.6, sizes=sizes, reference=reference), 2.5)
    results = simulate(
        ["mean", "pmf(0)", "tail(2)"], quantity="queue_length", load=0.6, sizes=sizes, reference=reference
    )
    assert_agrees(results, [1.5, 0.4, 0.6**3])


@pytest.mark.parametrize("reference", ESTIMATORS)
def test_gi_m_1(reference):
    load = 0.7
    root = optimize.brentq(lambda z: z - (1 + 3 * (1 - z) / load) ** (-1 / 3), 0, 1 - 1e-6)
    queue = {"load": load, "arrivals": "gamma(scv=3, mean=5)", "reference": reference}
    assert_agrees(simulate(["mean"], **queue), 1 / (1 - root))
    assert_agrees(
        simulate(["mean", "pmf(1)"], quantity="queue_length", **queue), [load / (1 - root), load * (1 - root)]
    )


@pytest.mark.parametrize("reference", ESTIMATORS)
@pytest.mark.parametrize("conditions", [{"size": 1.5}, {"seen": 2}, {"size": 0.7, "seen": 1}], ids=str)
def test_tagged_jobs_agree_with_the_transform(reference, conditions):
    """The list starts from empty, so this also checks the steady-state start of `virtual-time`."""
    results = psarena.ask(
        "open",
        load=0.6,
        sizes="hyperexponential(scv=3)",
        methods=["eps-transform"],
        reference=reference,
        precision=0.03,
        **conditions,
    )
    assert results["converged"].all()
    assert (abs(results["error"]) <= SIGMAS * results["reference_se"] + 1e-9).all()


@pytest.mark.parametrize("sizes", ["exponential", "lognormal(scv=0.5)"])
@pytest.mark.parametrize("conditions", [{}, {"size": 2}, {"seen": 1}, {"size": 2, "seen": 2}], ids=str)
def test_the_two_simulators_agree_without_poisson_arrivals(sizes, conditions):
    queue = {"load": 0.6, "arrivals": "hyperexponential(scv=3)", "sizes": sizes, **conditions}
    fast, plain = (simulate(["mean", "sd", "p90"], reference=name, **queue) for name in ESTIMATORS)
    noise = np.hypot(fast["reference_se"], plain["reference_se"])
    assert (noise < 0.03 * fast["reference"]).all()
    assert (abs(fast["reference"] - plain["reference"]) <= SIGMAS * noise).all()


@pytest.mark.parametrize("reference", ESTIMATORS)
def test_a_tagged_job_takes_the_place_of_an_arrival(reference):
    # Arrivals come every 2. The job has 1 to go at time 2, and shares with the next one, of size 1, until time 4.
    results = simulate(
        ["mean", "sd", "p50"], load=0.5, sizes="deterministic", arrivals="deterministic", size=3, reference=reference
    )
    assert results["reference"].values == pytest.approx([4, 0, 4])
    assert results["converged"].all()


@pytest.mark.parametrize("reference", ESTIMATORS)
def test_a_state_that_never_occurs_is_declined(reference):
    results = simulate(
        ["mean"],
        load=0.5,
        sizes="deterministic",
        arrivals="deterministic",
        seen=1,
        reference=reference,
        max_samples=1e5,
    )
    assert results["reference_status"].item() == "declined"
    assert "never met" in results["reference_reason"].item()


def test_intervals_are_withheld_where_moments_are_lacking():
    results = simulate(["mean", "sd", "p50"], load=0.5, sizes="pareto(shape=2.5)", max_samples=1e6)
    assert np.isfinite(results["reference_se"]).values.tolist() == [True, False, True]
    assert "order 4" in results["reference_reason"].sel(statistic="sd").item()
    assert not results["converged"].sel(statistic="sd")

    heavier = simulate(["sd", "p50"], load=0.5, sizes="pareto(shape=1.5)", arrivals="uniform(scv=0.1)", max_samples=1e6)
    assert heavier["reference_status"].values.tolist() == ["declined", "ok"]
    assert heavier["reference_se"].sel(statistic="p50") > 0

    assert simulate(["sd"], load=0.5, sizes="pareto(shape=1.5)", size=2)["converged"].all()


def test_tiny_jobs_neither_pass_for_an_atom_nor_vanish():
    assert_agrees(simulate(["pmf(2)"], load=0.5, sizes="gamma(scv=10)", size=2), 0.5 * np.exp(-1))
    # A job of size 1e-19 stays its size times one more than the number that it finds.
    law, others = stats.gamma(0.1, scale=10), np.arange(60)
    expected = law.cdf(1e-19 / (others + 1)) @ 0.5 ** (others + 1)
    assert_agrees(simulate(["cdf(1e-19)"], load=0.5, sizes="gamma(scv=10)"), expected)


def test_a_scipy_law_is_simulated_from_empty():
    assert_agrees(simulate(["mean"], load=0.5, sizes=stats.triang(0.5, scale=4)), 4)


def test_a_run_too_short_for_its_load_has_no_interval():
    results = simulate(["mean"], load=0.99, arrivals="deterministic", max_samples=1e4)
    assert results["reference_se"].isnull().all()
    assert "too short" in results["reference_reason"].item()


@pytest.mark.parametrize("question", [{"load": 1 - 1e-9}, {"load": 0.5, "size": 1e12}], ids=str)
def test_an_endless_simulation_is_declined_at_once(question):
    assert simulate(["mean"], **question)["reference_status"].item() == "declined"
