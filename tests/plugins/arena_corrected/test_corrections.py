"""The regression behind `arena-corrected`, and where the method declines."""

import numpy as np
import pytest
from scipy import optimize

import psarena
from psarena.cache import keys
from psarena.registry.loading import load_catalogue
from psarena.runner.plan import plan_study
from psarena_plugins.arena_corrected import regression
from psarena_plugins.arena_corrected.corrections import stored_corrections
from psarena_plugins.tracks import psarena_tracks


def smooth(inputs):
    return np.sin(2 * inputs[:, 0]) + inputs[:, 1] ** 2


@pytest.fixture(scope="module")
def sample():
    rng = np.random.default_rng(0)
    inputs = rng.uniform(-1, 1, (120, 3))
    return inputs, smooth(inputs) + 0.01 * rng.normal(size=120), np.full(120, 0.01)


def test_the_gradient_is_that_of_the_cost(sample):
    inputs, targets, noise = sample
    problem = regression._Problem(inputs, targets, noise**2)
    point = np.random.default_rng(1).normal(0, 0.3, 8)
    by_differences = optimize.approx_fprime(point, lambda vector: problem._cost(vector)[0], 1e-6)
    assert problem._cost(point)[1] == pytest.approx(by_differences, abs=1e-5)


def test_it_learns_a_smooth_function_and_no_point_predicts_itself(sample):
    inputs, targets, noise = sample
    unseen = np.random.default_rng(2).uniform(-0.9, 0.9, (50, 3))
    fitted = regression.Regression.fitted(inputs, targets, noise)
    assert [fitted.predict(point) for point in unseen] == pytest.approx(smooth(unseen), abs=0.03)

    spoilt = np.append(targets[0] + 1, targets[1:])
    assert regression.Regression.fitted(inputs, spoilt, noise).predict(inputs[0]) == pytest.approx(targets[0], abs=0.3)


@pytest.mark.parametrize("track", psarena_tracks(), ids=lambda track: track.name)
def test_it_has_learned_from_training_systems_alone(track):
    corrections = [each for listed in stored_corrections(track).values() for each in listed]
    assert all(each.members.max() < 1000 for each in corrections)
    assert {each.formula for each in corrections} <= load_catalogue().approximations.keys()


@pytest.mark.parametrize(
    ("question", "reason"),
    [
        ({"load": 0.99}, "load = 0.99 is outside"),
        ({"load": 0.5, "statistics": ["p99.9"]}, "was trained only for"),
        ({"load": 0.5, "size": 2}, "size is outside"),
    ],
)
def test_it_declines_outside_its_box(question, reason):
    results = psarena.ask("server", methods=["arena-corrected"], simulate=False, **{"statistics": ["mean"]} | question)
    assert results["status"].item() == "declined"
    assert reason in results["reason"].item()


def test_its_place_in_the_cache_follows_what_it_has_learned(monkeypatch):
    plan = plan_study(psarena.Study(model="server", fixed={"load": 0.5}), None, ())
    before = keys.Keys(plan).code("arena-corrected")
    digest_of = keys.digest_of
    monkeypatch.setattr(keys, "digest_of", lambda file: "retrained" if file.suffix == ".npz" else digest_of(file))
    assert before
    assert keys.Keys(plan).code("arena-corrected") not in (None, before)
