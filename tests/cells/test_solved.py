import numpy as np
import pytest
from scipy import stats

import psarena
from psarena_plugins.queues import OpenQueue, QueueLength, Sojourn


def test_it_is_used_as_a_scipy_law_is():
    law, truth = psarena.solve("eps-mm1", OpenQueue(load=0.5), QueueLength()), stats.geom(0.5, loc=-1)
    for name in ("mean", "var", "std"):
        assert getattr(law, name)() == pytest.approx(getattr(truth, name)())
    for name in ("cdf", "sf", "pmf"):
        assert isinstance(getattr(law, name)(2), float)
        assert getattr(law, name)([[-1, 0], [3, 40]]) == pytest.approx(getattr(truth, name)([[-1, 0], [3, 40]]))
    assert law.ppf([0.6, 0.99]).tolist() == truth.ppf([0.6, 0.99]).tolist()
    assert repr(law) == "<queue_length of open, by eps-mm1: mean 1, sd 1.4142, p99 6>"
    with pytest.raises(psarena.InputError, match="strictly between 0 and 1"):
        law.ppf(99)


def test_an_inverted_transform_and_a_simulation_agree():
    exact, simulated = (
        psarena.solve(name, OpenQueue(load=0.5), Sojourn(size=2)) for name in ("eps-mm1", "virtual-time")
    )
    points = np.array([1.0, 2.0, 5.0])
    assert exact.cdf(2.0) == pytest.approx(exact.pmf(2.0))
    assert exact.cdf(points) + exact.sf(points) == pytest.approx(1, abs=1e-9)
    assert exact.sf(exact.ppf(0.99)) == pytest.approx(0.01, rel=1e-4)
    assert simulated.sf(5.0) == pytest.approx(exact.sf(5.0), abs=0.01)
    assert "±" in repr(simulated)
