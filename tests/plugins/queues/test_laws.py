import functools

import numpy as np
import pytest
from scipy import stats

import psarena
from psarena_plugins.queues import OpenQueue

LAWS = [
    ("deterministic(mean=2)", 0),
    ("exponential(mean=2)", 1),
    ("uniform(scv=0.2, mean=2)", 0.2),
    ("gamma(scv=3, mean=2)", 3),
    ("hyperexponential(scv=4, mean=2)", 4),
    ("lognormal(scv=0.5, mean=2)", 0.5),
    ("weibull(scv=2, mean=2)", 2),
    ("pareto(shape=6, mean=2)", 1 / 24),
    # S / least has the density 8 / (7 x^2.5) × 1.5 on [1, 4], so its moments are 12/7 and 24/7.
    ("pareto(shape=1.5, spread=4, mean=2)", 24 / 7 / (12 / 7) ** 2 - 1),
    ("pareto(shape=1, spread=10, mean=2)", 10 / (np.log(10) / 0.9) ** 2 - 1),
    ("empirical(values=[5, 1, 1], weights=[2, 3, 3])", 0.75),
]


def assert_mean(draws, expected):
    assert abs(draws.mean() - expected) <= 4.5 * draws.std() / np.sqrt(draws.size) + 1e-12


@pytest.mark.parametrize(("text", "scv"), LAWS)
def test_a_law_has_the_stated_moments_and_draws_follow_its_survival(text, scv):
    law, rng = OpenQueue(load=0.5, sizes=text).sizes, np.random.default_rng(0)
    assert (law.mean, law.scv) == pytest.approx((2, scv))
    draws = law.sample(rng, 400_000)
    assert_mean(draws, 2)
    assert_mean((draws - 2) ** 2, 4 * scv)
    for size in (0.5, 1.9, 3):
        assert_mean((draws > size).astype(float), law.survival(np.array([size]))[0])
    assert_mean(law.sample_length_biased(rng, 400_000), 2 * (1 + scv))
    assert OpenQueue(load=0.5, sizes=repr(law)).sizes == law


def test_load_and_arrival_rate_set_each_other():
    assert OpenQueue(arrival_rate=0.2, sizes="exponential(mean=3)").load == pytest.approx(0.6)
    assert OpenQueue(load=0.6, sizes="exponential(mean=3)").arrival_rate == pytest.approx(0.2)


def test_exponential_gaps_are_poisson_however_they_are_spelled():
    for arrivals in ("gamma(scv=1)", "weibull(scv=1)", stats.expon(scale=3)):
        assert OpenQueue(load=0.5, arrivals=arrivals).poisson_arrivals
    for arrivals in ("lognormal(scv=1)", "empirical(values=[0, 2])", stats.expon(loc=1)):
        assert not OpenQueue(load=0.5, arrivals=arrivals).poisson_arrivals


@pytest.mark.parametrize(
    ("law", "index"),
    [
        (stats.lomax(2.5), 2.5),
        (stats.fisk(2.5), 2.5),
        (stats.invgamma(1.3), 1.3),
        (stats.invweibull(6), 6),
        (stats.gamma(2), np.inf),
        (stats.lognorm(3), np.inf),
        (stats.weibull_min(0.2), np.inf),
    ],
)
def test_scipy_laws_report_their_tail_index(law, index):
    assert OpenQueue(load=0.5, sizes=law).sizes.moments == pytest.approx(index, rel=1e-3)


@pytest.mark.parametrize(
    ("law", "mean"),
    [
        (lambda: stats.poisson(3, loc=0.1), 3.1),
        (lambda: stats.binom(4, 0.5, 0.3), 2.3),
        (lambda: stats.rv_histogram(([1, 3], [0, 1, 2])), 1.25),
        (lambda: stats.Uniform(a=1, b=3), 2),
        (lambda: stats.Mixture([stats.Uniform(a=0, b=1), stats.Uniform(a=2, b=4)], weights=[0.8, 0.2]), 1),
        (lambda: stats.truncate(stats.Uniform(a=-1, b=3), lb=0), 1.5),
        (lambda: stats.make_distribution(stats.gamma)(a=2), 2),
    ],
)
def test_any_kind_of_scipy_law_gives_the_mean_of_m_g_1(law, mean):
    ask = functools.partial(psarena.ask, "open", load=0.5, sizes=law(), statistics=["mean"])
    assert ask(methods=["eps-transform"], simulate=False)["value"].item() == pytest.approx(2 * mean, rel=1e-6)
    simulated = ask(methods=[], precision=0.03)
    assert abs(simulated["reference"] - 2 * mean) < 4.5 * simulated["reference_se"]


NO_LAWS = [stats.norm(), stats.Normal(), stats.pareto(0.9), stats.invweibull(0.4), stats.gamma, stats.gamma([1, 2])]


@pytest.mark.parametrize("sizes", [*NO_LAWS, 3, "gamma(0.5)", "gamma(scv=[1])", "pareto(shape=2, spread=1)"])
def test_what_is_no_size_law_is_refused(sizes):
    with pytest.raises(psarena.InputError, match="sizes = "):
        OpenQueue(load=0.5, sizes=sizes)
