"""Workers give the numbers of this process, whatever it has done before the run."""

import subprocess
import sys

import pytest

import psarena
from psarena.workers import compute

HELPER = """
K, TABLE = 2, {"k": 1}

class Settings:
    K = 1

def shift(table=TABLE):
    return 0

def k(table=TABLE):
    return table["k"]
"""
PLUGIN = """
import psarena, worker_aid as aid

AT_LOAD = aid.K

@psarena.approximation("mine")
def mine(model: psarena.Model, quantity: psarena.Quantity):
    return psarena.Prediction(mean=AT_LOAD * aid.K * aid.k() * aid.Settings.K + aid.shift())
"""
STUDY = {"model": "open", "fixed": {"load": 0.5}, "statistics": ["mean"], "simulation": {"enabled": False}}


@pytest.fixture
def aid(tmp_path, monkeypatch):
    (tmp_path / "worker_aid.py").write_text(HELPER)
    (tmp_path / "mine.py").write_text(PLUGIN)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(compute, "can_fork", lambda: False)
    yield __import__("worker_aid")
    del sys.modules["worker_aid"]


def test_a_new_process_gets_the_values_that_were_set_in_a_helper(aid, tmp_path):
    @psarena.approximation("from-a-notebook")
    def own(model: psarena.Model, quantity: psarena.Quantity):
        return psarena.Prediction(mean=aid.K)

    aid.K, aid.TABLE["k"], aid.Settings.K, aid.shift = 5, 3, 7, lambda: 0.5
    results = psarena.run(psarena.Study(methods=["mine", own], **STUDY), plugins=[tmp_path / "mine.py"], jobs=1)
    assert results["value"].values.ravel().tolist() == [5 * 5 * 3 * 7 + 0.5, 5]


def test_a_new_process_refuses_a_helper_that_was_edited_after_its_import(aid, tmp_path):
    (tmp_path / "worker_aid.py").write_text(HELPER.replace("return 0", "return 100"))
    with pytest.raises(psarena.WorkerError, match=r"worker_aid\.shift differs"):
        psarena.run(psarena.Study(methods=["mine"], **STUDY), plugins=[tmp_path / "mine.py"], jobs=1)


def test_what_cannot_be_sent_is_computed_here_unless_workers_were_asked_for(aid, monkeypatch):
    unsendable = (each for each in ())

    @psarena.approximation("holds")
    def holds(model: psarena.Model, quantity: psarena.Quantity):
        return psarena.Prediction(mean=2 * bool(unsendable))

    monkeypatch.setenv("PSARENA_JOBS", "2")
    with pytest.warns(UserWarning, match="computed in this process"):
        assert psarena.run(psarena.Study(methods=[holds], **STUDY))["value"].item() == 2


THREADED = """
import numba, psarena, pyarrow, pyarrow.csv, io
from psarena.workers.process import can_fork

@numba.njit(parallel=True)
def by_numba():
    total = 0
    for each in numba.prange(4):
        total += each
    return total

def by_arrow():
    return pyarrow.csv.read_csv(io.BytesIO(b"x\\n6")).column(0)[0].as_py()

@psarena.approximation("threaded")
def threaded(model: psarena.Model, quantity: psarena.Quantity):
    return psarena.Prediction(mean={work}())

study = psarena.Study(methods=[threaded], **{study})
print(can_fork(), psarena.run(study, jobs=0)["value"].item(), can_fork(), psarena.run(study, jobs=1)["value"].item())
"""


@pytest.mark.skipif(sys.platform != "linux", reason="workers are forked only on Linux")
@pytest.mark.parametrize("work", ["by_numba", "by_arrow"])
@pytest.mark.slow
def test_workers_are_not_forked_after_a_library_has_started_threads(work):
    program = THREADED.format(work=work, study=STUDY)
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, timeout=120)
    assert done.stdout.split() == ["True", "6.0", "False", "6.0"], done.stderr
