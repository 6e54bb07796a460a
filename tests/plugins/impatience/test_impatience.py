"""The fluid limit of jobs that give up, where it has a closed form."""

import math

import pytest


def test_impatient_fluid_has_closed_forms_for_exponential_sizes(answers):
    assert answers("server", "impatient-fluid", quantity="lost", load=1.5, patience=20) == pytest.approx(
        1 / 3, rel=1e-6
    )
    question = {"load": 1.5, "patience": "exponential(mean=20)"}
    assert answers("server", "impatient-fluid", quantity="queue_length", **question) == pytest.approx(10, rel=1e-6)
    assert answers("server", "impatient-fluid", "mean p50", **question) == pytest.approx(
        [20 / 3, 20 / 3 * math.log(2)], rel=2e-3
    )


def test_impatient_fluid_with_a_fixed_timeout_and_few_sizes(answers):
    question = {"load": 1.5, "patience": 10, "sizes": "empirical(values=[1, 2, 6])", "quantity": "lost"}
    assert answers("server", "impatient-fluid", **question) == pytest.approx(1 / 3)
