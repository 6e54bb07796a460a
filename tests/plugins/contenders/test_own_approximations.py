"""The contenders: exact where their derivations say so, and close elsewhere."""

import math

import pytest
from scipy.optimize import brentq

import psarena


def values(model, methods, statistics, **question):
    return psarena.ask(model, methods=methods, statistics=statistics.split(), simulate=False, **question)[
        "value"
    ].values


@pytest.mark.parametrize(
    "question",
    [
        {"terminals": 30, "think_rate": 0.01, "size": 4},
        {"terminals": 12, "think_rate": 0.3, "size": 2},
        {"terminals": [4, 6, 0], "think_rate": [0.5, 1, 9], "service_rate": [1, 4, 2], "tagged_class": 1, "size": 1.5},
        {"terminals": 8, "think_rate": 0.2},
    ],
)
def test_three_moment_beta_against_the_chain(question):
    own, exact = values("closed", ["three-moment-beta", "markov-reward"], "mean sd p50 p99", **question)
    assert own[0] == pytest.approx(exact[0], rel=1e-9)
    assert own[1:] == pytest.approx(exact[1:], rel=0.04)


def test_three_moment_beta_becomes_the_normal_limit():
    own, limit = values(
        "closed", ["three-moment-beta", "ou-heavy-traffic"], "mean sd p99", terminals=10**9, think_rate=2e-9, size=3
    )
    assert own == pytest.approx(limit, rel=1e-4)
    assert own[2] - own[0] == pytest.approx(limit[2] - limit[0], rel=1e-2)


def test_two_terminals_have_the_exact_variance_and_both_atoms():
    own, exact = values("closed", ["three-moment-beta", "markov-reward"], "sd", terminals=2, think_rate=0.7, size=1)
    assert own == pytest.approx(exact)
    [atoms] = values("closed", ["three-moment-beta"], "pmf(1) pmf(2)", terminals=2, think_rate=1, size=1)
    assert atoms == pytest.approx([math.exp(-1) / 2] * 2, rel=1e-6)


@pytest.mark.parametrize(("rate", "jobs", "acceleration"), [(0.5, 10, 1), (1.4, 0, 1), (1, 2, 5)])
def test_work_time_moments_are_exact_at_constant_rates(rate, jobs, acceleration):
    question = {
        "arrival_rate": rate,
        "initial_jobs": jobs,
        "acceleration": acceleration,
        "customer": "tagged",
        "size": 2,
    }
    own, exact = values("transient", ["work-time-moments", "markov-reward"], "mean sd", **question)
    assert own == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize(
    "rate", ["sine(mean=1, amplitude=0.8, frequency=0.07)", "steps(rates=[1.5, 0.3], durations=[6, 9])"]
)
def test_work_time_moments_under_varying_rates(rate):
    question = {"arrival_rate": rate, "initial_jobs": 4, "customer": "tagged", "size": 3}
    results = psarena.ask(
        "transient", methods=["work-time-moments", "ua-diffusion"], statistics=["p50", "p99"], **question
    )
    own, rival = abs(results["relative_error"].values)
    assert (own < rival / 2).all()


@pytest.mark.parametrize("load", [0.05, 0.6, 0.95])
def test_mixed_poisson_has_the_exact_moments_and_halves_the_random_pick_s_error(load):
    methods = ["mixed-poisson", "random-pick", "spectral"]
    own, rival, exact = values("open", methods, "mean sd pmf(0) pmf(1) tail(3)", load=load, quantity="departures_seen")
    assert own[:2] == pytest.approx(exact[:2], rel=1e-7)
    assert (abs(own - exact) < abs(rival - exact) / 2).all()


@pytest.mark.parametrize("seen", [None, 2])
def test_atoms_and_beta_has_the_exact_moments_and_atoms(seen):
    question = {"load": 0.6, "sizes": "lognormal(scv=2)", "size": 0.5, "seen": seen}
    methods = ["atoms-and-beta", "two-moment-normal", "eps-transform"]
    own, rival, exact = values("open", methods, "mean sd pmf(0.5) pmf(1.5) p99", **question)
    assert own[:4] == pytest.approx(exact[:4], rel=1e-6)
    assert abs(own[4] - exact[4]) < abs(rival[4] - exact[4]) / 2


@pytest.mark.parametrize("sizes", ["deterministic(mean=2)", "pareto(shape=1.5, mean=2)", "empirical(values=[0, 1, 5])"])
def test_effective_load_has_the_mean_of_m_g_1(sizes):
    assert values("open", ["effective-load"], "mean", load=0.75, sizes=sizes) == pytest.approx(8)


@pytest.mark.parametrize(
    ("arrivals", "transform"),
    [("deterministic", lambda s: math.exp(-s)), ("gamma(scv=4)", lambda s: (1 + 4 * s) ** -0.25)],
)
@pytest.mark.parametrize("load", [0.2, 0.9])
def test_effective_load_has_the_mean_of_gi_m_1(arrivals, transform, load):
    root = brentq(lambda s: transform((1 - s) / load) - s, 0, 1 - 1e-6, xtol=1e-15)
    assert values("open", ["effective-load"], "mean", load=load, arrivals=arrivals) == pytest.approx(1 / (1 - root))
    assert values("open", ["effective-load"], "mean", load=load, arrivals=arrivals, size=1e-6) == pytest.approx(
        1e-6 / (1 - root), rel=1e-3
    )


@pytest.mark.parametrize(
    ("arrivals", "sizes"), [("gamma(scv=0.3)", "gamma(scv=0.5)"), ("hyperexponential(scv=5)", "gamma(scv=3)")]
)
def test_effective_load_has_the_heavy_traffic_limit(arrivals, sizes):
    own, limit = values(
        "open",
        ["effective-load", "heavy-traffic-slowdown"],
        "mean p50 p99",
        load=1 - 1e-8,
        arrivals=arrivals,
        sizes=sizes,
    )
    assert own == pytest.approx(limit, rel=0.01)


def test_effective_load_sees_the_delay_of_a_large_job_among_regular_ones():
    question = {"load": 0.5, "size": 2, "sizes": "deterministic", "methods": ["effective-load"], "precision": 0.03}
    results = psarena.ask("open", arrivals="gamma(scv=0.5)", statistics=["mean", "sd"], **question)
    assert (abs(results["relative_error"]) < 1 / 3).all()


@pytest.mark.parametrize(
    "question",
    [
        {"load": 0.8, "arrivals": "gamma(scv=0.2)", "sizes": "deterministic", "size": 2},
        {"load": 0.2, "arrivals": "deterministic", "size": 1},
    ],
)
def test_effective_load_declines_where_its_correction_cancels_the_delay(question):
    results = psarena.ask("open", methods=["effective-load"], simulate=False, **question)
    assert (results["status"] == "declined").all()
