"""The fluid and diffusion limits, against closed forms, a brute-force grid and exact laws."""

import math

import numpy as np
import pytest

import psarena
from psarena_plugins.queues import TransientQueue
from psarena_plugins.uniform_acceleration import peak_load, regime

ALTERNATING = "steps(rates=[1.2, 0.2], durations=[25, 25])"
VARYING = [
    {
        "arrival_rate": "sine(mean=1, amplitude=1, frequency=0.3)",
        "service_rate": "sine(mean=1.2, amplitude=-0.5, frequency=0.11)",
    },
    {
        "arrival_rate": "steps(rates=[3, 0], durations=[0.7, 1.9])",
        "service_rate": "steps(rates=[0, 2.3], durations=[1.1, 2])",
    },
    {"arrival_rate": lambda t: 4 * abs(math.sin(t)) / (1 + t / 50), "service_rate": 2.5, "initial_jobs": 1},
]


def ask(method, statistics, **question):
    question |= {"quantity": "queue_length"} if "time" in question else {}
    return psarena.ask("transient", methods=[method], statistics=statistics, simulate=False, **question).isel(
        approximation=0
    )


def values(method, statistics, **question):
    return ask(method, statistics, **question)["value"].values


def on_a_grid(queue, stop, steps=400_000):
    times = np.linspace(0, stop, steps + 1)
    middles = (times[:-1] + times[1:]) / 2
    come, go = queue.arrival_rate(middles) * stop / steps, queue.service_rate(middles) * stop / steps
    free = queue.initial_jobs + np.cumsum(come - go)
    return times[1:], come, go, free - np.minimum(np.minimum.accumulate(free), 0)


@pytest.mark.parametrize("question", VARYING)
def test_several_overload_periods_against_a_fine_grid(question):
    times, come, go, fluid = on_a_grid(TransientQueue(**question), 40)
    last = np.searchsorted(np.cumsum(times[0] / (1 + fluid)), 14)
    variance = exposure = periods = 0
    for i in range(last, -1, -1):
        periods += exposure > 0 and not fluid[i]
        exposure = exposure + times[0] / (1 + fluid[i]) ** 2 if fluid[i] else 0
        variance += (come[i] + go[i]) * exposure**2
    assert periods >= 2
    expected = [times[last], variance * (1 + fluid[last]) ** 2]
    assert values("ua-diffusion", ["mean", "variance"], **question, size=14) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("come", "go", "initial", "size"),
    [
        (2, 1, 10, 3),
        (3, 2, 0, 1),
        (1 + 1e-9, 1, 4, 2),
        (2, 2, 4, 2),
        (0.5, 3, 10, 0.5),
        (0.5, 3, 10, 6),
        (0, 2, 3, 1),
        (0, 0, 2, 1),
    ],
)
def test_the_closed_forms_match_the_general_integrals(come, go, initial, size):
    question = {"service_rate": go, "initial_jobs": initial, "size": size}
    closed, general = (
        values("ua-diffusion", ["mean", "sd"], arrival_rate=rate, **question) for rate in (come, lambda t: come)
    )
    assert general == pytest.approx(closed, rel=1e-9)


def test_a_virtual_job_approaches_the_limits():
    question = {"arrival_rate": ALTERNATING, "initial_jobs": 2, "size": 9, "acceleration": 150, "precision": 0.03}
    results = psarena.ask("transient", methods=["ua-diffusion"], statistics=["mean", "sd"], **question)
    # What is left at this acceleration is of order 1/√η.
    assert (abs(results["error"]) < 4.5 * results["reference_se"] + results["reference"] / 150**0.5 / 4).all()


def test_the_queue_approaches_the_limits():
    question = {"arrival_rate": ALTERNATING, "service_rate": 0.9, "time": 70, "acceleration": 100}
    limit = values("ua-diffusion", ["mean", "variance"], **question)
    assert limit == pytest.approx([100 * 0.3 * 20, 100 * 2.1 * 20])
    assert values("forward-equations", ["mean", "variance"], **question) == pytest.approx(limit, rel=0.01)
    assert values("ua-fluid", ["mean"], **question | {"time": 45}) == 0


def test_the_quasi_stationary_errors_fall_like_one_over_acceleration_and_its_square():
    question = {"arrival_rate": "sine(mean=0.8, amplitude=0.2, frequency=0.1)", "time": 4.3}
    question["service_rate"] = "sine(mean=2, amplitude=0.5, frequency=0.07)"
    statistics = ["mean", "variance", "pmf(0)", "pmf(3)", "tail(2)"]
    truth = {eta: values("forward-equations", statistics, **question, acceleration=eta) for eta in (400, 800)}
    for method, ratio in (("ua-quasi-stationary", 2), ("ua-quasi-stationary-corrected", 4)):
        first, second = (values(method, statistics, **question, acceleration=eta) - truth[eta] for eta in truth)
        assert first / second == pytest.approx(ratio, rel=0.05)


def test_a_negative_corrected_probability_is_declined():
    question = {"arrival_rate": "sine(mean=0.4, amplitude=0.1, frequency=0.2)", "time": 6, "acceleration": 50}
    found = ask("ua-quasi-stationary-corrected", ["pmf(1)", "pmf(60)", "p99"], **question)
    assert found["status"].values.tolist() == ["ok", "declined", "ok"]
    assert found["value"].values[2] == values("forward-equations", ["p99"], **question)[0]


@pytest.mark.parametrize("question", VARYING)
@pytest.mark.parametrize("time", [2.0, 8.3, 30.5])
def test_the_peak_load_is_the_largest_ratio(question, time):
    queue = TransientQueue(**question)
    _, come, go, _ = on_a_grid(queue, time)
    come[0] += queue.initial_jobs
    with np.errstate(divide="ignore", invalid="ignore"):
        expected = np.nanmax(np.cumsum(come[::-1]) / np.cumsum(go[::-1]))
    assert peak_load(queue, time) == pytest.approx(expected, rel=1e-3)


def test_the_regime_outlasts_the_load_that_caused_it():
    queue = TransientQueue(arrival_rate=ALTERNATING)
    assert [regime(queue, time) for time in (10, 30, 31.25, 32)] == [
        "overloaded",
        "overloaded",
        "critical",
        "underloaded",
    ]
    assert (
        "overloaded at this time"
        in ask("ua-quasi-stationary", ["mean"], arrival_rate=ALTERNATING, time=30)["reason"].item()
    )
    assert values("ua-quasi-stationary", ["mean"], arrival_rate=ALTERNATING, time=32) == pytest.approx(0.25)
    assert (
        "overloaded" in ask("ua-quasi-stationary", ["mean"], arrival_rate=0.5, initial_jobs=3, time=5)["reason"].item()
    )


@pytest.mark.parametrize("rate", [1, "steps(rates=[0.5, 1], durations=[1, 4])", lambda t: min(t, 1)])
@pytest.mark.parametrize("condition", [{"size": 3}, {"time": 3}])
def test_lasting_critical_load_is_declined(rate, condition):
    diffusion = ask("ua-diffusion", ["mean"], arrival_rate=rate, **condition)
    assert diffusion["status"] == "declined"
    assert "critically loaded" in diffusion["reason"].item()
    assert "critically loaded" in ask("ua-fluid", ["mean"], arrival_rate=rate, **condition)["reason"].item()


def test_critical_load_at_an_instant_or_both_rates_zero_is_not_declined():
    touching = ask("ua-diffusion", ["sd"], arrival_rate="sine(mean=1, amplitude=0.5, frequency=1)", size=3)
    assert touching["value"] > 0
    assert "touches zero" in touching["reason"].item()
    assert values(
        "ua-diffusion", ["mean", "sd"], arrival_rate="sine(mean=0.8, amplitude=0.2, frequency=1)", size=3
    ) == pytest.approx([3, 0])
    paused = {
        "arrival_rate": "steps(rates=[0, 2], durations=[1, 50])",
        "service_rate": "steps(rates=[0, 1], durations=[1, 50])",
    }
    later = values("ua-diffusion", ["mean", "sd"], arrival_rate=2, size=2)
    assert values("ua-diffusion", ["mean", "sd"], **paused, size=3) == pytest.approx(later + np.array([1, 0]))


@pytest.mark.parametrize("customer", ["virtual", "tagged"])
@pytest.mark.parametrize("initial", [0, 2])
def test_the_point_mass_is_exact_under_varying_rates(customer, initial):
    question = {
        "arrival_rate": "sine(mean=2, amplitude=1, frequency=0.3)",
        "service_rate": "steps(rates=[1, 0.3], durations=[0.2, 1])",
    }
    question |= {"initial_jobs": initial, "size": 0.125, "acceleration": 2, "customer": customer}
    results = psarena.ask("transient", methods=["ua-point-mass"], statistics=[f"pmf({(1 + initial) / 8})"], **question)
    assert abs(results["z"]) < 4.5


def test_the_stationary_average():
    assert values("stationary-average", ["mean"], arrival_rate=ALTERNATING, service_rate=2, size=3) == pytest.approx(
        3 / 0.65
    )
    assert values("stationary-average", ["mean"], arrival_rate=0, size=3) == 3
    assert (
        "below 1"
        in ask("stationary-average", ["mean"], arrival_rate=ALTERNATING, service_rate=0.7, size=3)["reason"].item()
    )
