"""The spectral laws against recursion on the chain, the transforms and simulation."""

import math

import numpy as np
import pytest
from scipy import integrate, special

import psarena
from psarena_plugins.spectral_departures import pollaczek
from psarena_plugins.spectral_departures.recursion import Recursion

COUNTS = ["arrivals_seen", "departures_seen", "events_seen", "left_behind"]


def ask(statistics, method="spectral", **question):
    return psarena.ask("open", methods=[method], statistics=statistics, simulate=False, **question).isel(
        approximation=0
    )


def values(statistics, method="spectral", **question):
    return ask(statistics, method, **question)["value"].values


@pytest.mark.parametrize("counted", ["arrivals", "departures", "events"])
@pytest.mark.parametrize(
    ("load", "seen"), [(0.05, None), (0.6, None), (0.6, 5), (0.97, None), (0.999, None), (0.999, 400)]
)
def test_the_integrals_agree_with_recursion_far_into_the_tail(counted, load, seen):
    powers, counts = pollaczek.powers(load, counted, seen), np.array([0, 1, 4, 50, 250]) + (seen or 0) // 2 + bool(seen)
    ends, left = Recursion(load, counted, seen).upto(counts[-1])
    assert [powers.count("pmf", k)[0] for k in counts] == pytest.approx(ends[counts], rel=1e-9, abs=0)
    assert [powers.count("tail", k)[0] for k in counts] == pytest.approx(left[counts], rel=1e-9, abs=0)


@pytest.mark.parametrize("quantity", COUNTS)
@pytest.mark.parametrize(("load", "seen"), [(0.3, None), (0.3, 0), (0.05, 60), (1e-8, 2)])
def test_the_probabilities_add_up_to_the_closed_form_moments(quantity, load, seen):
    """With 60 seen at this load the integrals cancel by 1e39."""
    counts = np.arange(250)
    *masses, mean, variance, cdf = values(
        [*(f"pmf({k})" for k in counts), "mean", "variance", "cdf(3.5)"], quantity=quantity, load=load, seen=seen
    )
    assert [sum(masses), masses @ counts, masses @ (counts - mean) ** 2, sum(masses[:4])] == pytest.approx(
        [1, mean, variance, cdf], rel=1e-8
    )


def test_the_jobs_left_behind_match_the_papers_integral():
    load, n, m = 0.6, 2, 4

    def integrand(angle):
        x, q = 2 * math.sqrt(load) * math.cos(angle) / (1 + load), [0.0, 1.0]
        for k in range(m):
            q.append(((1 + load) * x * q[-1] - k / (k + 1) * q[-2]) / load)
        cot = 1 / math.tan(angle)
        return (
            q[n + 1]
            * q[m + 1]
            / (1 - x)
            * math.sin(angle)
            * math.exp((angle - math.pi / 2) * cot)
            / math.cosh(math.pi * cot / 2)
        )

    expected = load**m / (1 + load) * integrate.quad(integrand, 0.01, math.pi - 0.01)[0]
    assert values([f"pmf({m})"], quantity="left_behind", load=load, seen=n) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(("load", "seen"), [(0.99, None), (0.999, None), (0.8, 4), (0.1, 40)])
def test_the_sojourn_time_agrees_with_the_transform(load, seen):
    question = {"load": load, "seen": seen, "sizes": "exponential(mean=0.02)"}
    statistics = ["mean", "sd", "tail(0.02)", "cdf(0.5)", "p90"]
    assert values(statistics, **question) == pytest.approx(values(statistics, "eps-transform", **question), rel=2e-6)


def test_the_random_pick_matches_its_sums():
    load, k, i = 0.7, *np.ogrid[1:1500, 1:1500]
    logs = (
        (k - 1) * math.log(load)
        + (i - 2 * k) * math.log1p(load)
        + special.gammaln(np.maximum(2 * k - i, 1))
        - special.gammaln(k + 1)
    )
    busy = np.where(
        i <= k, (1 - load) * i * np.exp(np.minimum(logs - special.gammaln(np.maximum(k - i, 0) + 1), 0)), 0
    ).sum(axis=1)
    pick, counts = np.cumsum((busy / k[:, 0])[::-1])[::-1], np.arange(1499)
    expected = [pick[0], pick[200], pick[11:].sum(), pick @ counts, pick @ counts**2 - (pick @ counts) ** 2]
    found = values(
        ["pmf(0)", "pmf(200)", "tail(10)", "mean", "variance"], "random-pick", quantity="departures_seen", load=load
    )
    assert found == pytest.approx(expected, rel=1e-9)
    # Half of the others that are served before the queue empties: E b = 1/(1 − ρ)².
    assert values(["mean"], "random-pick", quantity="departures_seen", load=0.999) == pytest.approx((1e6 - 1) / 2)


def test_the_asymptotes_are_approached():
    question = {"quantity": "departures_seen", "load": 0.3}
    for law, tolerance in (("spectral", 0.05), ("random-pick", 0.01)):
        near, far = values(["pmf(10)", "pmf(1500)"], law, **question) / values(
            ["pmf(10)", "pmf(1500)"], f"{law}-tail", **question
        )
        assert near < 0.5
        assert far == pytest.approx(1, abs=tolerance)
    slow = values(["tail(4000)"], "spectral-tail", load=0.2, sizes="exponential(mean=10)")
    assert slow == pytest.approx(values(["tail(400)"], "spectral-tail", load=0.2), abs=0)


def test_what_an_asymptote_or_a_float_cannot_say_is_said():
    found = ask(["mean", "pmf(0)", "pmf(1)", "pmf(1e6)"], "spectral-tail", quantity="departures_seen", load=0.5)
    assert found["status"].values.tolist() == ["declined", "declined", "ok", "ok"]
    assert "above 1" in found["reason"][2].item()
    assert "floating point" in found["reason"][3].item()
    assert "farther out" in ask(["tail(5)"], "spectral-tail", load=0.999)["reason"].item()


@pytest.mark.parametrize(
    ("question", "why"),
    [
        ({"sizes": "gamma(scv=2)"}, "exponential sizes"),
        ({"arrivals": "deterministic"}, "Poisson"),
        ({"size": 2}, "size"),
    ],
)
def test_other_queues_are_declined(question, why):
    found = ask(["mean"], load=0.5, **question)
    assert found["status"] == "declined"
    assert why in found["reason"].item()
