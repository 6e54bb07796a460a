"""The approximations for a farm, where they must agree with an exact method."""

import pytest


def test_the_mean_field_of_one_choice_is_m_m_1(answers):
    expected = answers("open", "eps-mm1", "sd p99", load=0.7)
    assert answers("farm", "mean-field", "sd p99", load=0.7, servers=5, routing="choices(1)") == pytest.approx(
        expected, rel=1e-6
    )
