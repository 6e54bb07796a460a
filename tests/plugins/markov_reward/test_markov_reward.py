"""The exact laws of the transient model, and the two algorithms for an accumulated reward against each other."""

import math

import numpy as np
import pytest
from scipy import special, stats

import psarena
from psarena_plugins.markov_reward import reward

LENGTH = {"quantity": "queue_length"}


def exact(statistics, model="transient", **question):
    method = "forward-equations" if "time" in question else "markov-reward"
    return psarena.ask(model, methods=[method], statistics=statistics, simulate=False, **question).isel(approximation=0)


@pytest.mark.parametrize(
    ("model", "question", "points"),
    [
        ("transient", {"arrival_rate": 0.4, "size": 1.5}, [1.6, 2.99, 3, 3.01, 5, 12]),
        ("transient", {"arrival_rate": 0, "initial_jobs": 12, "size": 2, "customer": "tagged"}, [4, 8, 11.3, 20]),
        (
            "closed",
            {"terminals": [4, 5], "think_rate": [1, 2], "service_rate": [6, 9], "size": 0.4},
            [0.41, 0.8, 2, 3.5],
        ),
        ("closed", {"terminals": 12, "think_rate": 2, "service_rate": 3, "size": 14}, [135, 143, 147, 152]),
    ],
)
@pytest.mark.slow
def test_inversion_agrees_with_sericolas_recursion(model, question, points, monkeypatch):
    statistics = [*(f"cdf({point})" for point in points), "p5", "p60", "p99.9"]
    found = []
    for limit in (math.inf, 0):
        monkeypatch.setattr(reward, "QUICK_RECURSION", limit)
        monkeypatch.setattr(reward, "LONGEST_RECURSION", limit)
        found.append(exact(statistics, model, **question)["value"].values)
    assert found[1] == pytest.approx(found[0], abs=1e-6, rel=1e-6)
    assert (found[1] != found[0]).any()


@pytest.mark.parametrize(("come", "go", "initial", "size"), [(3, 2, 4, 1.5), (0.2, 5, 30, 0.7), (1, 0, 0, 2)])
def test_the_tagged_mean_has_its_closed_form_at_any_acceleration(come, go, initial, size):
    d = come - go
    mean = (1 + initial + go / d) * math.expm1(d * size) / d - go * size / d
    question = {"arrival_rate": come, "service_rate": go, "initial_jobs": initial, "size": size, "customer": "tagged"}
    for acceleration in (1, 5):
        assert exact(["mean"], **question, acceleration=acceleration)["value"] == pytest.approx(mean, rel=1e-9)


def test_a_tagged_job_in_a_stable_queue_is_the_job_of_the_open_model():
    statistics = ["mean", "sd", "pmf(6)", "cdf(5)", "cdf(7.3)", "p99"]
    open_queue = {"load": 0.7, "sizes": "exponential(mean=0.5)", "seen": 3, "size": 1.5, "methods": ["eps-transform"]}
    expected = psarena.ask("open", statistics=statistics, simulate=False, **open_queue)["value"].values[0]
    found = exact(statistics, arrival_rate=1.4, service_rate=2, initial_jobs=3, size=1.5, customer="tagged")
    assert found["value"].values == pytest.approx(expected, rel=2e-6)


def test_with_no_arrivals():
    assert exact(["mean", "sd", "p1", "pmf(2)"], arrival_rate=0, size=2)["value"].values.tolist() == [2, 0, 2, 1]
    # The other job leaves after an exponential time, at half of which the virtual one has been served.
    found = exact(["pmf(4)", "cdf(3)", "tail(4)", "p50"], arrival_rate=0, service_rate=0.3, initial_jobs=1, size=2)
    assert found["value"].values == pytest.approx([math.exp(-1.2), -math.expm1(-0.6), 0, 2 + math.log(2) / 0.6])


def test_what_it_cannot_do_it_declines():
    assert (
        "constant rates"
        in exact(["mean"], arrival_rate="sine(mean=1, amplitude=1, frequency=1)", size=1)["reason"].item()
    )
    assert "limit on states" in exact(["mean"], arrival_rate=2, size=30)["reason"].item()
    assert "limit on states" in exact(["mean"], arrival_rate=2, time=1e6, **LENGTH)["reason"].item()
    assert "too small for the method" in exact(["tail(500)"], arrival_rate=0.3, size=1)["reason"].item()


@pytest.mark.parametrize("rate", [1.3, lambda t: 1.3], ids=["uniformised", "integrated"])
def test_forward_equations_match_the_bessel_formula(rate):
    go, start, time, n = 1.0, 4, 9.0, np.array([0, 3, 20])
    load, z = 1.3 / go, 2 * math.sqrt(1.3 * go) * time
    rest = np.array([sum(load ** (-k / 2) * special.iv(k, z) for k in range(m + start + 2, 300)) for m in n])
    expected = math.exp(-2.3 * time) * (
        load ** ((n - start) / 2) * special.iv(n - start, z)
        + load ** ((n - start - 1) / 2) * special.iv(n + start + 1, z)
        + (1 - load) * load**n * rest
    )
    found = exact([f"pmf({m})" for m in n], arrival_rate=rate, initial_jobs=start, time=time, **LENGTH)
    assert found["value"].values == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize(
    ("rate", "arrivals"),
    [
        ("sine(mean=2, amplitude=2, frequency=7)", 2 * 3.25 + 2 / (14 * math.pi)),
        ("steps(rates=[0, 500], durations=[1, 0.001])", 1.5),
        (lambda t: 40 * math.exp(-(((t - 3) / 0.02) ** 2)), 0.8 * math.sqrt(math.pi)),
        (lambda t: 40.0 if 2.1 < t < 2.2 else 0.0, 4),
    ],
)
def test_with_no_service_the_queue_is_poisson(rate, arrivals):
    found = exact(
        ["mean", "variance", "cdf(12)"], arrival_rate=rate, service_rate=0, acceleration=3, time=3.25, **LENGTH
    )
    assert found["value"].values == pytest.approx(
        [3 * arrivals, 3 * arrivals, stats.poisson(3 * arrivals).cdf(12)], rel=1e-8
    )


def test_a_quantile_lies_exactly_on_an_atom_that_holds_nearly_all_the_mass():
    assert exact(["p50"], arrival_rate=0.5, initial_jobs=3, size=1e-9)["value"] == 4e-9
