import gzip
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr

import psarena
from psarena.cache import keys as cache_keys
from psarena.cells import evaluate, refereeing
from psarena.core.provenance.sources import Sources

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
    monkeypatch.setattr(refereeing, "attempt", counting)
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


def scale(plugin="mine.py"):
    """The mean that the method `mine` gives."""
    results = psarena.ask("open", load=0.5, methods=["mine"], statistics=["mean"], simulate=False, plugins=[plugin])
    assert results["status"].item() == "ok", results["reason"].item()
    return results["value"].item()


def put(files):
    for name, text in files.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text)


@pytest.fixture
def afresh(monkeypatch, tmp_path):
    """Makes this process forget the test's modules, as a new one would not have them."""
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        sys.path[:] = [folder for folder in sys.path if str(tmp_path) not in folder]
        for name, module in sys.modules.copy().items():
            if str(tmp_path) in str(getattr(module, "__dict__", {}).get("__file__")):
                del sys.modules[name]

    yield forget
    forget()


LATE = "import os, sys\ndef late():\n    sys.path.append(os.path.abspath('lib'))\n    import aid\n    return aid.K"
EDITS = {
    "a package's __init__": ("import pk.sub", "pk.K", {"pk/__init__.py": "K = 2", "pk/sub.py": ""}, {}),
    "import_module at the top": ("import importlib; aid = importlib.import_module('a' + 'id')", "aid.K", {}, {}),
    "import_module in the call": ("import importlib", "importlib.import_module('aid').K", {}, {}),
    "a change to sys.path": (LATE, "late()", {"lib/aid.py": "K = 2"}, {}),
    "a swap": ("import a, b", "a.K", {"a.py": "K = 2", "b.py": "K = 30"}, {"a.py": "K = 30", "b.py": "K = 2"}),
    "data read at the top": ("K = float(open('k').read())", "K", {"k": "2"}, {}),
    "data read in the call": ("import numpy", "numpy.loadtxt('k')", {"k": "2"}, {}),
    "data that appears": ("import os", "30 if os.path.exists('k') else 2", {"other": ""}, {"k": ""}),
    "data in a closed file": ("with open('k') as file: K = float(file.read())", "K", {"k": "2"}, {}),
    "a pydantic default": (
        "import pydantic\nclass P(pydantic.BaseModel):\n    k: float = float(open('k').read())",
        "P().k",
        {"k": "2"},
        {},
    ),
    "beside a library's names and a log": (
        "from numpy import *\nimport logging\nhandler = logging.StreamHandler()",
        "loadtxt('k')",
        {"k": "2"},
        {},
    ),
    "a folder that grows": ("import os", "28 * len(os.listdir('d')) - 26", {"d/a": ""}, {"d/b": ""}),
}


@pytest.mark.parametrize(("head", "value", "before", "after"), EDITS.values(), ids=EDITS)
def test_whatever_a_plugin_loads_or_reads_counts(computed, afresh, head, value, before, after):
    before = before or {"aid.py": "K = 2"}
    write("mine", f"stats.expon(scale={value})", head)
    found = []
    for files in (before, {}, after or {name: text.replace("2", "30") for name, text in before.items()}, {}):
        put(files)
        afresh()
        found.append((scale(), computed()))
    assert found == [(2, ["mine"]), (2, []), (30, ["mine"]), (30, [])]


@pytest.mark.parametrize("file", ["Path('k')", "Path(__file__).with_name('k')"])
def test_the_same_plugin_in_another_folder_reads_its_own_data(monkeypatch, tmp_path, file):
    for value in (2, 3, 2):
        (tmp_path / str(value)).mkdir(exist_ok=True)
        monkeypatch.chdir(tmp_path / str(value))
        Path("k").write_text(str(value))
        assert (
            scale(write("mine", f"stats.expon(scale=float({file}.read_text()))", "from pathlib import Path")) == value
        )


def test_a_file_that_is_read_once_counts_in_every_cell():
    head = "import functools\n@functools.cache\ndef read(): return float(open('k').read())"
    for value in (2, 3):
        Path("k").write_text(str(value))
        results = run(["mine"], [0.3, 0.4], [write("mine", "stats.expon(scale=read())", head)])
        assert results["value"].sel(statistic="mean").values.tolist() == [[value, value]]


def test_a_value_set_in_a_helper_or_the_environment_counts(afresh, monkeypatch, tmp_path):
    put({"aid.py": "K = 2"})
    sys.path.append(str(tmp_path))
    import aid

    write("mine", "stats.expon(scale=aid.K * float(os.environ.get(NAME, 1)))", "import os, aid; NAME = 'FACTOR'")
    assert scale() == 2
    aid.K = 5
    assert scale() == 5
    monkeypatch.setenv("FACTOR", "3")
    assert scale() == 15


@pytest.mark.parametrize(
    ("head", "value"),
    [
        ("import subprocess", "float(subprocess.check_output(['echo', '2']))"),
        ("import h5py", "2"),
        ("import pandas", "2 if pandas.read_parquet else 0"),
        ("import importlib; NAME = 'math'", "importlib.import_module(NAME).sqrt(4)"),
    ],
)
def test_what_cannot_be_followed_is_computed_again(computed, head, value):
    write("mine", f"stats.expon(scale={value})", head)
    assert [scale(), scale(), computed()] == [2, 2, ["mine", "mine"]]


def test_the_versions_of_the_libraries_count(computed, monkeypatch):
    run([])
    monkeypatch.setattr(cache_keys, "_versions", lambda: ["another"])
    run([])
    assert computed() == ["virtual-time"] * 2


def test_a_package_installed_with_target_is_a_library(afresh, tmp_path):
    put({"target/big.py": "import bigger", "target/bigger.py": "", "target/own.py": ""})
    put({"target/big-1.0.dist-info/RECORD": "big.py,sha256=x,1\nbigger.py,sha256=y,0\n"})
    put({"target/plugin.py": "import big, own"})
    sys.path.append(str(tmp_path / "target"))
    assert Sources().files("plugin").keys() == {"plugin", "own"}


def test_a_file_that_was_there_and_is_gone_counts():
    write("mine", "stats.expon(scale=2 if os.path.exists('flag') else 3)", "import os")
    Path("flag").touch()
    assert scale() == 2
    Path("flag").unlink()
    assert scale() == 3


def test_what_a_kernel_compiled_before_a_change_is_not_kept_as_the_new_answer(afresh, tmp_path):
    put({"aid.py": "import numba\nK = 2\n@numba.njit\ndef kernel():\n    return K"})
    write("mine", "stats.expon(scale=aid.kernel())", "import aid")
    found = []
    for changes in ([2, 5], [5]):
        afresh()
        sys.path.append(str(tmp_path))
        for value in changes:
            __import__("aid").K = value
            found.append(scale())
    assert found == [2, 2, 5]


def test_a_formula_that_is_quicker_than_the_cache_is_not_kept(folder, monkeypatch):
    def sweep(seconds):
        monkeypatch.setattr("psarena.cells.attempt.stopwatch", lambda: lambda: seconds)
        results = run(loads="linear(0.1, 0.9, 300)", simulation={"enabled": False}, fixed={"size": 1 + seconds})
        assert (results["status"] == "ok").all()
        return len(list(folder.glob("*/*")))

    assert sweep(1e-5) == 127
    assert sweep(1e-2) == 127 + 300
