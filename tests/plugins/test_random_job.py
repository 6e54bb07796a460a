"""The approximations for a job taken at random, against closed forms and an exact method."""

import pytest


def test_van_den_berg_boxma_is_exact_for_equal_and_for_exponential_sizes(answers):
    for sizes in ("deterministic(mean=2)", "exponential(mean=2)"):
        own, exact = (
            answers("open", name, "sd", load=0.7, sizes=sizes) for name in ("van-den-berg-boxma", "eps-transform")
        )
        assert own == pytest.approx(exact, rel=1e-6)


def test_zwart_boxma_scales_the_sizes(answers):
    found = answers("open", "zwart-boxma", "tail(5000) p99", load=0.5, sizes="pareto(shape=2.5)")
    assert found == pytest.approx([(0.6 / 2500) ** 2.5, 1.2 * 100**0.4], rel=1e-6)
