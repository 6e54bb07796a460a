"""Speed curves with negative coefficients, beside the birth-and-death process that they make."""

import numpy as np
import pytest

import psarena
from psarena_plugins.queues import Server
from psarena_plugins.simulators import sojourn_times


def usl(contention, coherence):
    text = f"usl(contention={contention}, coherence={coherence})"
    return text, lambda n: n / (1 + contention * (n - 1) + coherence * n * (n - 1))


CASES = {
    "superlinear, then falling": (*usl(-0.03, 0.005), {"limit": 12}),
    "superlinear, with a room": (*usl(-0.03, 0.005), {"room": 20}),
    "a pole just past the limit": (*usl(-0.1, 0), {"limit": 10}),
    "a pole just past the room": (*usl(0.1, -0.05), {"room": 5}),
    "a negative base": ("batching(base=-0.5, per_job=1)", lambda n: n / (n - 0.5), {}),
    "a negative time per job": (
        "batching(base=1, per_job=-0.01, power=2)",
        lambda n: n / (1 - n**2 / 100),
        {"limit": 4},
    ),
    "a table with an unused value": ("table(values=[1, 3, -1])", lambda n: 2 * n - 1, {"limit": 2, "room": 9}),
}


def mean_stay(speed, load, limit=None, room=None):
    """By Little's law, from P(n + 1) / P(n) = arrival rate / speed. Also gives the arrival rate."""
    served = np.minimum(np.arange(1.0, (room or 2000) + 1), limit or np.inf)
    rate = load * speed(limit or room or 1e15)
    masses = np.cumprod([1, *(rate / speed(served))])
    return masses @ np.arange(masses.size) / (rate * masses[:-1].sum()), rate


@pytest.mark.parametrize("case", CASES)
def test_the_exact_methods_and_the_simulator_give_the_closed_form(case):
    text, speed, keys = CASES[case]
    expected, rate = mean_stay(speed, 0.7, **keys)
    assert Server(load=0.7, speed=text, **keys).arrival_rate == pytest.approx(rate)
    results = psarena.ask("server", load=0.7, speed=text, statistics=["mean"], precision=0.02, **keys)
    assert not (results["status"] == "failed").any()
    assert results["value"].sel(approximation="tagged-chain").item() == pytest.approx(expected, rel=1e-7)
    assert abs(results["reference"].item() - expected) < 4 * results["reference_se"].item()


def test_jobs_that_come_together_are_replayed_at_the_superlinear_speed():
    text, speed = usl(-0.03, 0.005)
    assert sojourn_times([0, 0, 0], [1, 1, 1], speed=text) == pytest.approx(3 / speed(3))
    assert 3 / speed(3) < 1


@pytest.mark.parametrize(
    ("speed", "most"),
    [
        ("usl(contention=-0.1, coherence=0)", 10),
        ("usl(contention=0.1, coherence=-0.05)", 5),
        ("usl(contention=-0.5, coherence=0.02)", 3),  # It is positive again from 23 jobs on.
        ("batching(base=1, per_job=-0.25)", 3),
        ("batching(base=1, per_job=-0.01, power=2)", 9),
        ("table(values=[1, 2, -1, 3])", 2),
    ],
)
def test_a_curve_is_refused_only_if_it_is_used_where_it_is_not_positive(speed, most):
    assert Server(load=0.5, speed=speed, limit=most).full_speed > 0
    assert Server(load=0.5, speed=speed, limit=100, room=most).full_speed > 0
    message = f"not a positive number with {most + 1} jobs in service, so give a limit or a room of at most {most}$"
    for keys in ({}, {"limit": most + 1}, {"room": 100}, {"patience": 1}):
        with pytest.raises(psarena.ImpossibleModel, match=message):
            Server(arrival_rate=0.1, speed=speed, **keys)
    with pytest.raises(psarena.ImpossibleModel, match=message):
        sojourn_times(np.zeros(20), np.ones(20), speed=speed)


def test_a_curve_that_dips_below_0_only_between_whole_numbers_is_accepted():
    # Its stretch is (n − 2.4)(n − 2.6) / 2.24.
    assert Server(load=0.5, speed=f"usl(contention={-4 / 2.24}, coherence={1 / 2.24})", limit=9).full_speed > 0
