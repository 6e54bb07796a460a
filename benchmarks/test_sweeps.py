"""Two cores, large grids, a warm cache and Ctrl-C."""

import functools
import itertools
import math
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import psarena

SIZES = ["deterministic", "exponential", "lognormal(scv=4)", "hyperexponential(scv=4)"]
SWEEP = {
    "fixed": {"size": 2},
    "grid": {"load": "linear(0.3, 0.9, 7)", "sizes": SIZES},
    "simulation": {"precision": 0.006},
}
ONE_CELL = {"fixed": {"load": 0.95}, "methods": [], "simulation": {"precision": 1e-5, "max_samples": 2 * 10**8}}
PSARENA = [sys.executable, "-m", "psarena"]

GRID = """
import resource, time, psarena
def study(points):
    grid = {{"load": "linear(0.1, 0.9, 100)", "size": f"linear(1, 10, {{points}})"}}
    return psarena.Study(model="open", grid=grid, methods=["heavy-traffic-slowdown"], simulation={{"enabled": False}})
def peak():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
psarena.run(study(2), jobs=0)
before, start = peak(), time.perf_counter()
assert (psarena.run(study({points}), jobs=2)["status"] == "ok").all()
print(time.perf_counter() - start, peak() - before)
"""


@pytest.mark.parametrize(("what", "keys"), [("A sweep of 28 cells", SWEEP), ("One cell of 2 × 10⁸ jobs", ONE_CELL)])
def test_two_cores(in_turns, record, what, keys):
    study = psarena.Study(model="open", **keys)
    psarena.run(psarena.Study(model="open", **keys | {"simulation": {"precision": 0.2}}), jobs=0)  # Compiles.
    two, one = in_turns(lambda: psarena.run(study, jobs=2), lambda: psarena.run(study, jobs=1), rounds=3)
    record(f"{what}, time on one core over two", f"{one:.1f} and {two:.1f} s", one / two, least=1.8)


def test_ten_times_the_cells(record):
    def cost(cells):
        # Through a shell that forks, or the child would start from this process's peak.
        command = ["sh", "-c", '"$0" -c "$1"; exit $?', sys.executable, GRID.format(points=cells // 100)]
        return map(float, subprocess.run(command, capture_output=True, check=True).stdout.split())

    (short, small), (long, large) = cost(10_000), cost(100_000)
    record("100,000 cells over 10,000, time", f"{long:.1f} and {short:.1f} s", long / short, most=12)
    record("The same, memory beyond the imports", f"{large:.0f} and {small:.0f} MB", large / small, most=12)


def test_a_cheap_sweep_beside_xyzpy(in_turns, record, tmp_path, monkeypatch):
    import xyzpy

    def formula(load, size):
        mean = size / (1 - load)
        return mean, mean, mean * math.log(2), mean * math.log(100)

    grid = {"load": np.linspace(0.1, 0.9, 100), "size": np.linspace(1, 10, 100)}
    study = psarena.Study(model="open", grid=grid, methods=["heavy-traffic-slowdown"], simulation={"enabled": False})
    runner, folders = xyzpy.Runner(formula, study.statistics), (tmp_path / str(each) for each in itertools.count())

    def cold():
        monkeypatch.setenv("PSARENA_CACHE", str(next(folders)))
        return psarena.run(study, jobs=0)

    bare = functools.partial(runner.run_combos, grid, verbosity=0)
    np.testing.assert_allclose(cold()["value"].values[0], bare().to_array())
    ours, theirs = in_turns(cold, bare, rounds=7)
    figures = f"{ours * 100:.0f} and {theirs * 100:.1f} µs a cell; {len(list(tmp_path.glob('0/*/*')))} cache files"
    record("A sweep of 10,000 cells of a cheap formula, time over xyzpy's", figures, ours / theirs, most=10)


@pytest.mark.parametrize("curves", [True, False])
def test_the_time_beyond_what_is_recorded(record, curves):
    keys = {"grid": {"load": [0.3, 0.6, 0.9], "sizes": SIZES}, "statistics": ["sd"], "reference": "eps-transform"}
    psarena.run(psarena.Study(model="open", curves=False, **keys), jobs=0)  # Imports.
    start = time.process_time()
    results = psarena.run(psarena.Study(model="open", curves=curves, **keys), jobs=0)
    spent, recorded = time.process_time() - start, float(results["seconds"].sum() + results["reference_seconds"].sum())
    what = "The sd alone against an exact referee, CPU time over the recorded `seconds`"
    record(
        what if curves else "The same with `curves = false`",
        f"{spent:.1f} and {recorded:.1f} s",
        spent / recorded,
        most=3 if curves else 2,
    )


def test_the_first_run(in_turns, record, tmp_path):
    """As after installing, nothing is compiled or cached."""
    folders = []

    def run(*options):
        environment = os.environ | {"PSARENA_CACHE": f"{folders[-1]}/cache", "NUMBA_CACHE_DIR": f"{folders[-1]}/numba"}
        command = [*PSARENA, "run", "quickstart", *options]
        subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, check=True)

    def first():
        folders.append(tmp_path / str(len(folders)))
        run()

    second, fresh = in_turns(lambda: run("--no-cache"), first, rounds=3)
    what = "The first `psarena run quickstart`, over the second with `--no-cache`"
    record(what, f"{fresh:.1f} and {second:.1f} s", fresh / second, most=2)


@pytest.mark.parametrize("arguments", [["--help"], ["run", "quickstart"]], ids=["help", "rerun"])
def test_start(in_turns, record, tmp_path, arguments):
    def run(command):
        environment = os.environ | {"PSARENA_CACHE": str(tmp_path / "cache")}
        return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, check=True)

    run([*PSARENA, *arguments])
    importing = [sys.executable, "-c", "import xarray, scipy.stats"]
    ours, theirs = in_turns(lambda: run([*PSARENA, *arguments]), lambda: run(importing), rounds=7)
    what = (
        f"`psarena {' '.join(arguments)}`{', all cached' * (len(arguments) > 1)}, over importing xarray and scipy.stats"
    )
    record(what, f"{ours:.2f} and {theirs:.2f} s", ours / theirs, most=0.4 if arguments == ["--help"] else 2)


def test_ctrl_c(record, tmp_path):
    (tmp_path / "long.toml").write_text(
        'model = "open"\n[grid]\nload = "linear(0.9, 0.99, 50)"\n[simulation]\nprecision = 1e-4'
    )
    process = subprocess.Popen(
        [*PSARENA, "run", "long.toml"],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        start_new_session=True,
        # A shell's background job ignores Ctrl-C, and so would its children.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    time.sleep(8)
    start = time.perf_counter()
    os.killpg(process.pid, signal.SIGINT)
    assert b"Saved" in process.communicate()[1]
    seconds = time.perf_counter() - start
    record("From Ctrl-C to the exit, over two seconds", f"{seconds:.2f} s", seconds / 2, most=1)
