import numpy as np
import pytest

import psarena
from psarena.scoring.datasets import cells_of
from psarena.scoring.referee_check import alarms, checks
from psarena_plugins.queues import OpenQueue, Sojourn


@pytest.fixture
def alarm(made_up):
    def of(z, se=0.01, **keywords):
        results = made_up(5 - se * np.asarray(z), se, exact=["truth"], truth=[5] * len(z), **keywords)
        return " ".join(alarms(cells_of(results)))

    return of


@pytest.mark.parametrize("cells", [1, 5, 50, 20_000])
def test_noise_raises_no_alarm(alarm, cells):
    rng = np.random.default_rng(1)
    assert sum(bool(alarm(rng.standard_t(63, cells))) for _ in range(20 if cells > 50 else 200)) <= 1


def test_each_way_of_not_being_noise_is_caught(alarm):
    noise = np.random.default_rng(2).standard_normal(100)
    assert "at x = 101 (|z| = 8" in alarm([*noise, 8])
    assert "average +1" in alarm(noise + 1.2)
    assert "spread of 1.7" in alarm([1.7, -1.7] * 50)
    assert "spread of 0.0" in alarm(noise / 20)


def test_an_exact_method_that_simulates_has_its_noise_counted(alarm):
    assert alarm([8]) != ""
    assert alarm([8], noisy={"truth": 0.04}) == ""


def test_two_exact_answers_must_agree(made_up):
    assert not alarms(cells_of(made_up([1, 0], exact=["truth"], truth=[1 + 1e-6, 1e-12])))
    assert "neither has any noise" in alarms(cells_of(made_up([1], exact=["truth"], truth=[1.01])))[0]


def test_the_referee_is_no_check_on_itself(made_up):
    assert not checks(cells_of(made_up([1], exact=["truth"], truth=[1]).assign_attrs(estimator="truth")))


def test_an_event_never_seen_bounds_the_exact_answer(made_up):
    assert not alarms(cells_of(made_up([0], 1e-6, False, exact=["truth"], truth=[1e-7])))
    assert alarms(cells_of(made_up([0], 1e-6, False, exact=["truth"], truth=[1e-3])))


def test_a_run_warns_of_a_false_claim():
    @psarena.approximation("pretender", exact=True)
    def pretender(queue: OpenQueue, sojourn: Sojourn):
        return psarena.Prediction(mean=1.05 / (1 - queue.load))

    with pytest.warns(UserWarning, match="pretender claims to be exact"):
        psarena.ask("open", load=0.5, statistics=["mean"], methods=[pretender, "eps-mm1"])
