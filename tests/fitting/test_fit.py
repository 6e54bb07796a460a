"""Constants are found where the truth is known, and are judged on cells that they were not fitted to."""

import json
from pathlib import Path
from typing import Annotated

import numpy as np
import pytest
from pydantic import Field
from scipy import optimize

import psarena
from psarena import Declined, Prediction, Study, approximation
from psarena_plugins.queues import OpenQueue, Sojourn

pytestmark = pytest.mark.filterwarnings("error::psarena.fitting.fit.FitWarning")


def box(seed=0, points=20, **keys):
    """The exact mean is size / (1 − load)."""
    ranges = {"load": [0.1, 0.9], "size": "log(0.1, 10)"}
    keys = {"methods": ["heavy-traffic-slowdown"], "reference": "eps-mm1", "curves": False} | keys
    return Study(model="open", statistics=["mean"], sobol={"points": points, "seed": seed, "ranges": ranges}, **keys)


@approximation("power")
def power(
    queue: OpenQueue, sojourn: Sojourn, *, scale: float = 2.0, share: Annotated[float, Field(ge=0, le=1.05)] = 0.5
):
    return Prediction(mean=scale * sojourn.size / (1 - share * queue.load))


@approximation("line")
def line(queue: OpenQueue, sojourn: Sojourn, slope=1.0, terms: int = 1):
    return Prediction(mean=sojourn.size * (1 + slope * queue.load))


def typical(slope, cells):
    losses = [abs(np.log((1 + slope * model.load) * (1 - model.load))) for model, _, _ in cells]
    return np.expm1(np.mean(losses))


def test_the_true_constants_are_found():
    fitted = psarena.fit(power, box(), test=box(seed=1))
    assert fitted.parameters == pytest.approx({"scale": 1, "share": 1}, abs=1e-4)
    assert max(fitted.fit_error, fitted.test_error) < 1e-4
    assert psarena.ask("open", load=0.5, size=1, methods=[fitted.method], simulate=False)["value"].sel(
        statistic="mean"
    ).item() == pytest.approx(2)
    assert psarena.fit(power(scale=1), box()).method == "power(scale=1, share=1)"


def test_the_errors_are_those_of_a_plain_search_and_of_the_leaderboard():
    training, test = (psarena.run(box(seed, methods=[power(scale=1, share=0.99)])) for seed in (0, 1))
    fitted = psarena.fit(line, training, test=test)
    cells = list(psarena.questions(training))
    best = optimize.minimize_scalar(typical, bounds=(0, 10), args=(cells,), options={"xatol": 1e-9})
    assert fitted.fit_error == pytest.approx(best.fun, rel=2e-3)
    assert fitted.test_error == pytest.approx(typical(fitted.parameters["slope"], list(psarena.questions(test))))
    row = psarena.leaderboard(fitted.results).set_index("approximation").loc[fitted.method]
    assert (row["typical_error"], row["rank"]) == (pytest.approx(fitted.test_error), fitted.rank)
    assert (fitted.rank, fitted.ranked) == (2, 2)


def test_cross_validation_predicts_each_cell_without_it():
    """With three cells, the best slope for two of them is exact in one of those two, and so wrong in the third."""
    study = Study(**dict(box()) | {"sobol": {}, "fixed": {"size": 1}, "grid": {"load": [0.2, 0.5, 0.8]}})
    with pytest.warns(UserWarning, match="do not determine"):
        fitted = psarena.fit(line, study)
    errors = fitted.results["relative_error"].sel(approximation="line, cross-validated")
    assert (abs(errors) > 0.05).all()
    assert fitted.test_error > 1.2 * fitted.fit_error


@pytest.mark.slow
def test_the_interval_holds_the_constant_that_is_best_for_the_whole_box():
    loads = np.linspace(0.1, 0.9, 10_001)
    best = optimize.minimize_scalar(lambda slope: np.abs(np.log((1 + slope * loads) * (1 - loads))).mean(), (1, 3)).x
    rng, held = np.random.default_rng(0), []
    for _ in range(20):
        grid = {"load": rng.uniform(0.1, 0.9, 60).tolist()}
        study = Study(**dict(box()) | {"sobol": {}, "fixed": {"size": 1}, "grid": grid, "methods": []})
        low, high = psarena.fit(line, study).intervals["slope"]
        held.append(low <= best <= high)
    assert np.mean(held) > 0.95 - 3 * np.sqrt(0.95 * 0.05 / 20)


def test_a_method_gains_nothing_by_declining():
    @approximation("shy")
    def shy(queue: OpenQueue, sojourn: Sojourn, *, most: Annotated[float, Field(ge=0, le=1)] = 0.5):
        if queue.load > most:
            raise Declined("too heavy")
        return Prediction(mean=sojourn.size)

    with pytest.warns(UserWarning, match="do not determine most|no answer to 5% of the test"):
        fitted = psarena.fit(shy, box())
    assert fitted.fit_cells == 20
    assert fitted.parameters["most"] > max(model.load for model, _, _ in psarena.questions(fitted.results))


def test_it_warns_of_a_bound_and_of_constants_that_the_cells_do_not_determine():
    @approximation("bounded")
    def bounded(queue: OpenQueue, sojourn: Sojourn, *, share: Annotated[float, Field(gt=0, lt=0.8)]):
        return Prediction(mean=sojourn.size / (1 - share * queue.load))

    @approximation("product")
    def product(queue: OpenQueue, sojourn: Sojourn, *, a: float = 2.0, b: float = 3.0, unused: float = 7.0):
        return Prediction(mean=a * b * sojourn.size / (1 - queue.load))

    with pytest.warns(UserWarning, match="share is at its upper bound, 0.8"):
        assert 0.799 < psarena.fit(bounded, box()).parameters["share"] < 0.8
    with pytest.warns(UserWarning, match="do not determine") as caught:
        fitted = psarena.fit(product, box())
    assert len(caught) == 3
    assert (fitted.parameters["a"] * fitted.parameters["b"], fitted.parameters["unused"]) == (pytest.approx(1, 1e-3), 7)


def test_cells_that_were_fitted_are_no_test():
    with pytest.warns(UserWarning, match="20 of the test's 32 cells were also fitted"):
        fitted = psarena.fit(line, box(), test=box(points=32))
    assert fitted.test_cells == 12
    assert set(psarena.leaderboard(fitted.results)["cells"]) == {12}
    with pytest.warns(UserWarning, match="by cross-validation instead"):
        assert psarena.fit(line, box(), test=box()).cross_validated


@pytest.mark.parametrize(
    ("method", "study", "message"),
    [
        ("heavy-traffic-slowdown", box(), "has no constants to fit"),
        (power(scale=1, share=1), box(), "every one is set in its name"),
        ("nothing", box(), "unknown method"),
        (line, box(reference=None, simulation={"enabled": False}), "no reference converged"),
        (line, Study(model="server", fixed={"load": 0.5}, methods=[], reference="best"), "does not apply"),
        (line, Study(model="open", fixed={"load": 0.5}, methods=[], reference="eps-mm1"), "answers none.*TypeError"),
    ],
)
def test_bad_input(method, study, message):
    with pytest.raises(psarena.InputError, match=message):
        psarena.fit(method, study)


def test_the_questions_of_saved_results_are_the_study_s_own(tmp_path):
    cases = {"one": {"terminals": 6, "think_rate": 0.4}, "two": {"terminals": [3, 4], "think_rate": [0.2, 0.5]}}
    study = Study(model="closed", statistics=["mean"], cases=cases, grid={"size": [1, 2]}, reference="markov-reward")
    psarena.save(psarena.run(study.model_copy(update={"methods": [], "curves": False})), tmp_path / "results.nc")
    cells = list(psarena.questions(psarena.load(tmp_path / "results.nc")))
    assert [(model.terminals, sojourn.size) for model, sojourn, _ in cells] == [
        ((6,), 1),
        ((3, 4), 1),
        ((6,), 2),
        ((3, 4), 2),
    ]
    for model, sojourn, references in cells:
        assert references["mean"] == pytest.approx(psarena.solve("markov-reward", model, sojourn).mean())


def test_a_sobol_sample_takes_a_seed_and_choices():
    def sample(**keys):
        ranges = {"load": [0.1, 0.9], "routing": "choice(least-jobs, choices(2))", "limit": "choice(none, 4)"}
        sobol = {"points": 16, "ranges": ranges, **keys}
        study = Study(model="farm", fixed={"servers": 3}, sobol=sobol, methods=[], simulation={"enabled": False})
        return [(model.load, str(model.routing), model.limit) for model, _, _ in psarena.questions(psarena.run(study))]

    loads, routings, limits = zip(*sample(), strict=True)
    assert (routings.count("least-jobs"), routings.count("choices(2)"), limits.count(None), limits.count(4)) == (8,) * 4
    assert sample() == sample(seed=0)
    assert not set(loads) & {load for load, _, _ in sample(seed=1)}


def test_the_command(cli):
    Path("mine.py").write_text(
        "import psarena\nfrom psarena_plugins.queues import OpenQueue, Sojourn\n"
        "@psarena.approximation('mine')\n"
        "def mine(queue: OpenQueue, sojourn: Sojourn, *, share: float = 0.5):\n"
        "    return psarena.Prediction(mean=1 / (1 - share * queue.load))\n"
    )
    text = 'model = "open"\nstatistics = "mean"\nmethods = "mine"\nreference = "eps-mm1"\n'
    Path("train.toml").write_text(text + 'grid.load = "linear(0.1, 0.9, 9)"')
    shown = cli("fit", "mine", "train.toml", "--plugin", "mine.py")
    assert shown.stdout.startswith("mine(share=1)\n")
    assert "It has no rival there" in shown.stdout
    assert "typical error in 9 cross-validated cells" in shown.stdout
    rows = json.loads(cli("fit", "mine", "results/train-fit", "--plugin", "mine.py", "--format", "json").stdout)
    assert [(row["name"], row["value"]) for row in rows[:2]] == [
        ("share", 1),
        ("fit_error", pytest.approx(0, abs=1e-6)),
    ]
