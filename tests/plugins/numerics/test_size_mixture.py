"""The mixture over sizes, against direct integration of the distributions at each size."""

import math

import numpy as np
import pytest
from scipy import integrate

from psarena import Statistic
from psarena_plugins.numerics.size_mixture import over_sizes
from psarena_plugins.numerics.skewed import Skewed
from psarena_plugins.queues import as_law


def given(sizes):
    """A job takes twice its size on average, and just its size with a chance that falls as it grows."""
    return Skewed.fit(2 * sizes, 2 * sizes**2 / (1 + sizes / 9), None, (sizes, np.inf), [(sizes, np.exp(-sizes) / 4)])


def value(sizes, statistic):
    law = as_law(sizes)
    return over_sizes(given, law, 2 * law.mean).answer(Statistic.parse(statistic)).value


def over_exponential_sizes(function):
    return integrate.quad(lambda size: math.exp(-size) * function(given(np.array([size])))[0], 0, 40, limit=200)[0]


@pytest.mark.parametrize(("label", "tail"), [("p10", 0.9), ("p99", 0.01), ("p99.9999999", 1e-9)])
def test_a_quantile_has_its_tail(label, tail):
    quantile = value("exponential", label)
    below, above = (over_exponential_sizes(lambda each, t=quantile * k: each.tail(t) / tail) for k in (0.997, 1.003))
    assert below > 1 > above


def test_the_variance_is_that_of_the_formula():
    square = over_exponential_sizes(lambda each: each.variance + each.mean**2)
    assert value("exponential", "variance") == pytest.approx(square - 4, rel=1e-7)


def test_few_sizes_keep_their_atoms_exactly():
    sizes = "empirical(values=[0, 1, 5])"
    assert value(sizes, "pmf(0)") == pytest.approx(1 / 3)
    assert value(sizes, "pmf(1)") == pytest.approx(math.exp(-1) / 12, rel=1e-4)
    assert [value(sizes, "p30"), value(sizes, "p35")] == [0, 1]
