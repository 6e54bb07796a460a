import os
import resource
import signal
from pathlib import Path

import pytest
import xarray as xr

import psarena

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not Path("/proc").is_dir(), reason="it watches /proc")]

STUDY = """
model = "open"
statistics = ["mean"]
methods = ["fragile", "heavy-traffic-slowdown"]
[fixed]
size = 1
[grid]
load = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6]
[simulation]
precision = 0.05
"""
# It logs each call. While the file `trouble` exists, it runs that at a load of 0.5.
PLUGIN = """
import ctypes, os, time
from pathlib import Path
import psarena
from psarena_plugins.queues import OpenQueue, Sojourn

HERE = Path(__file__).parent

@psarena.approximation("fragile")
def fragile(queue: OpenQueue, sojourn: Sojourn, rng):
    with (HERE / "calls").open("a") as calls:
        print(queue.load, os.getpid(), file=calls)
    if queue.load == 0.5 and (HERE / "trouble").exists():
        exec((HERE / "trouble").read_text())
    return psarena.Prediction(mean=1 + rng.random())
"""
COMMAND = "run", "study.toml", "--plugin", "fragile.py"
# A call that holds the interpreter's lock for ever, and so hears no signal handler of Python's.
DEAF = "libc = ctypes.PyDLL(None)\nwhile True: libc.sleep(1000)"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("study.toml").write_text(STUDY)
    Path("fragile.py").write_text(PLUGIN)


@pytest.fixture
def undisturbed(numbers):
    results = numbers(psarena.run("study.toml", plugins=["fragile.py"]))
    Path("calls").unlink()
    return results


def calls():
    """The process that last took each load."""
    lines = Path("calls").read_text().splitlines() if Path("calls").exists() else []
    return {float(load): int(pid) for load, pid in map(str.split, lines)}


def alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().split()[2] != "Z"
    except FileNotFoundError, ProcessLookupError:
        return False


@pytest.fixture
def stuck(start, until, undisturbed):
    """A run with one worker, which has finished four cells and waits in the fifth."""
    Path("trouble").write_text("time.sleep(1000)")
    process = start(*COMMAND, "--jobs", 1)
    # Each cell has a referee, its histogram and two methods.
    until(lambda: 0.5 in calls() and len(list(Path("cache").glob("*/*.gz"))) == 4 * 4 + 2)
    return process


def finish(start, numbers):
    Path("trouble").unlink()
    Path("calls").unlink()
    assert start(*COMMAND).wait() == 0
    return numbers(psarena.load("results/study"))


def test_ctrl_c_saves_what_is_finished(stuck, start, numbers, undisturbed):
    os.killpg(stuck.pid, signal.SIGINT)
    said = stuck.communicate(timeout=60)[1]
    assert stuck.returncode == 130
    assert "Saved 4 of 6 cells" in said
    assert "Traceback" not in said
    assert not alive(calls()[0.5])
    saved = psarena.load("results/study").sel(approximation="fragile", statistic="mean")
    assert saved["status"].values.tolist() == ["ok"] * 4 + ["pending"] * 2
    xr.testing.assert_equal(finish(start, numbers), undisturbed)
    assert set(calls()) == {0.5, 0.6}


def test_a_killed_run_leaves_no_worker_and_loses_only_the_cell_in_flight(stuck, start, until, numbers, undisturbed):
    stuck.kill()
    until(lambda: not alive(calls()[0.5]))
    xr.testing.assert_equal(finish(start, numbers), undisturbed)
    assert set(calls()) == {0.5, 0.6}


def test_a_killed_worker_is_replaced(stuck, numbers, undisturbed):
    Path("trouble").unlink()
    os.kill(calls()[0.5], signal.SIGKILL)
    assert stuck.wait() == 0
    xr.testing.assert_equal(numbers(psarena.load("results/study")), undisturbed)
    assert len(Path("calls").read_text().splitlines()) == 7


@pytest.mark.parametrize(
    ("trouble", "timeout", "reason"),
    [
        (DEAF, 3, "it ran past the timeout of 3 s"),
        ("import faulthandler; faulthandler.disable(); ctypes.string_at(0)", None, "crashed (Segmentation fault)"),
        ("os._exit(3)", None, "exited with status 3"),
        ("os.kill(os.getpid(), 9)", None, "was killed"),
    ],
    ids=["hang", "crash", "exit", "killed-twice"],
)
def test_a_method_that_hangs_or_dies_fails_alone(undisturbed, trouble, timeout, reason):
    Path("trouble").write_text(trouble)
    results = psarena.run("study.toml", plugins=["fragile.py"], jobs=1, timeout=timeout)
    failed = results["status"] == "failed"
    assert failed.sum() == 1
    assert reason in results["reason"].sel(approximation="fragile", load=0.5).item()
    xr.testing.assert_equal(results["value"], undisturbed["value"].where(~failed))


def test_two_runs_share_a_cache(start, numbers, undisturbed):
    for process in [start(*COMMAND, "--out", out) for out in "ab"]:
        assert process.wait() == 0
    for out in "ab":
        xr.testing.assert_equal(numbers(psarena.load(out)), undisturbed)
    assert not list(Path("cache").glob("*/*.tmp"))


def test_a_full_disk_is_found_before_the_work(start):
    def no_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (8192, 8192))

    process = start(*COMMAND, preexec_fn=no_room)
    assert 'cannot write "results/study/results.nc": File too large' in process.communicate()[1]
    assert process.returncode == 2
    assert not calls()
    assert not list(Path("results/study").iterdir())


def test_a_folder_that_cannot_be_made_is_found_before_the_work(cli):
    ran = cli(*COMMAND, "--out", "study.toml/out")
    assert ran.exit_code == 2
    assert "a file is in the way" in ran.stderr
    assert not calls()
