"""`event-heap` where a run from empty is slow to reach its steady state, or never does."""

import pytest

import psarena

COLLAPSING = {"arrival_rate": 2, "speed": "usl(contention=0.1, coherence=0.01)"}


@pytest.mark.slow
def test_a_large_farm_has_forgotten_its_empty_start():
    question = {"load": 0.8, "servers": 100, "sizes": "gamma(scv=2)", "statistics": ["mean"], "precision": 0.01}
    results = psarena.ask("farm", quantity="queue_length", methods=[], **question)
    assert results["converged"].item()
    assert abs(results["reference"] - 100 * 4) < 4 * results["reference_se"]


@pytest.mark.slow
def test_two_regimes_are_declined_where_the_exact_answer_is_the_collapse():
    results = psarena.ask("server", quantity="queue_length", statistics=["mean"], room=200, **COLLAPSING)
    assert "two regimes" in results["reference_reason"].item()
    assert results["value"].sel(approximation="product-form").item() > 190


def test_a_collapse_that_soon_ends_is_simulated():
    question = COLLAPSING | {"arrival_rate": 3.2, "room": 25, "precision": 0.03}
    results = psarena.ask("server", statistics=["mean"], methods=["product-form"], **question)
    assert abs(results["z"].item()) < 4


def test_a_heavy_tail_in_a_line_of_one_has_no_mean_wait():
    question = {"load": 0.5, "limit": 1, "sizes": "pareto(shape=1.8)", "max_samples": 1e6}
    results = psarena.ask("server", quantity="wait", statistics=["mean", "pmf(0)"], methods=[], **question)
    assert results["reference_status"].values.tolist() == ["declined", "ok"]
    assert abs(results["reference"][1] - 0.5) < 4 * results["reference_se"][1]


@pytest.mark.parametrize("size", [None, 2])
@pytest.mark.slow
def test_with_the_defaults_a_server_is_the_open_queue(size):
    question = {"load": 0.6, "sizes": "lognormal(scv=2)", "arrivals": "gamma(scv=2)", "size": size, "precision": 0.05}
    server, queue = (psarena.ask(model, methods=[], **question) for model in ("server", "open"))
    noise = (server["reference_se"] ** 2 + queue["reference_se"] ** 2) ** 0.5
    assert (abs(server["reference"] - queue["reference"]) < 4.5 * noise).all()
