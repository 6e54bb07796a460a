"""The approximations for a server with a limit, where they have a closed form."""

import math

import pytest


def test_zhang_zwart_has_its_law(answers):
    # The work is exponential with mean 5. A job of size 2 stays twice the work, or past a limit of 3, the work plus 3.
    found = answers("server", "zhang-zwart", "tail(4) tail(13)", load=0.8, limit=3, size=2)
    assert found == pytest.approx([math.exp(-0.4), math.exp(-2)], rel=1e-4)
