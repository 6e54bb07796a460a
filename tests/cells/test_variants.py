"""Methods with parameters, functions as plugins, and the reference "best"."""

from concurrent.futures import ThreadPoolExecutor
from typing import Literal

import numpy as np
import pytest

import psarena
from psarena import Prediction, approximation
from psarena_plugins.queues import OpenQueue, Sojourn

FILE = """
from psarena import Prediction, approximation
from psarena_plugins.queues import OpenQueue, Sojourn

@approximation("my-blend")
def blend(queue: OpenQueue, sojourn: Sojourn, *, theta: float = 0.5):
    print("computed", theta)
    return Prediction(mean=theta + queue.load)
"""


@approximation("blend")
def blend(
    queue: OpenQueue,
    sojourn: Sojourn,
    *,
    theta: float = 0.5,
    sign: Literal["plus", "minus"] = "plus",
    extra: tuple[float, ...] = (),
):
    return Prediction(mean=queue.load + theta * (1 if sign == "plus" else -1) + sum(extra))


def means(methods, plugins=(blend,), **options):
    study = psarena.Study(model="open", fixed={"load": 0.5}, statistics="mean", methods=methods, reference="eps-mm1")
    return psarena.run(study, plugins=plugins, **options)["value"].squeeze("statistic").to_series().to_dict()


@pytest.mark.parametrize(
    ("methods", "expected"),
    [
        ("blend", {"blend": 1}),
        (["Blend( theta = 2.0 )", "blend(theta=2)"], {"blend(theta=2)": 2.5}),
        ("blend(theta=[0, 1e-3])", {"blend(theta=0)": 0.5, "blend(theta=0.001)": 0.501}),
        ("blend(theta=linear(0, 1, 3))", {"blend(theta=0)": 0.5, "blend(theta=0.5)": 1, "blend(theta=1)": 1.5}),
        (
            "blend(sign=[plus, minus], theta=0.25)",
            {"blend(theta=0.25, sign=plus)": 0.75, "blend(theta=0.25, sign=minus)": 0.25},
        ),
        ("blend(extra=[1, 2])", {"blend(extra=[1, 2])": 4}),
        ([blend(theta=np.array([1, 2]))], {"blend(theta=1)": 1.5, "blend(theta=2)": 2.5}),
    ],
)
def test_a_name_sets_or_sweeps_parameters(methods, expected):
    assert means(methods) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("method", "message"),
    [
        ("blend(thetta=1)", 'did you mean "theta"'),
        ("blnd(theta=1)", 'did you mean "blend"'),
        ("blend(1)", r"name each parameter, as in blend\(theta=2\)"),
        ("blend(theta=high)", "theta = high: it should be a valid number"),
        ("blend(theta=[])", "at least one value"),
        ("blend(theta=1", "cannot read it"),
        ("blend(theta=linear(0, 1, 5000))", "the limit is 1,000"),
        ("eps-mm1(theta=1)", "it has no parameters"),
    ],
)
def test_a_bad_parameter_is_refused_before_any_work(method, message):
    with pytest.raises(psarena.InputError, match=message):
        means(method)


def test_the_cache_keeps_each_value_apart(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("PSARENA_CACHE", str(tmp_path / "cache"))
    (file := tmp_path / "mine.py").write_text(FILE)
    assert list(means("my-blend(theta=[1, 2])", [file]).values()) == [1.5, 2.5]
    assert list(means("my-blend(theta=[2, 3])", [file]).values()) == [2.5, 3.5]
    assert capsys.readouterr().out.split()[1::2] == ["1.0", "2.0", "3.0"]


@pytest.mark.slow
def test_workers_that_start_afresh_get_the_functions_and_their_parameters(tmp_path):
    (file := tmp_path / "mine.py").write_text(FILE)
    notebook = {"__name__": "__main__"}
    exec(FILE.replace("my-blend", "inline") + "\nOpenQueue, Sojourn", notebook)
    with ThreadPoolExecutor(1) as executor:
        found = means(["my-blend(theta=1)", "inline(theta=[2, 3])"], [file, notebook["blend"]], executor=executor)
    assert list(found.values()) == [1.5, 2.5, 3.5]


def test_the_command_line_takes_them(cli, tmp_path):
    (tmp_path / "mine.py").write_text(FILE)
    words = ["--plugin", "mine.py", "--method", "my-blend(theta=[1, 2])", "--stat", "mean", "--no-simulate"]
    printed = cli("ask", "open", "load=0.5", *words, "--format", "csv").stdout
    assert "my-blend(theta=1),approximate,1.5," in printed
    assert "my-blend(theta=2),approximate,2.5," in printed
    assert "Takes theta=0.5." in " ".join(cli("list", "methods", "--plugin", "mine.py").stdout.split())


def test_a_function_joins_a_study_that_lists_its_methods_and_leaves_no_trace():
    assert list(means(["spectral"])) == ["spectral", "blend"]
    assert list(means(["spectral"], [blend(theta=[1, 2])])) == ["spectral", "blend(theta=1)", "blend(theta=2)"]
    with pytest.raises(psarena.InputError, match='unknown method "blend"'):
        means("blend", ())
    with pytest.raises(psarena.InputError, match="a function decorated with @approximation"):
        means("spectral", [blend.function])
    with pytest.raises(psarena.InputError, match="already in use"):
        means("spectral", [approximation("spectral")(blend.function)])


def test_best_is_exact_where_it_can_be_and_the_usual_simulation_elsewhere(tmp_path, monkeypatch):
    monkeypatch.setenv("PSARENA_CACHE", str(tmp_path / "cache"))
    keys = {"model": "open", "fixed": {"load": 0.5}, "statistics": ["mean", "sd"], "methods": ["pretend-poisson"]}
    keys |= {"grid": {"arrivals": ["exponential", "deterministic"]}, "simulation": {"precision": 0.05}}
    simulated = psarena.run(psarena.Study(**keys))
    for _ in ("computed", "from the cache"):
        psarena.save(psarena.run(psarena.Study(reference="best", **keys)), tmp_path / "results.nc")
        best = psarena.load(tmp_path)
        assert best["reference_method"].values.tolist() == ["eps-transform", "virtual-time"]
        assert best["reference"].values[0, 0] == pytest.approx(2)
        assert best["samples"].values[0] == 0
        assert best["reference"][:, 1].equals(simulated["reference"][:, 1])
    assert set(psarena.leaderboard(best)["referee"]) == {"eps-transform, virtual-time"}
