"""Further processes for long work.

Threads share the kernels' work at once, but take turns at Python's part of it, which in a fit may be most. A process
needs a second to start. So once a run proves long, each thread but one hands its chunks to a process.
"""

import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, cast

from lagwave.analysis.scenario import Scenario
from lagwave.solvers.engine import Engine
from lagwave.study.plan import Analysis, Chunk, Document, solved

COMMAND = [sys.executable, "-P", "-c", f"from {__name__} import main; main()"]
PROVING_SECONDS = 0.5
LONG_SECONDS = 3.0  # still to go


class Helpers:
    def __init__(self, analysis: Analysis, request: Document, engine: Engine, most: int) -> None:
        self._analysis, self._request, self._engine, self._most = analysis, request, engine, most
        self._started, self._lock = time.monotonic(), threading.Lock()
        self._by_thread: dict[int, subprocess.Popen[bytes] | None] = {}

    def solve_chunk(self, start: int, stop: int, earlier: Sequence[Document]) -> Chunk:
        """If a helper fails for any reason, the chunk is solved here, which also raises any error that it has."""
        with suppress(OSError, EOFError, ValueError, pickle.UnpicklingError):
            if helper := self._own(start):
                _send(helper, (start, stop, earlier))
                return cast(Chunk, pickle.load(cast(IO[bytes], helper.stdout)))
        return solved(self._analysis, Engine(beside=self._engine), start, stop, earlier)

    def close(self) -> None:
        with self._lock:
            self._most = 0
        for helper in filter(None, self._by_thread.values()):
            helper.kill()
            with suppress(OSError), helper:
                pass

    def _own(self, done: int) -> "subprocess.Popen[bytes] | None":
        thread, spent = threading.get_ident(), time.monotonic() - self._started
        is_long = spent >= PROVING_SECONDS and spent * (self._analysis.points - done) >= LONG_SECONDS * done
        with self._lock:
            if thread in self._by_thread or not is_long or len(self._by_thread) >= self._most:
                return self._by_thread.get(thread)
            self._by_thread[thread] = None  # if it cannot start, it is not tried again
            helper = self._by_thread[thread] = subprocess.Popen(
                COMMAND,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env={**os.environ, "PYTHONPATH": _search_path(), "OPENBLAS_NUM_THREADS": "1"},
                start_new_session=True,
            )
        _send(helper, self._request)
        return helper


def _search_path() -> str:
    return os.pathsep.join(filter(None, [str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH")]))


def _send(helper: "subprocess.Popen[bytes]", message: object) -> None:
    pickle.dump(message, pipe := cast(IO[bytes], helper.stdin))
    pipe.flush()


def main() -> None:
    """Ends when standard input closes, as it does when the caller is killed."""
    analysis = Scenario.model_validate(pickle.load(sys.stdin.buffer)).resolve().analysis
    with suppress(EOFError):
        while True:
            pickle.dump(solved(analysis, Engine(), *pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
            sys.stdout.buffer.flush()
