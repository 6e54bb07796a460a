import contextlib
import os
import signal
import subprocess
import sys
import time

import pytest

TIMINGS = ["seconds", "reference_seconds"]


@pytest.fixture
def numbers():
    """Results without what differs from run to run."""
    return lambda results: results.drop_vars(TIMINGS)


@pytest.fixture(scope="session")
def until():
    def wait(condition):
        deadline = time.monotonic() + 120
        while not (found := condition()):
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.02)
        return found

    return wait


@pytest.fixture
def start(tmp_path):
    """Starts `psarena` as a terminal would, in a process group of its own, with a cache in the test's folder."""
    started = []

    def start(*arguments, **keywords):
        process = subprocess.Popen(
            [sys.executable, "-m", "psarena", *map(str, arguments)],
            cwd=tmp_path,
            env=os.environ | {"PSARENA_CACHE": str(tmp_path / "cache"), "PSARENA_JOBS": "2"},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
            # A shell's background job ignores Ctrl-C, and so would its children.
            **{"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)} | keywords,
        )
        started.append(process)
        return process

    yield start
    for process in started:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()
