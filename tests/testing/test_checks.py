"""Each check against a method built to fail it, and that one only."""

import itertools
import json
import math
import random
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import psarena
from psarena import Declined, Prediction
from psarena.registry.loading import load_catalogue
from psarena.testing import assert_conforms, parametrize_with_checks
from psarena.testing.suite import Suite
from psarena_plugins.queues import ClosedQueue, OpenQueue, Sojourn


@pytest.fixture(scope="module")
def failed():
    suite = Suite(load_catalogue())
    return lambda method: {result.check for result in suite.run(method) if result.outcome == "failed"}


def method(law, exact=False):
    """`law` is given the true mean."""

    @psarena.approximation("built", exact=exact)
    def built(queue: OpenQueue, sojourn: Sojourn):
        if sojourn.size is None:
            raise Declined("needs a size")
        return law(sojourn.size / (1 - queue.load))

    return built


class Altered:
    """An exponential law with some of its methods replaced."""

    def __init__(self, mean, **methods):
        law = stats.expon(scale=mean)
        for name in ("cdf", "sf", "ppf", "mean", "var"):
            setattr(self, name, methods.get(name, getattr(law, name)))


def dented(mean):
    def cdf(t):
        return stats.expon.cdf(t, scale=mean) - 0.05 * (np.abs(t / mean - 1.6) < 0.03)

    return Altered(mean, cdf=cdf)


CALLS = itertools.count()
BUILT_TO_FAIL = {
    "a dent in the cdf": ("cdf", dented),
    "a probability above 1": ("cdf", lambda m: Prediction(statistics=lambda s: 1.2 if s.kind == "cdf" else decline())),
    "a tail that is no complement": ("cdf", lambda m: Altered(m, sf=lambda t: 0.9 * math.exp(-t / m))),
    "quantiles 2% off": ("quantiles", lambda m: Altered(m, ppf=stats.expon(scale=1.02 * m).ppf)),
    "one quantile off": ("quantiles", lambda m: Prediction(stats.expon(scale=m), statistics={"p99": 4 * m})),
    "quantiles out of order": ("quantiles", lambda m: Prediction(statistics={"p50": 2 * m, "p90": m})),
    "a mean 4% off": ("moments", lambda m: Prediction(stats.expon(scale=m), mean=1.04 * m)),
    "an sd 10% off": ("moments", lambda m: Prediction(stats.expon(scale=m), sd=1.1 * m)),
    "a narrow law's mean": ("moments", lambda m: Prediction(stats.norm(m, m / 1000), mean=1.001 * m)),
    "two variances": ("moments", lambda m: Prediction(sd=m, variance=2 * m**2)),
    "NaN": ("no-nan", lambda m: Prediction(mean=m, sd=math.nan)),
    "an exception": ("no-nan", lambda m: 1 / 0),
    "its own generator": ("repeats", lambda m: Prediction(mean=m * (1 + 1e-9 * random.random()))),
    "state": ("repeats", lambda m: Prediction(mean=m * (1 + 1e-12 * next(CALLS)))),
    "a constant with a unit": ("unit", lambda m: stats.expon(scale=m + 0.1)),
    "a variance in the wrong unit": ("unit", lambda m: Prediction(mean=m, variance=m)),
    "declining everything": ("answers", lambda m: decline()),
}


def decline():
    raise Declined("no")


@pytest.mark.parametrize("name", BUILT_TO_FAIL)
def test_a_fault_is_caught_by_its_check(failed, name):
    check, law = BUILT_TO_FAIL[name]
    assert failed(method(law)) - ({"quantiles"} if law is dented else set()) == {check}


@pytest.mark.parametrize(
    "law",
    [
        lambda m: stats.expon(scale=m),
        lambda m: stats.pareto(2.5, scale=m),
        lambda m: stats.lognorm(2, scale=m),
        lambda m: Prediction(stats.uniform(0, m), atoms={m / 2: 0.2, 3 * m: 0.5}),
        lambda m: Prediction(atoms={m: 1.0}),
        lambda m: stats.Normal(mu=m, sigma=m),
    ],
)
def test_a_sound_method_passes(failed, law):
    assert failed(method(law)) == set()


def test_a_false_claim_to_be_exact_is_caught(failed):
    assert failed(method(lambda m: Prediction(mean=m), exact=True)) == set()
    assert failed(method(lambda m: Prediction(mean=1.03 * m), exact=True)) == {"exact"}
    assert failed(method(lambda m: stats.expon(scale=m), exact=True)) == {"exact"}


def test_a_method_that_simulates_repeats_through_its_generator(failed):
    @psarena.approximation("simulating")
    def simulating(queue: ClosedQueue, sojourn: Sojourn, rng):
        scale = 1 / queue.service_rate[0]
        return Prediction(mean=psarena.Estimate(rng.normal(scale, 0.01 * scale), 0.01 * scale))

    assert failed(simulating) == set()


@pytest.mark.parametrize(
    ("generator", "expected"),
    [(lambda rng: rng, set()), (lambda rng: np.random.default_rng(), {"repeats"})],
)
def test_an_estimator_must_repeat_under_its_seed(failed, generator, expected):
    @psarena.estimator("drawing")
    def drawing(queue: ClosedQueue, sojourn: Sojourn):
        return psarena.Sampler(
            lambda rng, count: [generator(rng).exponential(1 / queue.service_rate[0], count)], cost=20
        )

    assert failed(drawing) & {"repeats"} == expected


@parametrize_with_checks("atoms-and-beta", "mixed-poisson", "three-moment-beta", "work-time-moments", "ua-point-mass")
@pytest.mark.slow
def test_built_ins_conform(check):
    """`make conformance` checks all of them, which takes longer than a test should."""
    check()


def test_the_assertion_says_what_and_where():
    with pytest.raises(AssertionError, match=r"built fails the check unit: mean is .* at: open load=0.8"):
        assert_conforms(method(lambda m: Prediction(mean=m + 1)))


def test_the_command_checks_the_plugin_file_and_takes_a_study_s_cells(cli):
    Path("mine.py").write_text("""
from psarena import Declined, Prediction, approximation
from psarena_plugins.queues import OpenQueue, Sojourn

@approximation("heavy-only")
def heavy_only(queue: OpenQueue, sojourn: Sojourn):
    if queue.load < 0.9:
        raise Declined("needs heavy traffic")
    return Prediction(mean=1)
""")
    alone = cli("check", "--plugin", "mine.py")
    assert alone.exit_code == 1
    assert "declines every sample case (needs heavy traffic)" in alone.stdout
    helped = cli("check", "--plugin", "mine.py", "--study", "quickstart", "--format", "json")
    assert helped.exit_code == 0
    assert {row["method"]: row["cases"] for row in json.loads(helped.stdout) if row["check"] == "repeats"} == {
        "heavy-only": 4
    }
