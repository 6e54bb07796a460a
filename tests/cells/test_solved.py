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


LATE = """
from scipy import stats

from psarena import Prediction, approximation, solve
from psarena_plugins.queues import OpenQueue, QueueLength


class Late(Prediction):
    def __init__(self, queue, quantity):
        super().__init__()
        self.solved = lambda: solve("geometric", queue, quantity)

    def answer(self, statistic):
        return self.solved().answer(statistic)

    def cdf(self, points):
        return self.solved().cdf(points)

    def quantiles(self, levels):
        return self.solved().quantiles(levels)


@approximation("geometric")
def geometric(queue: OpenQueue, quantity: QueueLength):
    return stats.nbinom(1, 1 - queue.load)


@approximation("late")
def late(queue: OpenQueue, quantity: QueueLength):
    return Late(queue, quantity)
"""


def test_a_prediction_that_solves_only_when_asked_still_has_the_plugins_of_its_study(tmp_path):
    (tmp_path / "late.py").write_text(LATE)
    keys = {"quantity": "queue_length", "statistics": ["mean"], "reference": "eps-mm1"}
    results = psarena.ask("open", load=0.5, methods=["late"], plugins=tmp_path / "late.py", **keys)
    assert results["value"].item() == pytest.approx(1)
    assert results["ks"].item() < 1e-9


@pytest.mark.slow
def test_a_stand_in_for_a_farm_of_ten_thousand_warns_of_nothing(recwarn):
    keys = {"statistics": ["mean"], "methods": ["pooled"], "reference": "tagged-chain"}
    results = psarena.ask("farm", servers=10_000, load=0.8, **keys)
    assert results["value"].item() == pytest.approx(1)  # With so many cores, no job shares one.
    assert not recwarn.list


class Careless(psarena.Prediction):
    def cdf(self, points):
        np.sqrt(-np.ones(1))
        return super().cdf(points)


@psarena.approximation("careless")
def careless(queue: OpenQueue, quantity: QueueLength):
    np.log(np.zeros(1))
    return Careless(stats.geom(1 - queue.load, loc=-1))


def test_a_numerical_warning_names_its_method():
    with pytest.warns(RuntimeWarning) as caught:
        psarena.ask("open", load=0.5, quantity="queue_length", methods=[careless], reference="eps-mm1")
    assert {str(each.message) for each in caught} == {
        "careless: divide by zero encountered in log",
        "careless: invalid value encountered in sqrt",
    }
