import numpy as np
import pytest

import psarena
from psarena.estimation.controls import balance


def test_the_weights_are_positive_and_cancel_the_controls():
    controls = np.random.default_rng(0).normal(size=(64, 3)) * [1, 1e6, 1e-6]
    weights = balance(controls).weights
    assert (weights > 0).all()
    assert weights.mean() == pytest.approx(1)
    assert weights @ controls / np.abs(controls).sum(axis=0) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("controls", [np.zeros((64, 2)), np.full((64, 1), np.nan), np.arange(1.0, 65)[:, None]])
def test_controls_that_are_void_or_not_centred_are_ignored(controls):
    assert (balance(controls).weights == 1).all()


@pytest.mark.parametrize("sizes", ["exponential", "deterministic", "lognormal(scv=2)"])
def test_they_narrow_the_interval_around_the_exact_mean(sizes):
    def mean(controlled):
        simulation = {"precision": 1e-5, "max_samples": 10**7, "control_variates": controlled}
        keys = {"fixed": {"load": 0.8, "sizes": sizes}, "statistics": ["mean"], "simulation": simulation}
        results = psarena.run(psarena.Study(model="open", methods=[], **keys))
        return results["reference"].item(), results["reference_se"].item()

    (value, se), (_, plain_se) = mean(True), mean(False)
    assert abs(value - 5) < 4 * se
    assert se < plain_se / 2
