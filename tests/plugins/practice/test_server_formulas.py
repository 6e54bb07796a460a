"""The approximations for servers and farms, where each has a closed form or must agree with an exact method."""

import math

import pytest
from scipy import optimize, special

import psarena

TWO = {"sizes": ["exponential(mean=0.5)", "exponential(mean=2)"], "shares": [3, 1], "weights": [5, 1]}


def answers(model, method, statistics="mean", **question):
    results = psarena.ask(model, methods=[method], statistics=statistics.split(), simulate=False, **question)
    assert (results["status"] == "ok").all(), results["reason"].values
    return results["value"].values[0]


def test_van_den_berg_boxma_is_exact_for_equal_and_for_exponential_sizes():
    for sizes in ("deterministic(mean=2)", "exponential(mean=2)"):
        own, exact = (
            answers("open", name, "sd", load=0.7, sizes=sizes) for name in ("van-den-berg-boxma", "eps-transform")
        )
        assert own == pytest.approx(exact, rel=1e-6)


def test_zwart_boxma_stretches_the_sizes():
    found = answers("open", "zwart-boxma", "tail(5000) p99", load=0.5, sizes="pareto(shape=2.5)")
    assert found == pytest.approx([(0.6 / 2500) ** 2.5, 1.2 * 100**0.4], rel=1e-6)


def test_zhang_zwart_has_its_law():
    # The work is exponential with mean 5. A job of size 2 stays twice the work, or past a limit of 3, the work plus 3.
    found = answers("server", "zhang-zwart", "tail(4) tail(13)", load=0.8, limit=3, size=2)
    assert found == pytest.approx([math.exp(-0.4), math.exp(-2)], rel=1e-4)


def test_weighted_heavy_traffic_mixes_exponential_slowdowns():
    found = answers("server", "weighted-heavy-traffic", "tail(30) sd", load=0.9)
    assert found == pytest.approx([2 * math.sqrt(3) * special.k1(2 * math.sqrt(3)), 10 * math.sqrt(3)], rel=1e-4)


@pytest.mark.parametrize("load", [1e-4, 1 - 1e-6])
@pytest.mark.parametrize("tagged_class", [0, 1])
def test_weighted_interpolation_is_right_in_light_and_in_heavy_traffic(load, tagged_class):
    question = TWO | {"load": load, "tagged_class": tagged_class}
    own, exact = (
        answers("server", name, **question) - [0.5, 2][tagged_class]
        for name in ("weighted-interpolation", "weighted-means")
    )
    assert own == pytest.approx(exact, rel=1e-3)


def test_impatient_fluid_has_closed_forms_for_exponential_sizes():
    assert answers("server", "impatient-fluid", quantity="lost", load=1.5, patience=20) == pytest.approx(
        1 / 3, rel=1e-6
    )
    question = {"load": 1.5, "patience": "exponential(mean=20)"}
    assert answers("server", "impatient-fluid", quantity="queue_length", **question) == pytest.approx(10, rel=1e-6)
    assert answers("server", "impatient-fluid", "mean p50", **question) == pytest.approx(
        [20 / 3, 20 / 3 * math.log(2)], rel=2e-3
    )


@pytest.mark.parametrize("question", [{}, {"size": 2}, {"quantity": "wait"}, {"quantity": "queue_length"}], ids=str)
@pytest.mark.slow
def test_erlang_c_is_exact_where_each_job_in_service_has_a_core(question):
    question = question | {"load": 0.7, "speed": "cores(3)", "limit": 3}
    own, exact = (answers("server", name, "mean sd tail(2.5)", **question) for name in ("erlang-c", "tagged-chain"))
    assert own == pytest.approx(exact, rel=1e-5)


def test_the_rules_answer_for_their_simpler_systems():
    real = {"load": 0.7, "speed": "cores(4)", "limit": 6, "sizes": "lognormal(scv=3)"}
    assert answers("server", "pretend-one-server", **real) == pytest.approx(1 / 4 / 0.3)
    markovian = answers("server", "tagged-chain", "p99", **real | {"sizes": "exponential"})
    assert answers("server", "pretend-markovian", "p99", arrivals="batches(mean=3)", **real) == pytest.approx(markovian)
    pooled = answers("farm", "pooled", "p99", load=0.7, servers=2, speed="cores(2)", limit=3)
    assert pooled == pytest.approx(markovian)
    # In turn among two, a server's gaps are Erlang-2. That is GI/M/1, whose tail the chain of lumps only nearly has.
    root = optimize.brentq(lambda z: z - (1 + (1 - z) / 1.4) ** -2, 0, 0.99)
    assert answers("farm", "split", load=0.7, servers=2, routing="round-robin") == pytest.approx(
        1 / (1 - root), rel=0.03
    )


def test_the_mean_field_of_one_choice_is_m_m_1():
    expected = answers("open", "eps-mm1", "sd p99", load=0.7)
    assert answers("farm", "mean-field", "sd p99", load=0.7, servers=5, routing="choices(1)") == pytest.approx(
        expected, rel=1e-6
    )


def test_the_queue_of_a_farm_is_a_sum_of_geometric_ones():
    found = answers(
        "farm", "product-form", "mean pmf(3)", quantity="queue_length", load=0.5, servers=4, sizes="deterministic"
    )
    assert found == pytest.approx([4, 20 / 2**7])


@pytest.mark.parametrize(
    ("model", "method", "question"),
    [
        (
            "server",
            "lumped-work",
            {"speed": "cores(4)", "limit": 8, "arrivals": "mmpp(rates=[1, 2], durations=[9, 3])"},
        ),
        ("server", "lumped-work", {"limit": 2, "arrivals": "batches(mean=2)", "size": 2}),
        ("server", "lumped-work", {"speed": "batching(base=0.8, per_job=0.2)", "arrivals": "hyperexponential(scv=3)"}),
        ("farm", "pooled-field", {"servers": 2, "routing": "least-jobs", "speed": "cores(2)"}),
    ],
    ids=str,
)
@pytest.mark.slow
def test_the_contenders_meet_their_aim_against_the_exact_chain(model, method, question):
    own, exact = (answers(model, name, "mean p99", load=0.7, **question) for name in (method, "tagged-chain"))
    assert own == pytest.approx(exact, rel=0.1)


def test_impatient_fluid_with_a_fixed_timeout_and_few_sizes():
    question = {"load": 1.5, "patience": 10, "sizes": "empirical(values=[1, 2, 6])", "quantity": "lost"}
    assert answers("server", "impatient-fluid", **question) == pytest.approx(1 / 3)


def test_pooled_field_has_no_unit_of_time_and_follows_a_long_batch():
    farm = {"load": 0.8, "servers": 4, "routing": "least-jobs"}
    usual, quick = (answers("farm", "pooled-field", "p99", speed=speed, **farm) * speed for speed in (1, 1e9))
    assert quick == pytest.approx(usual, rel=1e-6)
    # With 400 jobs a server, any routing balances them, and the stay is that of the product form.
    assert answers("farm", "pooled-field", speed="batching(base=0.99, per_job=0.01)", **farm) == pytest.approx(
        5, rel=0.02
    )


def test_a_class_that_never_comes_does_not_count():
    question = {"load": 0.7, "sizes": ["exponential", "pareto(shape=1.5)"], "shares": [1, 0], "weights": [1, 5]}
    for method in ("product-form", "tagged-chain", "weighted-means"):
        assert answers("server", method, **question) == pytest.approx(1 / 0.3)
