"""The methods for unequal weights, against closed forms and each other."""

import math

import pytest
from scipy import special

TWO = {"sizes": ["exponential(mean=0.5)", "exponential(mean=2)"], "shares": [3, 1], "weights": [5, 1]}


def test_weighted_heavy_traffic_mixes_exponential_slowdowns(answers):
    found = answers("server", "weighted-heavy-traffic", "tail(30) sd", load=0.9)
    assert found == pytest.approx([2 * math.sqrt(3) * special.k1(2 * math.sqrt(3)), 10 * math.sqrt(3)], rel=1e-4)


@pytest.mark.parametrize("load", [1e-4, 1 - 1e-6])
@pytest.mark.parametrize("tagged_class", [0, 1])
def test_weighted_interpolation_is_right_in_light_and_in_heavy_traffic(answers, load, tagged_class):
    question = TWO | {"load": load, "tagged_class": tagged_class}
    own, exact = (
        answers("server", name, **question) - [0.5, 2][tagged_class]
        for name in ("weighted-interpolation", "weighted-means")
    )
    assert own == pytest.approx(exact, rel=1e-3)


def test_a_class_that_never_comes_does_not_count(answers):
    question = {"load": 0.7, "sizes": ["exponential", "pareto(shape=1.5)"], "shares": [1, 0], "weights": [1, 5]}
    for method in ("product-form", "tagged-chain", "weighted-means"):
        assert answers("server", method, **question) == pytest.approx(1 / 0.3)
