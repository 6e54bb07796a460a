"""Far tails by splitting, beside the exact methods, which share no code with it."""

import contextlib

import numpy as np
import pytest

import psarena
from psarena import Statistic
from psarena.estimation.goal import Goal
from psarena.estimation.replicas import Replicated
from psarena_plugins.queues import Server
from psarena_plugins.simulators.splitting.plan import Plan
from psarena_plugins.simulators.splitting.population import offspring
from psarena_plugins.simulators.splitting.replica import draw_replica
from psarena_plugins.simulators.splitting.sizes import favouring_large

BURSTS = "mmpp(rates=[1,3], durations=[4,2])"


def ask(model, statistics, methods=(), reference="splitting", **keys):
    keys = {"precision": 0.15, "max_samples": 2e6} | keys
    return psarena.ask(model, statistics=statistics, methods=list(methods), reference=reference, **keys)


@pytest.mark.parametrize(
    ("model", "fixed", "exact", "point"),
    [
        ("open", {"load": 0.5}, "spectral", 107),
        ("open", {"load": 0.3, "size": 1}, "eps-mm1", 13),
        ("open", {"load": 0.4, "sizes": "deterministic"}, "eps-md1", 14),
        ("open", {"load": 0.5, "sizes": "pareto(shape=2.5)"}, "eps-transform", 300),
        ("server", {"load": 0.4, "limit": 3, "size": 2}, "tagged-chain", 28),
        ("server", {"load": 0.1, "limit": 1}, "tagged-chain", 23),
        ("server", {"load": 0.3, "speed": "cores(32)", "size": 1}, "tagged-chain", 1.009),
        ("server", {"load": 1.2, "room": 6, "speed": "cores(2)"}, "tagged-chain", 45),
        pytest.param(
            "server", {"load": 0.4, "weights": [3, 1], "tagged_class": 1}, "tagged-chain", 70, marks=pytest.mark.slow
        ),
        pytest.param("server", {"load": 0.4, "arrivals": BURSTS}, "tagged-chain", 80, marks=pytest.mark.slow),
    ],
)
def test_a_far_tail_is_that_of_an_exact_method(model, fixed, exact, point):
    results = ask(model, [f"tail({point})"], [exact], max_samples=3e6, **fixed)
    assert results["value"].item() < 2e-6
    assert abs(results["z"].item()) < 4
    assert results["reference_se"].item() < 0.25 * results["reference"].item()


@pytest.mark.parametrize(
    ("model", "fixed", "exact", "point"),
    [
        ("open", {"load": 0.5, "sizes": "deterministic(mean=0.3)"}, "eps-md1", 0.3),
        ("open", {"load": 0.5, "sizes": "empirical(values=[0,2])"}, "eps-transform", 0),
        ("server", {"load": 0.2, "speed": "cores(16)", "size": 3}, "tagged-chain", 3),
    ],
)
def test_an_atom_is_not_part_of_the_tail_beyond_it(model, fixed, exact, point):
    assert abs(ask(model, [f"tail({point})"], [exact], **fixed)["z"].item()) < 4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arrivals", "point"), [("mmpp(rates=[1,10], durations=[200,2])", 111.38), ("batches(mean=4)", 162.7)]
)
def test_each_population_meets_the_bursts_that_make_a_long_stay(arrivals, point):
    """Most populations must be near the truth on their own. If they are not, 32 of them can agree on too little."""
    queue = {"load": 0.3, "arrivals": arrivals}
    exact = ask("server", [f"tail({point})"], ["tagged-chain"], None, simulate=False, **queue)["value"].item()
    rng = np.random.default_rng(0)
    plan = Plan(Server(**queue), size=None, rarest=exact, longest=point, copies=250)
    replicas = [draw_replica(plan, rng) for _ in range(10)]
    ratios = np.array([weights[stays > point].sum() / exact for stays, weights, _ in replicas])
    assert abs(ratios.mean() - 1) < 4 * ratios.std(ddof=1) / np.sqrt(ratios.size)
    assert np.median(ratios) > 0.6


def test_skewed_estimates_that_missed_their_large_values_give_no_interval():
    statistic = Statistic.parse("tail(1)")
    goal = Goal([statistic], precision=0.3, max_samples=1)
    misses = 0
    for estimates in np.random.default_rng(0).lognormal(-(1.25**2) / 2, 1.25, (2000, 32)):
        with contextlib.suppress(psarena.Declined):
            found = Replicated(np.ones(1), 1e-7 * estimates[:, None], goal, 0).answer(statistic)
            misses += abs(found.value - 1e-7) > 1.96 * found.se
    # Judged by their observed spread alone, one run in nine gives an interval, and half of those miss.
    assert misses < 0.02 * 2000


def test_a_quantile_at_one_in_a_billion():
    results = ask("open", ["p99.9999999"], ["spectral", "spectral-tail"], load=0.5)
    assert abs(results["z"].sel(approximation="spectral").item()) < 4
    assert results["reference_se"].item() < 0.02 * results["reference"].item()
    point = results["value"].sel(approximation="spectral-tail").item()
    back = ask("open", [f"tail({point})"], ["spectral-tail"], None, load=0.5, simulate=False)
    assert back["value"].item() == pytest.approx(1e-9, rel=1e-5)


@pytest.mark.slow
def test_a_quantile_of_sizes_with_infinite_variance():
    results = ask("open", ["p99.9999999"], load=0.5, sizes="pareto(shape=1.5)", max_samples=1e7)
    # So large a job gets just the capacity that the others leave. The law's least value is a third.
    assert abs(results["reference"].item() - 1e6 / 3 / 0.5) < 4 * results["reference_se"].item() < 1.5e5


@pytest.mark.parametrize("sizes", ["gamma(scv=2)", "empirical(values=[1,2,9], weights=[970,29,1])"])
def test_favoured_sizes_keep_their_law_once_weighted(sizes):
    law = Server(load=0.5, sizes=sizes).sizes
    draws, ratios = favouring_large(law, np.random.default_rng(0), 50_000, 0.2)
    for point in np.array([0, 1.5, 8, 30]):
        terms = ratios * (draws > point)
        assert abs(terms.mean() - law.survival(point[None])[0]) <= 4.5 * terms.std() / np.sqrt(terms.size)


def test_copies_keep_every_weight_on_average():
    rng, weights = np.random.default_rng(0), np.geomspace(1e-9, 1, 30)
    draws = np.array([np.bincount(*offspring(weights, 1e-10, 20, rng), 30) for _ in range(4000)])
    assert (np.abs(draws.mean(axis=0) - weights) < 4.5 * draws.std(axis=0) / np.sqrt(4000)).all()


@pytest.mark.parametrize(
    ("fixed", "statistic", "reason"),
    [
        ({"patience": 3}, "tail(50)", "needs no patience"),
        ({"limit": 2, "sizes": "pareto(shape=2.5)"}, "tail(500)", "several huge jobs"),
        ({"limit": 1, "sizes": "empirical(values=[1,30], weights=[9999999,1])"}, "tail(8)", "several huge jobs"),
        ({"load": 1e-4, "size": 1}, "tail(1.5)", "meet too rarely"),
        ({"speed": "cores(4)", "limit": 8, "size": 2}, "tail(12)", "several cores and a given size"),
        ({"speed": "cores(16)", "arrivals": BURSTS, "size": 1}, "tail(2)", "several cores and a given size"),
        ({}, "mean", "only tails and quantiles"),
        ({"room": 2, "size": 1}, "tail(3)", "the probability is zero"),
    ],
)
def test_it_declines_what_it_cannot_say(fixed, statistic, reason):
    results = ask("server", [statistic], max_samples=1e5, **{"load": 0.5} | fixed)
    assert results["reference_status"].item() == "declined"
    assert reason in results["reference_reason"].item()


def test_a_plain_simulation_names_it_and_best_uses_it():
    question = {"load": 0.4, "sizes": "gamma(scv=0.5)", "arrivals": "gamma(scv=0.5)", "max_samples": 4e6}
    plain = ask("open", ["mean", "tail(25)"], reference=None, **question)
    assert not plain["converged"].values[1]
    assert 'reference = "splitting"' in plain["reference_reason"].values[1]
    best = ask("open", ["mean", "tail(25)"], reference="best", **question)
    assert best["reference_method"].item() == "virtual-time, splitting"
    assert best["reference"].values[0] == pytest.approx(plain["reference"].values[0], rel=0.02)
    assert 0 < 3 * best["reference_se"].values[1] < best["reference"].values[1] < 1e-5


def test_the_numbers_do_not_depend_on_the_workers():
    simulation = {"precision": 0.3, "max_samples": 5e5}
    keys = {"fixed": {"load": 0.3}, "statistics": ["tail(30)"], "methods": [], "simulation": simulation}
    study = psarena.Study(model="open", reference="splitting", **keys)
    here, there = (psarena.run(study, jobs=jobs)["reference"].item() for jobs in (0, 2))
    assert here == there > 0


def test_a_seed_does_not_depend_on_what_was_asked_of_the_model_before():
    used, fresh = (Server(load=0.5, limit=3) for _ in range(2))
    assert used.laws
    assert used.identity() == fresh.identity()


def test_it_declines_a_speed_without_a_bound():
    results = ask("server", ["tail(10)"], max_samples=1e5, arrival_rate=0.5, speed="usl(contention=0, coherence=0)")
    assert results["reference_status"].item() == "declined"
    assert "has a bound" in results["reference_reason"].item()
