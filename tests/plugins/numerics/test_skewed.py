"""The distribution that is fitted to three moments."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from psarena_plugins.numerics.skewed import Skewed


@given(st.floats(0.4, 0.8), st.floats(-1, 2))
def test_the_fitted_law_has_the_three_moments(sd, skew):
    mass, at = 0.1, 49.5
    law = Skewed.fit(50, sd**2, skew * sd**3, (0, 100), [(at, mass)])
    mean, variance, skewness = stats.beta.stats(law.alpha, law.beta, law.start - 50, law.width, moments="mvs")
    rest = [mean, variance + mean**2, skewness * variance**1.5 + 3 * mean * variance + mean**3]
    found = [mass * (at - 50) ** order + (1 - mass) * moment for order, moment in enumerate(rest, 1)]
    assert found == pytest.approx([0, sd**2, skew * sd**3], abs=1e-5)
