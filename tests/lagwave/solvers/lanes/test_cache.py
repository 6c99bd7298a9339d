import fcntl
import subprocess
import sys

import pytest

from tests.harness import environment

PROGRAM = """
import sys
from numba.core import event
from lagwave.solvers.lanes.compiling import Kernel

@Kernel
def double(x):
    return 2 * x

with event.install_recorder("numba:compile") as compilations:
    print(double(21), "compiled" if compilations.buffer else "loaded")
"""


@pytest.fixture
def start(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    options = {"env": environment(NUMBA_CACHE_DIR=str(tmp_path / "cache")), "text": True, "timeout": 120}
    return lambda: subprocess.check_output([sys.executable, tmp_path / "program.py"], **options).strip()


def test_a_damaged_file_is_compiled_again_once(start, tmp_path):
    assert start() == "42 compiled"
    for suffix, damage in [
        ("nbi", lambda data: b""),
        ("nbc", lambda data: b""),
        ("nbc", lambda data: data[:300] + bytes(300) + data[600:]),
    ]:
        (file,) = tmp_path.rglob(f"*.{suffix}")
        file.write_bytes(damage(file.read_bytes()))
        assert start() == "42 compiled"
    assert start() == "42 loaded"


def test_a_warm_process_does_not_wait_for_one_that_compiles(start, tmp_path):
    start()
    with next(tmp_path.rglob("double.lock")).open() as lock, (tmp_path / "program.py").open() as source:
        fcntl.flock(lock, fcntl.LOCK_EX)
        fcntl.flock(source, fcntl.LOCK_EX)
        assert start() == "42 loaded"
