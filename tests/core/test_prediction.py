import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from psarena import Declined, Estimate, InputError, Prediction, Statistic


def values(prediction, *labels):
    return [prediction.answer(Statistic.parse(label)).value for label in labels]


@pytest.mark.parametrize("law", [stats.norm(3, 2), stats.Normal(mu=3, sigma=2)])
def test_either_family_of_scipy_distributions_gives_every_statistic(law):
    found = values(Prediction(law), "mean", "sd", "p97.5", "cdf(3)", "tail(23)", "pmf(3)")
    assert found == pytest.approx([3, 2, 3 + 2 * 1.959964, 0.5, 7.619853e-24, 0], rel=1e-6, abs=0)


def test_a_mixture_with_an_atom():
    mixture = Prediction(stats.uniform(0, 4), atoms={1.0: 0.6})
    assert values(mixture, "mean", "variance") == pytest.approx([1.4, 0.6 + 0.4 * 16 / 3 - 1.96])
    assert values(mixture, "cdf(1)", "tail(1)", "pmf(1.0000000001)", "pmf(1.00001)") == pytest.approx(
        [0.7, 0.3, 0.6, 0]
    )
    assert values(mixture, "p5", "p10", "p50", "p70", "p80") == pytest.approx([0.5, 1, 1, 1, 2])


@given(st.lists(st.integers(0, 20), min_size=1, max_size=200), st.integers(1, 99))
def test_a_populations_quantile_is_the_smallest_value_that_reaches_the_level(sample, percent):
    expected = sorted(sample)[-(-percent * len(sample) // 100) - 1]
    assert values(Prediction.of_values(sample), f"p{percent}") == [expected]


def test_moments_give_what_follows_and_decline_the_rest():
    prediction = Prediction(mean=2, variance=Estimate(9, se=0.6), statistics={"tail(5)": 0.1})
    assert prediction.answer(Statistic("sd")) == Estimate(3, se=pytest.approx(0.1))
    assert values(prediction, "cdf(5.0)") == [0.9]
    with pytest.raises(Declined, match="gives only mean, variance"):
        values(prediction, "p99")
    with pytest.raises(Declined):
        prediction.cdf(np.ones(1))


@pytest.mark.parametrize("atoms", [{1: 0.5}, {1: 0.7, 2: 0.7}, {1: 1.5, 2: -0.5}])
def test_masses_must_make_a_law(atoms):
    with pytest.raises(ValueError, match="mass"):
        Prediction(atoms=atoms)


@pytest.mark.parametrize("label", ["p0", "p100", "p-5", "cdf()", "cdf(nan)", "tail(inf)", "pmf(-1)", "maen", ""])
def test_bad_statistics_are_refused(label):
    with pytest.raises(InputError, match="statistic"):
        Statistic.parse(label)


def test_a_quantile_reaches_an_atom_beyond_the_end_of_the_law():
    law = Prediction(stats.uniform(0, 1), atoms={5.0: 0.6})
    assert law.quantiles(np.array([0.2, 0.4, 0.5])).tolist() == pytest.approx([0.5, 1, 5])


@pytest.mark.parametrize(("law", "advice"), [(2.5, r"Prediction\(mean=…\)"), (stats.gamma, "call it with a")])
def test_what_is_not_a_law_is_refused_with_advice(law, advice):
    with pytest.raises(TypeError, match=advice):
        Prediction(law)
