"""`tagged-chain` and the engine check each other on combinations that have no closed form."""

import numpy as np
import pytest
from scipy import stats

import psarena

BURSTS = "mmpp(rates=[0, 1, 4], durations=[2, 5, 1])"
CLASSES = {"sizes": ["exponential(mean=0.5)", "exponential(mean=2)"], "shares": [2, 1]}
CROWDED = {"load": 1.1, "speed": "cores(2)", "limit": 3, "room": 7, "patience": "exponential(mean=4)"}
PAIR = {"servers": 2, "routing": "least-jobs"}
QUESTIONS = [
    *(
        ("server", quantity, CROWDED | {"arrivals": "batches(mean=2)"})
        for quantity in ("sojourn", "wait", "lost", "queue_length")
    ),
    *(("server", quantity, CROWDED | {"arrivals": BURSTS, "size": 1.5}) for quantity in ("sojourn", "lost")),
    ("server", "sojourn", {"load": 0.6, "speed": "cores(2)", "size": 2}),
    ("server", "sojourn", {"load": 0.5, "limit": 1, "size": 1}),
    ("server", "sojourn", {"load": 0.5, "arrivals": "hyperexponential(scv=3)", "size": 1}),
    (
        "server",
        "sojourn",
        {"load": 0.9, "limit": 3, "room": 8, "weights": [4, 1], "arrivals": "batches(mean=2)"} | CLASSES,
    ),
    ("server", "sojourn", {"load": 0.9, "room": 5, "weights": [4, 1], "tagged_class": 1, "size": 1} | CLASSES),
    ("server", "lost", CROWDED | CLASSES | {"tagged_class": 1}),
    (
        "server",
        "sojourn",
        {"arrival_rate": 1, "speed": "usl(contention=0.1, coherence=0.05)", "patience": "exponential(mean=5)"},
    ),
    *(
        ("farm", quantity, CROWDED | PAIR | {"arrivals": BURSTS})
        for quantity in ("sojourn", "wait", "lost", "queue_length")
    ),
    ("farm", "sojourn", {"load": 0.6, "size": 2} | PAIR),
    ("farm", "sojourn", {"load": 0.5, "servers": 3, "arrivals": "batches(mean=3)"}),
    ("farm", "sojourn", {"load": 0.5, "servers": 3, "arrivals": "hyperexponential(scv=4)", "limit": 2}),
]


def exact(model, *statistics, method="tagged-chain", **question):
    results = psarena.ask(model, methods=[method], statistics=statistics, simulate=False, **question)
    assert (results["status"] == "ok").all(), results["reason"].values
    return results["value"].values[0]


@pytest.mark.parametrize(("model", "quantity", "question"), QUESTIONS, ids=str)
@pytest.mark.slow
def test_it_agrees_with_the_simulation(model, quantity, question):
    statistics = (
        ["mean"] if quantity == "lost" else ["mean", "sd", "tail(1.1)", "tail(3.3)"][: 3 + (quantity != "wait")]
    )
    truth = exact(model, *statistics, quantity=quantity, **question)
    results = psarena.ask(model, quantity=quantity, methods=[], statistics=statistics, precision=0.05, **question)
    assert results["converged"].all()
    assert (abs(results["reference"] - truth) <= 4.5 * results["reference_se"]).all()


@pytest.mark.parametrize("size", [None, 0.3, 4])
def test_the_default_server_is_the_open_queue(size):
    statistics = "mean", "sd", "p50", "p99", f"pmf({size or 1})"
    expected = exact("open", *statistics, method="eps-mm1", load=0.7, size=size)
    assert exact("server", *statistics, load=0.7, size=size) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_one_at_a_time_is_first_come_first_served(unit):
    question = {"load": 0.6, "limit": 1, "sizes": f"exponential(mean={unit})"}
    stay = stats.expon(scale=unit / 0.4)
    assert exact("server", "sd", f"tail({40 * unit})", **question) == pytest.approx(
        [stay.std(), stay.sf(40 * unit)], rel=1e-4
    )
    assert exact("server", "pmf(0)", "p99", quantity="wait", **question) == pytest.approx([0.4, stay.isf(0.01 / 0.6)])
    given = exact("server", "mean", f"pmf({2 * unit})", f"tail({5 * unit})", size=2 * unit, **question)
    assert given == pytest.approx([3.5 * unit, 0.4, 0.6 * np.exp(-1.2)], rel=1e-5)


def test_a_thousand_cores_agree_with_the_product_form():
    question = {"load": 0.98, "speed": "cores(1000)"}
    assert exact("server", "mean", **question) == pytest.approx(
        exact("server", "mean", method="product-form", **question)
    )


@pytest.mark.parametrize(
    ("question", "reason"),
    [
        ({"load": 0.999, "limit": 2}, "the limit is 400,000"),
        ({"load": 0.5, "sizes": "deterministic"}, "exponential sizes"),
        ({"load": 0.5, "sizes": ["exponential"] * 3, "weights": [1, 2, 3]}, "two classes"),
    ],
)
def test_it_declines_with_the_reason(question, reason):
    results = psarena.ask("server", methods=["tagged-chain"], statistics=["mean"], simulate=False, **question)
    assert reason in results["reason"].item()
