"""Two cores, large grids, a warm cache and Ctrl-C."""

import os
import signal
import subprocess
import sys
import time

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
    record(what, f"{ours:.2f} and {theirs:.2f} s", ours / theirs, most=2)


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
