"""The sketch, the intervals and the stopping rule, on laws whose answers are known."""

import numpy as np
import pytest
from scipy import stats

import psarena
from psarena import Declined, Sampler, Statistic
from psarena.estimation.goal import Goal
from psarena.estimation.stopping import simulate


def run(draw, labels, precision=0.01, max_samples=10**9, seed=0, **options):
    goal = Goal([Statistic.parse(label) for label in labels], precision, max_samples)
    sampler = Sampler(lambda rng, count: [draw(rng, count)])
    [simulated] = simulate(sampler, goal, lambda *batch: np.random.default_rng([seed, *batch]), **options)
    return simulated, [simulated.answer(statistic) for statistic in goal.statistics]


@pytest.mark.slow
def test_intervals_cover_with_correlated_observations_and_the_stopping_rule_in_force():
    labels, law = ["mean", "sd", "p50", "p99", "tail(3)"], stats.expon()
    truth = [1, 1, law.ppf(0.5), law.ppf(0.99), law.sf(3)]

    def repeated(rng, count):
        return np.repeat(rng.exponential(size=-(-count // 16)), 16)

    covered = [
        [abs(found.value - true) <= 1.96 * found.se for found, true in zip(answers, truth, strict=True)]
        for _, answers in (run(repeated, labels, 0.05, seed=seed) for seed in range(250))
    ]
    assert np.abs(np.mean(covered, axis=0) - 0.95).max() < 3.5 * np.sqrt(0.95 * 0.05 / 250)


@pytest.mark.slow
def test_intervals_of_the_queue_simulator_cover():
    question = {"load": 0.7, "statistics": ["mean", "sd", "p99", "tail(10)"], "precision": 0.05}
    truth = psarena.ask("open", methods=["eps-mm1"], simulate=False, **question)["value"].values[0]
    runs = [psarena.ask("open", methods=[], seed=seed, **question) for seed in range(100)]
    covered = [abs(results["reference"] - truth) <= 1.96 * results["reference_se"] for results in runs]
    assert np.abs(np.mean(covered, axis=0) - 0.95).max() < 3.5 * np.sqrt(0.95 * 0.05 / 100)


def test_it_runs_until_the_precision_is_met_and_not_much_longer():
    simulated, [mean] = run(lambda rng, count: rng.exponential(size=count), ["mean"], precision=0.001)
    assert mean.converged
    assert 1.96 * mean.se <= 0.001 * mean.value
    assert simulated.samples < 3 * (1.96 / 0.001) ** 2


def test_a_run_that_stops_at_max_samples_is_marked():
    simulated, [mean] = run(lambda rng, count: rng.exponential(size=count), ["mean"], 1e-4, max_samples=64_000)
    assert (simulated.samples, mean.converged) == (64_000, False)
    assert "max_samples" in mean.note


@pytest.mark.parametrize("law", [stats.norm(1e5, 10), stats.norm(-5, 1), stats.lognorm(3, scale=1e-12)])
def test_bins_follow_the_spread(law):
    _, answers = run(lambda rng, count: law.rvs(count, random_state=rng), ["p1", "p50", "p99.9"], 1e-3, 2_000_000)
    for found, level in zip(answers, [0.01, 0.5, 0.999], strict=True):
        ideal = np.sqrt(level * (1 - level) / 2**18) / law.pdf(law.ppf(level))
        assert found.se < 1.5 * ideal
        assert abs(found.value - law.ppf(level)) < 4.5 * found.se


@pytest.mark.parametrize("atoms", [[0.3], []], ids=["declared", "discovered"])
def test_a_quantile_on_an_atom_is_exact_despite_rounding(atoms):
    def draw(rng, count):
        return np.where(rng.random(count) < 0.4, 0.3 + rng.integers(-4, 5, count) * 1e-16, rng.random(count))

    _, [median] = run(draw, ["p50"], atoms=atoms)
    assert (median.value, median.se, median.converged) == (0.3, 0, True)


def test_a_level_at_the_edge_of_an_atom_is_not_called_exact():
    _, [median] = run(lambda rng, count: rng.integers(1, 3, count), ["p50"], max_samples=10**6, discrete=True)
    assert median.se > 0.3
    assert not median.converged


def test_a_probability_with_no_hit_is_a_bound_and_does_not_hold_the_run():
    simulated, [tail] = run(lambda rng, count: rng.random(count), ["tail(2)"])
    assert (tail.value, tail.converged) == (0, False)
    assert 1.96 * tail.se == pytest.approx(3 / simulated.samples)
    assert "upper bound" in tail.note
    assert simulated.samples <= 10**7


def test_weighted_observations():
    _, [mean, share] = run(lambda rng, count: (rng.random(count).round(), np.ones(count)), ["mean", "pmf(1)"])
    assert mean.value == pytest.approx(share.value)
    _, [biased] = run(lambda rng, count: (draws := rng.exponential(size=count), draws), ["mean"])
    assert abs(biased.value - 2) < 4.5 * biased.se


def test_a_quantile_beyond_the_sample_is_declined():
    with pytest.raises(Declined, match="do not reach"):
        run(lambda rng, count: rng.random(count), ["p99.9999"], max_samples=10_000)


def test_an_estimator_that_gives_nan_fails():
    with pytest.raises(ValueError, match="not finite"):
        run(lambda rng, count: np.where(rng.random(count) < 2e-5, np.nan, rng.random(count)), ["mean"], 1e-3)
