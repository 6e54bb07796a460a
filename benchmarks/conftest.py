"""Builds the C baseline, and prints the ratios that the benchmarks measured."""

import shutil
import subprocess
from pathlib import Path

import pytest

_LINES = pytest.StashKey[list]()


@pytest.fixture(scope="session")
def plain_ps(tmp_path_factory):
    if not (compiler := shutil.which("cc")):
        pytest.skip("the baseline needs a C compiler")
    program = tmp_path_factory.mktemp("baseline") / "plain_ps"
    source = Path(__file__).with_name("plain_ps.c")
    subprocess.run([compiler, "-O3", "-march=native", source, "-lm", "-o", program], check=True)
    return program


@pytest.fixture
def report(request):
    return request.config.stash.setdefault(_LINES, []).append


def pytest_terminal_summary(terminalreporter, config):
    terminalreporter.section("ratios, measured in this run")
    for line in config.stash.get(_LINES, []):
        terminalreporter.write_line(line)
