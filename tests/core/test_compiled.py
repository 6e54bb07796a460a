import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

KERNEL = """
from psarena import compiled

@compiled
def twice(x):
    return 2 * x
"""


@pytest.fixture
def call(tmp_path):
    """Calls the kernel in a new process; gives its answer, and whether the code came from the cache."""
    (tmp_path / "kernel.py").write_text(KERNEL)
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment |= {"HOME": str(tmp_path / "home"), "XDG_CACHE_HOME": str(tmp_path / "home" / "cache")}

    def call(argument):
        program = f"from kernel import twice; print(twice({argument}), bool(twice.stats.cache_hits))"
        command = [sys.executable, "-c", program]
        return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True).stdout.strip()

    return call


def test_code_is_kept_where_the_package_s_folder_cannot_be_written(call, tmp_path):
    (tmp_path / "__pycache__").write_text("")  # Unlike a permission, this also stops root.
    assert [call(2), call(2)] == ["4 False", "4 True"]


def test_it_runs_where_no_folder_can_be_written(call, tmp_path):
    (tmp_path / "__pycache__").write_text("")
    (tmp_path / "home").write_text("")
    assert call(2) == "4 False"


def test_each_signature_keeps_its_code_and_damaged_code_is_compiled_again(call, tmp_path):
    assert call(2) == "4 False"
    (index,) = tmp_path.glob("__pycache__/*.nbi")
    # Two processes that both found no index: the second's code must not pass for the first's.
    first = index.read_bytes()
    index.unlink()
    assert call(1.25) == "2.5 False"
    index.write_bytes(first)
    assert call(2) == "4 True"
    for file in tmp_path.glob("__pycache__/*.nbc"):
        file.write_bytes(file.read_bytes()[:100])
    assert call(2) == "4 False"


def test_an_edit_to_a_helper_in_another_file_is_compiled_in(call, tmp_path):
    (tmp_path / "kernel.py").write_text("from helper import FACTOR" + KERNEL.replace("2 *", "FACTOR *"))
    for factor in (2, 30):
        (tmp_path / "helper.py").write_text(f"FACTOR = {factor}")
        assert [call(2), call(2)] == [f"{2 * factor} False", f"{2 * factor} True"]


FACTORY = """
from psarena import compiled

def times(factor):
    @compiled
    def inner(x):
        return factor * x

    @compiled
    def outer(x):
        return inner(x)

    return outer

twice, thrice = times(2), times(3)
assert (twice(1), thrice(1)) == (2, 3)
"""


def test_kernels_from_one_factory_keep_their_own_code(call, tmp_path):
    (tmp_path / "kernel.py").write_text(FACTORY)
    assert [call(5), call(5)] == ["10 False", "10 True"]


def test_a_constant_from_a_data_file_is_compiled_in(call, tmp_path):
    (tmp_path / "kernel.py").write_text("FACTOR = int(open('k').read())" + KERNEL.replace("2 *", "FACTOR *"))
    for factor in (2, 30):
        (tmp_path / "k").write_text(str(factor))
        assert call(2) == f"{2 * factor} False"
