"""The transient model: its rates and its simulator."""

import math

import numpy as np
import pytest
from scipy import integrate

import psarena
from psarena_plugins.queues import TransientQueue

SINE = "sine(mean=1, amplitude=1, frequency=0.3)"
STEPS = "steps(rates=[0, 3, 3, 0.5], durations=[1.5, 0.25, 0.5, 1])"


def rate(value):
    return TransientQueue(arrival_rate=value).arrival_rate


@pytest.mark.parametrize(
    ("text", "function"),
    [
        (SINE, lambda t: 1 + math.sin(0.6 * math.pi * t)),
        (STEPS, lambda t: 0 if t % 3.25 < 1.5 else 3 if t % 3.25 < 2.25 else 0.5),
    ],
)
def test_a_rate_and_the_same_function_agree(text, function):
    times = np.array([0, 1e-9, 0.7, 1.6, 2.3, 17.123, 40.9])
    for candidate in (rate(text), rate(function)):
        assert candidate(times) == pytest.approx([function(time) for time in times], abs=1e-9)
        area = integrate.quad(function, 0, 7, points=[1.5, 2.25, 3.25, 4.75, 5.5, 6.5])[0]
        assert candidate.integral(7.0) == pytest.approx(area, rel=1e-10)
        assert candidate.slope(0.7) == pytest.approx((function(0.70001) - function(0.69999)) / 2e-5, abs=1e-7)
        assert candidate.jumps(4) == pytest.approx([1.5, 2.25, 3.25] * (text == STEPS))


@pytest.mark.parametrize(
    "question",
    [
        {"arrival_rate": SINE, "service_rate": STEPS, "initial_jobs": 2, "time": 5.2},
        {
            "arrival_rate": STEPS,
            "service_rate": "sine(mean=1.5, amplitude=-1, frequency=2)",
            "acceleration": 8,
            "time": 5.5,
        },
        {"arrival_rate": lambda t: t * math.exp(-t / 2), "service_rate": lambda t: 0.2 if t < 3 else 2, "time": 4},
    ],
)
def test_the_simulated_queue_agrees_with_the_forward_equations(question):
    statistics = ["mean", "sd", "cdf(2)"]
    results = psarena.ask(
        "transient",
        quantity="queue_length",
        methods=["forward-equations"],
        statistics=statistics,
        precision=0.02,
        **question,
    )
    assert results["converged"].all()
    assert (abs(results["z"]) < 4.5).all()


@pytest.mark.parametrize("customer", ["virtual", "tagged"])
@pytest.mark.parametrize(
    "question",
    [
        {"arrival_rate": 0, "service_rate": 2.5, "initial_jobs": 3, "size": 0.3},
        {"arrival_rate": 3, "service_rate": 2, "initial_jobs": 0.5, "acceleration": 2, "size": 0.2},
    ],
)
def test_the_simulated_stay_agrees_with_the_exact_law(question, customer):
    atom = f"pmf({(1 + question['initial_jobs']) * question['size']})"
    results = psarena.ask(
        "transient", methods=["markov-reward"], statistics=["mean", "sd", atom], customer=customer, **question
    )
    assert results["converged"].all()
    assert (abs(results["z"]) < 4.5).all()


def test_runs_that_outlast_what_was_read_of_a_function_are_not_lost():
    """In overload the longest stays are ten times the typical one, and they carry the sd."""
    question = {"size": 2.5, "statistics": ["mean", "sd", "p99"], "precision": 0.02}
    simulated = psarena.ask("transient", arrival_rate=lambda t: 1.5, methods=[], **question)
    exact = psarena.ask("transient", arrival_rate=1.5, methods=["markov-reward"], simulate=False, **question)
    assert (abs(exact["value"] - simulated["reference"]) < 4.5 * simulated["reference_se"]).all()


@pytest.mark.parametrize(
    ("question", "value"),
    [
        ({"arrival_rate": 0, "size": 2}, 2),
        ({"arrival_rate": "steps(rates=[0, 5], durations=[9, 1])", "service_rate": 0, "initial_jobs": 3, "size": 2}, 8),
        ({"arrival_rate": 1, "initial_jobs": 3, "acceleration": 2, "quantity": "queue_length", "time": 0}, 6),
    ],
)
def test_where_nothing_can_happen_the_answer_is_certain(question, value):
    results = psarena.ask("transient", statistics=["mean", "p99", "sd"], **question)
    assert results["reference"].values.tolist() == [value, value, 0]
    assert results["converged"].all()
    assert (results["status"] != "failed").all()


def test_a_hopeless_overload_is_declined():
    results = psarena.ask("transient", arrival_rate=3, size=1000)
    assert (results["reference_status"] == "declined").all()
    assert (results["status"] == "declined").all()


def test_a_function_that_turns_negative_later_fails_with_the_time():
    results = psarena.ask(
        "transient", arrival_rate=lambda t: 1 - t / 20, size=30, statistics=["mean"], methods=["ua-fluid"]
    )
    assert results["status"].item() == results["reference_status"].item() == "failed"
    assert "at time 20.0" in results["reason"].item()


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"arrival_rate": -1}, "arrival_rate = -1: .* 0 or more"),
        ({"arrival_rate": math.nan}, "arrival_rate = nan"),
        ({"arrival_rate": None}, "arrival_rate is missing"),
        ({"arrival_rate": [1, 2]}, "give a number"),
        ({"arrival_rate": "sin(mean=1)"}, 'did you mean "sine"'),
        ({"arrival_rate": "sine(mean=1, amplitude=2, frequency=1)"}, "would fall below 0"),
        ({"arrival_rate": "sine(mean=1, amplitude=1)"}, "needs its frequency"),
        ({"arrival_rate": "steps(rates=[1, 2], durations=[1])"}, "2 rates and 1 durations"),
        ({"arrival_rate": "steps(rates=[1, 2], durations=[1, 0])"}, "each duration"),
        ({"arrival_rate": "steps(rates=[], durations=[])"}, "list of numbers"),
        ({"arrival_rate": lambda: 1}, "gave no number"),
        ({"service_rate": lambda t: -1}, "gives -1 at time"),
        ({"initial_jobs": 1, "acceleration": 2.5}, "makes 2.5 jobs"),
        ({"customer": "real"}, "'virtual' or 'tagged'"),
        ({"size": None}, "size is missing"),
        ({"quantity": "queue_length", "size": None}, 'size is a condition of "sojourn"'),
    ],
)
def test_bad_input(parameters, message):
    with pytest.raises(psarena.InputError, match=message):
        psarena.ask("transient", **{"arrival_rate": 1, "size": 1} | parameters)


def test_a_function_need_be_a_rate_only_for_as_long_as_it_is_used():
    question = {"arrival_rate": lambda t: 2 - t / 10, "statistics": ["mean"]}
    length = psarena.ask("transient", quantity="queue_length", time=19, methods=["forward-equations"], **question)
    assert abs(length["z"]) < 4.5
    stay = psarena.ask("transient", size=5, methods=["ua-fluid"], simulate=False, **question)["value"].item()
    assert integrate.quad(lambda t: 1 / (1 + t - t * t / 20), 0, stay)[0] == pytest.approx(5)


@pytest.mark.slow
def test_jobs_that_never_finish_are_declined():
    results = psarena.ask("transient", arrival_rate=lambda t: 1 + t / 10, size=4, statistics=["p50"], methods=[])
    assert "may never finish" in results["reference_reason"].item()


def test_a_grid_tells_lambdas_apart():
    grid = {"arrival_rate": [lambda t: 2.0, lambda t: 3.0]}
    study = psarena.Study(
        model="transient",
        quantity="queue_length",
        statistics=["mean"],
        methods=["ua-fluid"],
        fixed={"time": 1},
        grid=grid,
    )
    assert psarena.run(study)["value"].values.ravel() == pytest.approx([1, 2])
