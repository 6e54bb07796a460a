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


def test_scipy_laws_report_their_heavy_tails():
    assert OpenQueue(load=0.5, sizes=stats.lomax(2.5)).sizes.moments == pytest.approx(2.5)
    assert OpenQueue(load=0.5, sizes=stats.gamma(2)).sizes.moments == np.inf


@pytest.mark.parametrize("sizes", [stats.norm(), stats.pareto(0.9), stats.gamma, 3, "gamma(0.5)", "gamma(scv=[1])"])
def test_what_is_no_size_law_is_refused(sizes):
    with pytest.raises(psarena.InputError, match="sizes = "):
        OpenQueue(load=0.5, sizes=sizes)
