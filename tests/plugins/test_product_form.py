"""The product form, against a closed form."""

import pytest


def test_the_queue_of_a_farm_is_a_sum_of_geometric_ones(answers):
    found = answers(
        "farm", "product-form", "mean pmf(3)", quantity="queue_length", load=0.5, servers=4, sizes="deterministic"
    )
    assert found == pytest.approx([4, 20 / 2**7])
