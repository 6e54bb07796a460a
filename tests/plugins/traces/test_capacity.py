import numpy as np
import pytest

import psarena
from psarena_plugins.simulators import sojourn_times
from psarena_plugins.traces import LogWarning, Trace, least_capacity


@pytest.mark.parametrize(
    ("target", "level", "seconds"), [("p99=2.5", 0.99, 2.5), ("P50 <= 300ms", 0.5, 0.3), ("p90=4e0", 0.9, 4)]
)
def test_the_replay_meets_the_target_and_would_not_with_less(traffic, target, level, seconds):
    times, sizes = traffic(3000, burst=4)
    capacity = least_capacity((times, sizes), target).value

    def achieved(capacity):
        return np.quantile(sojourn_times(times, sizes / capacity, "remaining-list"), level, method="inverted_cdf")

    assert achieved(capacity) <= seconds < achieved(capacity * (1 - 2e-5))


def test_a_target_that_needs_no_waiting():
    with pytest.warns(LogWarning, match="too short"):
        assert least_capacity(([0, 100], [3, 5]), "mean=2").value == 2


@pytest.mark.parametrize("seconds", [0.01, 2, 500])
def test_the_textbooks_capacity_is_its_closed_form(traffic, seconds):
    times, sizes = traffic(1000)
    expected = sizes.sum() / np.ptp(times) + sizes.mean() / seconds
    assert least_capacity((times, sizes), f"mean={seconds}", method="fitted-mm1").value == pytest.approx(
        expected, rel=1e-4
    )


@pytest.mark.slow
def test_a_simulated_models_capacity_has_an_honest_error(traffic):
    log, keys = traffic(1000, burst=3), {"method": "fitted-renewal"}
    precise = least_capacity(log, "mean=2", synthetic_requests=1e6, **keys)
    rough = [least_capacity(log, "mean=2", synthetic_requests=2e4, seed=seed, **keys) for seed in range(40)]
    scores = np.array([(each.value - precise.value) / np.hypot(each.se, precise.se) for each in rough])
    assert np.abs(scores).max() < 4
    assert scores.std() > 0.3


def test_a_method_that_never_answers_says_why():
    with pytest.raises(psarena.Declined, match="50 requests"):
        least_capacity(([0, 1], [1, 1]), "mean=2", method="fitted-bursts")


def test_a_method_that_ignores_the_capacity_gets_none():
    @psarena.approximation("constant")
    def constant(trace: Trace, sojourn: psarena.Quantity):
        return psarena.Prediction(mean=1)

    for target, reason in (("mean=2", "any capacity"), ("mean=0.5", "no capacity")):
        with pytest.raises(psarena.Declined, match=reason):
            least_capacity(([0, 1], [1, 1]), target, method=constant)


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ("2.5", "p99=2.5"),
        ("p99=0", "greater than 0"),
        ("sd=1", "percentile"),
        ("p99=2 weeks", "p99=2.5"),
        ("p50=1", "zero"),
    ],
)
def test_bad_targets(target, message):
    with pytest.raises(psarena.InputError, match=message):
        least_capacity(([0, 1, 2], [0, 0, 1]), target)


def test_a_clock_that_is_coarse_at_the_capacity_found_gets_a_warning(traffic):
    times, sizes = traffic(500)
    with pytest.warns(LogWarning, match="coarse"):
        least_capacity((times // 5 * 5, 1000 * sizes), "p99=1")
