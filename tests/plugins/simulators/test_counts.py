"""The simulators' counts of what a job sees."""

import numpy as np
import pytest

import psarena

COUNTS = ["arrivals_seen", "departures_seen", "events_seen", "left_behind"]
ESTIMATORS = ["virtual-time", "remaining-list"]


def simulate(quantity, statistics, **question):
    return psarena.ask(
        "open", quantity=quantity, statistics=statistics, **{"methods": [], "precision": 0.02} | question
    )


def assert_agree(first, second):
    gaps = abs(first["reference"].values - second["reference"].values)
    assert (gaps <= 4.5 * np.hypot(first["reference_se"].values, second["reference_se"].values)).all()


@pytest.mark.parametrize("reference", ESTIMATORS)
@pytest.mark.parametrize("quantity", COUNTS)
@pytest.mark.parametrize("seen", [None, 2])
def test_against_the_exact_laws(reference, quantity, seen):
    question = {"load": 0.6, "sizes": "exponential(mean=30)", "seen": seen, "reference": reference}
    results = simulate(quantity, ["mean", "sd", "pmf(1)"], methods=["spectral"], **question)
    assert (abs(results["z"]) < 4.5).all()


@pytest.mark.parametrize("quantity", COUNTS)
@pytest.mark.parametrize(
    "question",
    [
        {"arrivals": "gamma(scv=0.3)", "sizes": "lognormal(scv=2)"},
        {"arrivals": "hyperexponential(scv=3)", "sizes": "uniform(scv=0.2)", "seen": 1},
        {"arrivals": "empirical(values=[0, 1, 2])", "sizes": "empirical(values=[0, 1, 2])"},
        {"arrivals": "empirical(values=[0, 3])", "sizes": "empirical(values=[1, 2])", "seen": 1},
    ],
    ids=["smooth", "seen", "ties", "ties seen"],
)
def test_the_two_simulators_agree(quantity, question):
    assert_agree(*(simulate(quantity, ["mean", "pmf(1)"], load=0.5, reference=name, **question) for name in ESTIMATORS))


@pytest.mark.parametrize("reference", ESTIMATORS)
def test_equal_jobs_leave_in_order_of_arrival_even_from_a_batch(reference):
    question = {"load": 0.7, "sizes": "deterministic(mean=0.1)", "arrivals": "empirical(values=[0, 0, 1])", "seen": 3}
    results = simulate("departures_seen", ["pmf(3)"], reference=reference, **question)
    assert results["reference"] == 1


def test_any_queue_sees_as_many_come_as_go():
    question = {"load": 0.8, "arrivals": "weibull(scv=3)", "sizes": "gamma(scv=0.4)"}
    assert_agree(*(simulate(quantity, ["mean"], **question) for quantity in COUNTS[:2]))


def test_heavy_tailed_sizes_withhold_the_intervals_that_they_should():
    question = {"load": 0.5, "sizes": "pareto(shape=2.5)", "max_samples": 1e6}
    assert np.isnan(simulate("arrivals_seen", ["sd"], **question)["reference_se"])
    behind = simulate("left_behind", ["sd"], **question)
    assert abs(behind["reference"] - 2**0.5) < 4.5 * behind["reference_se"]
