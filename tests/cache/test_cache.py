import gzip
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr

import psarena
from psarena.runner import evaluate

METHOD = """
import psarena
from scipy import stats
from psarena_plugins.queues import OpenQueue, Sojourn
{head}

@psarena.approximation("{name}")
def method(queue: OpenQueue, sojourn: Sojourn):
    return {body}
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("PSARENA_CACHE", str(tmp_path / "cache"))
    monkeypatch.chdir(tmp_path)
    return tmp_path / "cache"


@pytest.fixture
def computed(monkeypatch):
    """Gives the names of the methods and referees that were computed since it was last called."""
    names, attempt = [], evaluate.attempt

    def counting(method, cell, setting):
        names.append(method.name)
        return attempt(method, cell, setting)

    import numba  # noqa: F401 (a method that is the first to import it is run twice)

    monkeypatch.setattr(evaluate, "attempt", counting)
    return lambda: [names.pop(0) for _ in list(names)]


def run(methods=("heavy-traffic-slowdown",), loads=(0.3,), plugins=(), cache=True, **keys):
    keys = {"fixed": {"size": 1}, "simulation": {"precision": 0.05}, "statistics": ["mean", "p90"]} | keys
    return psarena.run(
        psarena.Study(model="open", grid={"load": loads}, methods=methods, **keys), plugins=plugins, cache=cache
    )


def write(name, body="stats.expon(scale=2)", head="", file=None):
    Path(file or f"{name}.py").write_text(METHOD.format(name=name, body=body, head=head))
    return file or f"{name}.py"


def numbers(results):
    return results.drop_vars(["seconds", "reference_seconds"])


def test_a_warm_run_computes_nothing_and_is_identical(computed):
    cold = run(["heavy-traffic-slowdown", "eps-md1", "pretend-poisson"])
    assert len(computed()) == 4
    xr.testing.assert_identical(run(["heavy-traffic-slowdown", "eps-md1", "pretend-poisson"]), cold)
    assert computed() == []


@pytest.mark.parametrize("keys", [{}, {"quantity": "queue_length", "fixed": {}}, {"reference": "eps-mm1"}])
def test_a_new_method_is_scored_as_in_a_cold_run_without_simulating(computed, keys):
    run([], **keys)
    computed()
    warm = run(["two-moment-normal"], **keys)
    assert "virtual-time" not in computed()
    assert warm["ks"].item() > 0
    xr.testing.assert_identical(numbers(warm), numbers(run(["two-moment-normal"], cache=False, **keys)))


def test_a_grid_may_grow_and_change_its_order(computed):
    run(loads=[0.3, 0.4])
    computed()
    run(loads=[0.5, 0.4, 0.3], statistics=["P90", "mean"], title="Another")
    assert computed() == ["virtual-time", "heavy-traffic-slowdown"]


@pytest.mark.parametrize(
    "change",
    [
        {"simulation": {"precision": 0.04}},
        {"simulation": {"precision": 0.05, "seed": 1}},
        {"simulation": {"precision": 0.05, "max_samples": 10**7}},
        {"simulation": {"precision": 0.05, "control_variates": False}},
        {"statistics": ["mean"]},
        {"fixed": {"size": 1, "sizes": "gamma(scv=1.0000001)"}},
        {"fixed": {"size": 1, "seen": 0}},
    ],
)
def test_whatever_decides_a_number_is_in_the_key(computed, change):
    run([])
    run([], **change)
    assert computed() == ["virtual-time"] * 2


def test_an_edit_recomputes_its_own_plugin_and_those_that_rest_on_it(computed):
    Path("beside.py").write_text("SCALE = 2")
    files = [write("target", "stats.expon(scale=SCALE)", "from beside import SCALE"), write("other")]
    files.append(write("stand-in", 'psarena.solve("target", queue, sojourn)'))
    names = ["target", "other", "stand-in"]
    run(names, plugins=files)
    computed()
    write("other", "stats.expon(scale=5)")
    run(names, plugins=files)
    assert computed() == ["other"]
    Path("beside.py").write_text("SCALE = 3")
    assert run(names, plugins=files)["value"].sel(statistic="mean").values.ravel().tolist() == [3, 5, 3]
    assert computed() == ["target", "stand-in"]


def test_a_helper_that_was_edited_after_its_import_is_not_cached(folder, tmp_path):
    (tmp_path / "library").mkdir()
    write("mine", "stats.expon(scale=helper.SCALE)", "import helper")
    program = (
        "import pathlib, sys, psarena; sys.path.append('library'); file = pathlib.Path('library/helper.py');"
        "file.write_text('SCALE = 2'); import helper; file.write_text('SCALE = 30');"
        "results = psarena.ask('open', load=0.5, methods=['mine'], simulate=False, plugins=['mine.py']);"
        "print(results['value'][0, 0].item())"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout == "2.0\n"
    assert not [file for file in folder.rglob("*") if file.is_file()]


def test_paths_play_no_part_and_a_trace_s_bytes_do(computed, folder, monkeypatch):
    def replay(file, plugin):
        return psarena.ask("trace", file=file, capacity=1, statistics=["mean"], methods=[], plugins=[plugin])[
            "reference"
        ]

    for place in ("a", "b"):
        Path(place).mkdir()
        Path(place, "log.csv").write_text("time,size\n0,2\n1,2\n")
        write("mine", file=f"{place}/mine.py")
    run(["mine"], plugins=["a/mine.py"])
    assert replay("a/log.csv", "a/mine.py") == 3
    computed()
    monkeypatch.setenv("PSARENA_CACHE", str(shutil.copytree(folder, "copy")))
    run(["mine"], plugins=["b/mine.py"])
    assert replay("b/log.csv", "b/mine.py") == 3
    assert computed() == []
    Path("b/log.csv").write_text("time,size\n0,1\n1,1\n")
    assert replay("b/log.csv", "b/mine.py") == 1


def test_python_objects_and_failures_are_not_kept(computed):
    from psarena_plugins.queues import OpenQueue, Sojourn

    def constant(mean):
        @psarena.approximation("constant")
        def method(queue: OpenQueue, sojourn: Sojourn):
            return psarena.Prediction(mean=mean)

        return method

    assert [run([constant(mean)])["value"].sel(statistic="mean").item() for mean in (1, 2)] == [1, 2]
    computed()
    for _ in range(2):
        psarena.ask("transient", arrival_rate=lambda t: 0.5, size=1, methods=["ua-fluid"], simulate=False)
        run(["broken"], plugins=[write("broken", "1 / 0")])
    assert computed() == ["ua-fluid", "broken"] * 2


@pytest.mark.parametrize("damage", ["cut", "flipped", "empty", "other keys", "swapped"])
def test_a_damaged_entry_is_computed_again(folder, damage):
    expected = numbers(run(["two-moment-normal", "heavy-traffic-slowdown"], cache=False))
    run()
    files = sorted(folder.rglob("*.gz"))
    contents = [file.read_bytes() for file in files]
    for index, (file, data) in enumerate(zip(files, contents, strict=True)):
        spoiled = {
            "cut": data[: len(data) // 2],
            "flipped": data[:60] + bytes([data[60] ^ 1]) + data[61:],
            "empty": b"",
            "other keys": gzip.compress(json.dumps({"key": file.name[:40], "answers": 3}).encode()),
            "swapped": contents[index - 1],
        }
        file.write_bytes(spoiled[damage])
    xr.testing.assert_identical(numbers(run(["two-moment-normal", "heavy-traffic-slowdown"])), expected)


def test_a_lost_histogram_is_simulated_again(folder):
    run([])
    max(folder.rglob("*.gz"), key=lambda file: file.stat().st_size).unlink()
    xr.testing.assert_identical(numbers(run()), numbers(run(cache=False)))


def test_a_run_goes_on_without_a_folder_that_it_cannot_write(folder):
    folder.write_text("a file")
    with pytest.warns(UserWarning, match="cannot write to the cache") as warnings:
        assert run(loads=[0.3, 0.4])["converged"].all()
    assert len(warnings) == 1


def test_it_can_be_listed_and_cleared_and_nothing_else_is_removed(folder, cli):
    run(loads=[0.3, 0.4])
    (stranger := next(folder.iterdir()) / "notes.json.gz").write_text("mine")
    rows = json.loads(cli("cache", "--format", "json").stdout)
    assert {row["method"]: row["cells"] for row in rows} == {"heavy-traffic-slowdown": 2, "virtual-time": 2}
    assert cli("cache", "clear").exit_code == 0
    assert [file for file in folder.rglob("*") if file.is_file()] == [stranger]
