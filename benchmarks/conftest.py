"""Compiles the baselines, times two things in turns, and prints the table of ratios at the end."""

import shutil
import statistics
import subprocess
import time
from pathlib import Path

import pytest

_ROWS = pytest.StashKey[list]()


@pytest.fixture
def in_turns(benchmark):
    """The median seconds of `ours` and of `theirs`. They alternate, so that a busy machine slows both."""

    def measure(ours, theirs, rounds):
        seconds = []

        def time_theirs():
            start = time.perf_counter()
            theirs()
            seconds.append(time.perf_counter() - start)

        benchmark.pedantic(ours, setup=time_theirs, rounds=rounds)
        return benchmark.stats["median"], statistics.median(seconds)

    return measure


@pytest.fixture(scope="session")
def in_c(tmp_path_factory):
    """Compiles a baseline, and gives the program."""
    if not (compiler := shutil.which("cc")):
        pytest.skip("the baseline needs a C compiler")

    def compiled(name):
        program = tmp_path_factory.mktemp("baseline") / name
        subprocess.run(
            [compiler, "-O3", "-march=native", Path(__file__).parent / f"{name}.c", "-lm", "-o", program], check=True
        )
        return program

    return compiled


@pytest.fixture(scope="session")
def plain_ps(in_c):
    return in_c("plain_ps")


@pytest.fixture
def record(request):
    """Adds a row. A target that is missed is printed as missed; only a wrong answer fails a benchmark."""

    def add(what, figures, ratio, *, least=None, most=None):
        met = (least is None or ratio >= least) and (most is None or ratio <= most)
        target = f"≥ {least:g}" if least else f"≤ {most:g}" if most else ""
        shown = f"{ratio:,.0f}" if ratio >= 100 else f"{ratio:.3g}"
        request.config.stash.setdefault(_ROWS, []).append([what, figures, shown, target + ", **missed**" * (not met)])

    return add


def pytest_terminal_summary(terminalreporter, config):
    terminalreporter.section("ratios, measured in this run")
    for row in [
        ["Benchmark", "Measured", "Ratio", "Target"],
        ["---", "---", "---:", "---"],
        *config.stash.get(_ROWS, []),
    ]:
        terminalreporter.write_line(f"| {' | '.join(row)} |")
