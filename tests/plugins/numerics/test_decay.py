"""The integrals of a decaying correlation, against quadrature."""

import math

import pytest
from scipy import integrate

from psarena_plugins.numerics.decay import three_point, two_point


@pytest.mark.parametrize("y", [1e-5, 0.0099, 0.0101, 3])
def test_the_decay_integrals(y):
    assert two_point(y) == pytest.approx(integrate.quad(lambda g: 2 * (1 - g) * math.exp(-y * g), 0, 1)[0])
    for found, first in zip(three_point(y), (1, 2), strict=True):
        direct = integrate.dblquad(
            lambda h, g, first=first: 6 * (1 - g - h) * math.exp(-y * (first * g + h)), 0, 1, 0, lambda g: 1 - g
        )
        assert found == pytest.approx(direct[0], rel=1e-6)
