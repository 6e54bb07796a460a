"""A model that extends another inherits its methods, but not their claim to be right."""

import json
from pathlib import Path

import pytest

import psarena

MODEL = """
import psarena
from psarena_plugins.queues import OpenQueue, Sojourn

class OneAtATime(OpenQueue):
    name = "limited"
    limit: int = 1

@psarena.hookimpl
def psarena_models():
    return [OneAtATime]

@psarena.hookimpl
def psarena_quantities():
    return [Sojourn.on(OneAtATime)]

@psarena.approximation("pollaczek-khinchine")
def formula(queue: OneAtATime, sojourn: Sojourn):
    return psarena.Prediction(mean=1 + queue.load * (1 + queue.sizes.scv) / (2 - 2 * queue.load))
"""
ESTIMATOR = """
import numpy as np

@psarena.estimator("lindley")
def lindley(queue: OneAtATime, sojourn: Sojourn):
    def draw(rng, count):
        sizes = queue.sizes.sample(rng, count + 500)
        walk = np.cumsum(np.append(0, sizes[:-1] - rng.exponential(1 / queue.arrival_rate, count + 499)))
        return [(walk - np.minimum.accumulate(walk) + sizes)[500:]]

    return psarena.Sampler(draw)
"""
STUDY = """
model = "limited"
statistics = ["mean"]
methods = ["eps-transform"]
fixed = { load = 0.7, sizes = "hyperexponential(scv=4)" }
simulation.precision = 0.03
"""


def run(cli, plugin):
    Path("study.toml").write_text(STUDY)
    Path("limited.py").write_text(plugin)
    return cli("run", "study.toml", "--plugin", "limited.py"), psarena.load("results/study")


def test_the_most_specific_estimator_referees_and_an_inherited_method_is_not_exact(cli):
    ran, results = run(cli, MODEL + ESTIMATOR)
    assert abs(results["reference"] - 41 / 6) < 4 * results["reference_se"]
    assert not results["exact"].any()
    assert 'written for "open", and ignores limit' in results["reason"].sel(approximation="eps-transform").item()
    assert psarena.leaderboard(results)["approximation"].tolist() == ["pollaczek-khinchine", "eps-transform"]
    assert "WARNING" not in ran.stderr

    for style in ("table", "csv", "json", "markdown", "latex"):
        assert "lindley" in cli("leaderboard", "results/study", "--format", style).stdout
    listed = json.loads(cli("list", "methods", "--plugin", "limited.py", "--format", "json").stdout)
    assert "limited (sojourn, inherited)" in next(row for row in listed if row["name"] == "eps-transform")["applies_to"]


def test_an_inherited_referee_works_and_warns_of_what_it_ignores(cli):
    ran, results = run(cli, MODEL)
    assert results["reference"].item() == pytest.approx(1 / 0.3, rel=0.1)
    caveat = 'virtual-time was written for "open", and ignores limit'
    assert caveat in ran.stderr
    assert caveat in " ".join(cli("leaderboard", "results/study").stdout.split())
    assert "ignores limit" in Path("results/study/report.html").read_text()


def test_no_built_in_method_is_inherited(cli):
    assert "inherited" not in cli("list", "methods", "--format", "csv").stdout
