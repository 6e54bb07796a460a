"""Wherever the cells are computed, the numbers are those of this process."""

import json
import multiprocessing
import os
import pickle
import shutil
import signal
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import psarena
from psarena.runner.plan import plan_study
from psarena.workers import compute
from psarena.workers.job import packed_job
from psarena_plugins.queues import OpenQueue, Sojourn

STUDY = """
model = "open"
statistics = ["mean", "p90"]
methods = ["heavy-traffic-slowdown"]
[fixed]
size = 1
[grid]
load = [0.3, 0.5, 0.7, 1.1]
[simulation]
precision = 0.02
"""
TRACE = """
model = "trace"
methods = ["fitted-mm1"]
[fixed]
file = "log.csv"
[grid]
load = [0.3, 0.6]
"""
PLUGIN = """
import psarena
from psarena_plugins.queues import OpenQueue, Sojourn
from own_constants import FACTOR

@psarena.approximation("noisy")
def noisy(queue: OpenQueue, sojourn: Sojourn, rng):
    print("this must not reach the pipe")
    return psarena.Prediction(mean=FACTOR * (1 + rng.random()))
"""


@pytest.fixture
def run(tmp_path, numbers):
    (tmp_path / "study.toml").write_text(STUDY)
    (tmp_path / "mine.py").write_text(PLUGIN)
    (tmp_path / "own_constants.py").write_text("FACTOR = 2")
    return lambda **workers: numbers(psarena.run(tmp_path / "study.toml", plugins=[tmp_path / "mine.py"], **workers))


@pytest.mark.parametrize(("jobs", "fork"), [(1, True), (2, True), (2, False)])
def test_local_workers(run, monkeypatch, jobs, fork):
    monkeypatch.setattr(compute, "can_fork", lambda: fork and sys.platform == "linux")
    here = run(jobs=0)
    assert (here["status"].sel(approximation="noisy", statistic="mean", load=0.5) == "ok").all()
    xr.testing.assert_identical(run(jobs=jobs), here)


@pytest.mark.parametrize(
    "executor",
    [lambda: ThreadPoolExecutor(2), lambda: ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))],
    ids=["threads", "processes"],
)
@pytest.mark.slow
def test_an_executor(run, executor):
    with executor() as pool:
        xr.testing.assert_identical(run(executor=pool), run(jobs=0))


@pytest.mark.slow
def test_one_cell_on_several_threads(numbers):
    study = psarena.Study(model="open", fixed={"load": 0.9}, methods=[], simulation={"precision": 0.005})
    xr.testing.assert_identical(numbers(psarena.run(study, jobs=3)), numbers(psarena.run(study, jobs=0)))


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory, until):
    """The address of a real Dask scheduler with two workers, all on this machine's loopback."""
    from distributed import Client

    folder = tmp_path_factory.mktemp("dask")
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]

    def dask(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, *common, "--scheduler-file", "scheduler.json"]
        return subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

    worker = "worker", "--nthreads", "1", "--no-nanny", "--local-directory", str(folder)
    processes = [dask("scheduler", "--port", "0"), dask(*worker), dask(*worker)]
    try:
        file = folder / "scheduler.json"
        until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        address = json.loads(file.read_text())["address"]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_dask_cluster_with_a_plugin_and_a_trace(run, scheduler, start, tmp_path, numbers):
    rng = np.random.default_rng(1)
    rows = np.column_stack([rng.exponential(size=500).cumsum(), rng.exponential(size=500)])
    np.savetxt(tmp_path / "log.csv", rows, delimiter=",", header="time,size", comments="")
    (tmp_path / "trace.toml").write_text(TRACE)
    for name, plugins, expected in [
        ("study", ["--plugin", "mine.py"], run(jobs=0)),
        ("trace", [], numbers(psarena.run(tmp_path / "trace.toml"))),
    ]:
        process = start("run", f"{name}.toml", "--scheduler", scheduler, *plugins)
        said = process.communicate()
        assert process.returncode == 0, said
        xr.testing.assert_equal(numbers(psarena.load(tmp_path / "results" / name)), expected)


@pytest.mark.slow
def test_ctrl_c_stops_the_cells_that_run_on_a_cluster(scheduler, start, tmp_path, until):
    (tmp_path / "hangs.toml").write_text(
        'model = "open"\nmethods = ["hangs"]\nfixed.load = 0.5\nsimulation.enabled = false'
    )
    (tmp_path / "hangs.py").write_text(
        "import os, pathlib, time, psarena\n"
        "@psarena.approximation('hangs')\n"
        "def hangs(model: psarena.Model, quantity: psarena.Quantity):\n"
        f"    pathlib.Path({str(tmp_path / 'pid')!r}).write_text(str(os.getpid()))\n"
        "    time.sleep(1000)\n"
    )
    process = start("run", "hangs.toml", "--scheduler", scheduler, "--plugin", "hangs.py")
    pid = until(lambda: (tmp_path / "pid").exists() and (tmp_path / "pid").read_text())
    process.send_signal(signal.SIGINT)
    assert process.wait() == 130
    until(lambda: subprocess.run(["sh", "-c", f"kill -0 {pid}"], capture_output=True).returncode)


def test_a_worker_that_lacks_the_plugin_files_gets_copies(tmp_path):
    (home := tmp_path / "home").mkdir()
    (home / "study.toml").write_text(STUDY)
    (home / "mine.py").write_text(PLUGIN)
    (home / "own_constants.py").write_text("FACTOR = 2")
    (tmp_path / "job").write_bytes(packed_job(plan_study(home / "study.toml", None, [home / "mine.py"]), []))
    shutil.rmtree(home)
    program = "import pickle; print(pickle.load(open('job', 'rb')).unpack('scratch').methods[-1].function.__globals__['FACTOR'])"  # noqa: E501
    assert subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True).stdout.strip() == b"2"


def test_a_worker_with_other_source_refuses(tmp_path):
    job = pickle.loads(packed_job(plan_study("quickstart", None, []), []))
    job.digests["virtual-time"] = "another version"
    with pytest.raises(psarena.InputError, match='source of "virtual-time" differs'):
        job.unpack(str(tmp_path))


def test_a_function_reaches_a_new_process_and_a_lock_is_refused(monkeypatch):
    monkeypatch.setattr(compute, "can_fork", lambda: False)

    def run(held):
        @psarena.approximation("where")
        def where(queue: OpenQueue, sojourn: Sojourn):
            return psarena.Prediction(mean=os.getpid() * bool(held))

        keys = {"fixed": {"load": 0.5}, "statistics": ["mean"], "simulation": {"enabled": False}}
        return psarena.run(psarena.Study(model="open", methods=[where], **keys), jobs=1)["value"].item()

    assert 0 < run(True) != os.getpid()
    with pytest.raises(psarena.InputError, match="cannot be sent to a worker"):
        run(threading.Lock())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--jobs", "-1"], "jobs = -1"),
        (["--jobs", "1", "--timeout", "0"], "greater than 0"),
        (["--jobs", "0", "--timeout", "5"], "needs a worker"),
        (["--jobs", "2", "--scheduler", "x"], "give one of them"),
        (["--scheduler", " "], "no Dask scheduler answers"),
    ],
)
def test_bad_options(cli, options, message):
    Path("study.toml").write_text(STUDY)
    ran = cli("run", "study.toml", *options)
    assert ran.exit_code == 2
    assert message in ran.stderr
