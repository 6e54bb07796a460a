"""The closed model: its simulator, its exact law and the two normal approximations."""

import itertools
import math

import numpy as np
import pytest
from scipy import integrate, linalg

import psarena
from psarena_plugins.heavy_traffic import fluid_path
from psarena_plugins.queues import ClosedQueue

THREE = {"terminals": [3, 1, 2], "think_rate": [1, 2, 3], "service_rate": [5, 7, 4]}


def answers(method, statistics, **question):
    results = psarena.ask("closed", methods=[method], statistics=statistics, simulate=False, **question)
    assert (results["status"] == "ok").all(), results["reason"].values
    return results["value"].values[0]


def reason(method, statistic="p50", **question):
    results = psarena.ask("closed", methods=[method], statistics=[statistic], simulate=False, **question)
    assert results["status"].item() == "declined"
    return results["reason"].item()


@psarena.compiled
def terminals_by_the_clock(rng, classes, think, serve, tagged, size, count):
    """Every terminal thinks at first. Terminal `tagged` now and then sends a job of `size`, long after its last one.

    Returns that job's sojourn times, and the jobs at the processor at even times (meaningful if `size` is NaN).
    """
    remaining, wakes = np.full(classes.size, np.inf), rng.exponential(1.0, classes.size) / think[classes]
    sojourns, lengths, now, sent, since, special = [0.0][:0], [0][:0], 0.0, 0, 0.0, False
    while len(sojourns) < count:
        present = np.isfinite(remaining).sum()
        first, sleeper = remaining.argmin(), wakes.argmin()
        step = min(remaining[first] * present if present else np.inf, wakes[sleeper] - now)
        for _ in range(int(now + step) - int(now)):
            lengths.append(present)
        leaves = step < wakes[sleeper] - now
        remaining -= step / max(present, 1)
        now += step
        if leaves:
            remaining[first], wakes[first] = np.inf, now + rng.exponential(1.0) / think[classes[first]]
            if first == tagged and special:
                sojourns.append(now - since)
        else:
            remaining[sleeper], wakes[sleeper] = rng.exponential(1.0) / serve[classes[sleeper]], np.inf
            if sleeper == tagged:
                sent, since = sent + 1, now
                special = sent % 10 == 0
                if special and not np.isnan(size):
                    remaining[sleeper] = size
    return np.array(sojourns), np.array(lengths)


@pytest.mark.parametrize(("tagged_class", "size"), [(0, 0.6), (1, 0.1), (2, None)])
def test_work_time_agrees_with_terminals_simulated_by_the_clock(tagged_class, size):
    classes = np.repeat(range(3), THREE["terminals"])
    rates = (np.array(THREE[key], float) for key in ("think_rate", "service_rate"))
    tagged = int(np.flatnonzero(classes == tagged_class)[0])
    times, lengths = terminals_by_the_clock(np.random.default_rng(0), classes, *rates, tagged, size or np.nan, 40_000)
    point = 3.3 * (size or 0.2)
    checks = [({"size": size}, times, point)] + [({"quantity": "queue_length"}, lengths, 3)] * (size is None)
    for question, values, at in checks:
        statistics = ["mean", "variance", f"cdf({at})"]
        fast = psarena.ask("closed", **THREE, **question, tagged_class=tagged_class, statistics=statistics, methods=[])
        batches = np.array([[b.mean(), b.var(ddof=1), (b <= at).mean()] for b in np.array_split(values, 50)])
        se = np.hypot(batches.std(axis=0, ddof=1) / math.sqrt(50), fast["reference_se"])
        assert (abs(batches.mean(axis=0) - fast["reference"]) < 4.5 * se).all()
        assert (se < 0.03 * fast["reference"]).all()


@pytest.mark.parametrize(
    "question",
    [
        {**THREE, "size": 0.05, "statistics": ["mean", "sd", "p10", "p90", "pmf(0.2)", "cdf(0.15)"]},
        {**THREE, "tagged_class": 1, "statistics": ["mean", "sd", "p50", "tail(1)"]},
        {**THREE, "quantity": "queue_length", "statistics": ["mean", "sd", "pmf(0)", "tail(4)"]},
        {"terminals": [0, 6], "think_rate": [9, 0.01], "service_rate": 0.3, "tagged_class": 1, "size": 4},
        {"terminals": 300, "think_rate": 0.01, "size": 1},
        {"terminals": [20] * 30, "think_rate": np.linspace(1, 3, 30), "service_rate": 900, "quantity": "queue_length"}
        | {"statistics": ["mean", "sd", "cdf(130)"]},
    ],
)
def test_the_exact_law_agrees_with_simulation(question):
    results = psarena.ask("closed", methods=["markov-reward"], precision=0.02, **question)
    assert results["converged"].all()
    assert (abs(results["error"]) <= 4.5 * results["reference_se"] + 1e-12).all()
    assert results["ks"] < 0.02


def test_two_terminals_have_the_law_of_a_two_state_chain():
    """The time that the other job is present has a Bessel density between the two atoms."""
    from scipy.special import i0, i1

    up, down, x = 0.7, 1.9, 1.3

    def density(y):
        a, b = up * (x - y), down * y
        z, scale = 2 * math.sqrt(a * b), math.exp(-a - b)
        absent, present = (
            up * (i0(z) + math.sqrt(a / b) * i1(z) * down / up),
            down * i0(z) + up * math.sqrt(b / a) * i1(z),
        )
        return scale * (down * absent + up * present) / (up + down)

    alone, together = down / (up + down) * math.exp(-up * x), up / (up + down) * math.exp(-down * x)
    statistics = [f"pmf({x})", f"pmf({2 * x})", f"cdf({x + 0.4})", f"tail({2 * x - 1e-3})", f"tail({2 * x})"]
    expected = [
        alone,
        together,
        alone + integrate.quad(density, 0, 0.4)[0],
        together + integrate.quad(density, x - 1e-3, x)[0],
        0,
    ]
    found = answers("markov-reward", statistics, terminals=2, think_rate=up, service_rate=down, size=x)
    assert found == pytest.approx(expected, rel=1e-9)


def test_one_terminal_is_served_alone():
    for method in ("markov-reward", "work-time-clt", "one-class-average"):
        assert answers(method, ["mean", "sd", "p99", "pmf(2)"], terminals=1, think_rate=3, size=2).tolist() == [
            2,
            0,
            2,
            1,
        ]
        assert answers(method, ["tail(3)"], terminals=1, think_rate=3, service_rate=2) == pytest.approx(math.exp(-6))


@pytest.mark.parametrize("method", ["markov-reward", "work-time-clt", "ou-heavy-traffic"])
@pytest.mark.parametrize("size", [0.3, None])
def test_splitting_a_class_or_changing_the_unit_of_time_changes_nothing(method, size):
    statistics = ["mean", "sd", "p75"]
    whole = answers(method, statistics, terminals=9, think_rate=2, service_rate=5, size=size)
    split = answers(
        method, statistics, terminals=[2, 3, 4], think_rate=2e-3, service_rate=5e-3, size=size and 1e3 * size
    )
    assert split == pytest.approx(1e3 * whole, rel=1e-7)


def test_the_clt_has_the_true_mean_and_the_limit_of_the_true_variance():
    (_, short), (mean, long) = (answers("markov-reward", ["mean", "variance"], **THREE, size=x) for x in (20, 40))
    assert answers("work-time-clt", ["mean", "variance"], **THREE, size=20) == pytest.approx([mean / 2, long - short])


def test_ornstein_uhlenbeck_matches_the_matrix_formulas_for_fifty_classes():
    rng = np.random.default_rng(1)
    n, think, serve, x = rng.integers(1, 40, 50), rng.uniform(1, 3, 50), rng.uniform(100, 900, 50), 0.004
    question = {"terminals": n, "think_rate": think, "service_rate": serve}
    jobs = fluid_path(ClosedQueue(**question), 5.0, start=1)
    drift = np.outer(think * (n - jobs), np.ones(50)) - np.diag(think * jobs.sum() + serve)
    covariance = linalg.solve_continuous_lyapunov(drift, -np.diag(2 * serve * jobs))
    variance = 2 * integrate.quad(lambda w: (x - w) * (linalg.expm(drift * w) @ covariance).sum(), 0, x, epsabs=0)[0]
    assert answers("ou-heavy-traffic", ["mean", "variance"], **question, size=x) == pytest.approx(
        [jobs.sum() * x, variance]
    )
    found = answers("ou-heavy-traffic", ["mean", "variance"], **question, quantity="queue_length")
    assert found == pytest.approx([jobs.sum(), covariance.sum()])


def test_a_hundred_thousand_terminals():
    n, think, serve, x = 100_000, 1.0, 40_000.0, 1e-3
    a, noise = n * think - serve, 2 * serve * (1 - serve / (n * think))
    expected = [(n - serve / think) * x, n * x * noise / a**2 * (1 + math.expm1(-a * x) / (a * x))]
    question = {"terminals": n, "think_rate": think, "service_rate": serve, "size": x}
    assert answers("ou-heavy-traffic", ["mean", "variance"], **question) == pytest.approx(expected, rel=1e-10)
    assert answers("work-time-clt", ["mean", "variance"], **question) == pytest.approx(
        [expected[0], n * x * noise / a**2], rel=1e-4
    )


def test_with_no_size_the_normal_laws_are_mixed_over_the_size():
    def given(statistic, x):
        return answers("ou-heavy-traffic", [statistic], **THREE, size=x)[0] * 5 * math.exp(-5 * x)

    expected = integrate.quad(lambda x: given("tail(0.9)", x), 0, 6, points=[0.1, 0.3, 0.6], epsabs=1e-8)[0]
    assert answers("ou-heavy-traffic", ["tail(0.9)"], **THREE) == pytest.approx(expected, abs=1e-7)


def test_a_normal_count_gives_each_whole_number_the_mass_around_it():
    question = {"terminals": 40, "think_rate": 1, "service_rate": 10, "quantity": "queue_length"}
    mass, below, above = answers("ou-heavy-traffic", ["pmf(33)", "cdf(32.5)", "cdf(33.5)"], **question)
    assert mass == pytest.approx(above - below)


def test_one_class_average_weights_the_rates_by_terminals():
    found = answers(
        "one-class-average", ["mean", "p90"], terminals=[1, 3], think_rate=[4, 8], service_rate=[2, 10], size=1
    )
    assert found == pytest.approx(
        answers("markov-reward", ["mean", "p90"], terminals=4, think_rate=7, service_rate=8, size=1)
    )


def test_the_fluid_path_of_one_class_is_logistic():
    work, limit, rate = np.array([0.3, 0, 0.01, 0.05]), 10 - 100 / 25, 10 * 25 - 100
    path = fluid_path(ClosedQueue(terminals=10, think_rate=25, service_rate=100), work, start=1)
    assert path[:, 0] == pytest.approx(limit / (1 + (limit - 1) * np.exp(-rate * work)), rel=1e-8)
    with pytest.raises(psarena.InputError, match="start = 11"):
        fluid_path(ClosedQueue(terminals=10, think_rate=25), work, start=11)


def test_outside_their_domains_the_methods_decline():
    for think in (0.05, 0.1):
        assert "heavy traffic" in reason("ou-heavy-traffic", terminals=10, think_rate=think, size=1)
    for method, classes in itertools.product(["markov-reward", "work-time-clt"], [3, 50]):
        assert "the limit is 1,000,000" in reason(method, terminals=[200] * classes, think_rate=1, size=1)
    assert "the limit is" in reason("markov-reward", "sd", terminals=10, think_rate=1, size=1e9)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"terminals": [5, 5], "think_rate": [1, 2, 3]}, r"terminals = \[5, 5\]: think_rate has 3 classes"),
        ({"terminals": 0, "think_rate": 1}, "terminals = 0: .* at least 1"),
        ({"terminals": 2.5, "think_rate": 1}, "terminals = 2.5"),
        ({"terminals": [], "think_rate": 1}, "one number for each class"),
        ({"terminals": [2, True], "think_rate": 1}, "one number for each class"),
        ({"terminals": 5, "think_rate": [1, -1]}, "think_rate = -1: .* greater than 0"),
        ({"terminals": 5, "think_rate": math.inf}, "think_rate = inf"),
        ({"terminals": 5}, "think_rate is missing"),
        ({"terminals": [5, 5], "think_rate": 1, "tagged_class": 2}, "tagged_class = 2: .* 0 to 1"),
        ({"terminals": 5, "think_rate": 1, "seen": 2}, 'unknown parameter "seen"'),
    ],
)
def test_bad_input(parameters, message):
    with pytest.raises(psarena.InputError, match=message):
        psarena.ask("closed", **parameters)
