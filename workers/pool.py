"""Keeps a number of worker processes alive."""

import logging
import os
import subprocess
import sys
import threading
from types import TracebackType

log = logging.getLogger("lagwave.pool")

# -P keeps a folder called "workers" or "schemas" in the current directory from being imported.
COMMAND = [sys.executable, "-P", "-c", "from workers.process import main; main()"]
RESTART_SECONDS = 1.0
STOP_SECONDS = 5.0


class Pool:
    def __init__(self, redis_url: str, size: int) -> None:
        # The URL may hold a password, which a command line would show to every user.
        self._environment = {**os.environ, "LAGWAVE_REDIS_URL": redis_url, "OPENBLAS_NUM_THREADS": "1"}
        self._lock = threading.Lock()
        self._stopping = threading.Event()
        self._processes: dict[int, subprocess.Popen[bytes]] = {}
        self._warm = [threading.Event() for _ in range(size)]

    def __enter__(self) -> "Pool":
        for place in range(len(self._warm)):
            threading.Thread(target=self._keep_alive, args=(place,), daemon=True).start()
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        with self._lock:
            self._stopping.set()
        for process in self._processes.values():
            if process.stdin:
                process.stdin.close()
        for process in self._processes.values():
            try:
                process.wait(STOP_SECONDS)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()

    def wait_until_warm(self, seconds: float | None = None) -> bool:
        return all(warm.wait(seconds) for warm in self._warm)

    def _keep_alive(self, place: int) -> None:
        while True:
            with self._lock:
                if self._stopping.is_set():
                    return
                # In a session of its own, Ctrl-C reaches the pool alone, which stops things in order.
                process = self._processes[place] = subprocess.Popen(
                    [*COMMAND, str(place)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=self._environment,
                    start_new_session=True,
                )
            for line in process.stdout or ():
                if line == b"ready\n":
                    self._warm[place].set()
            status = process.wait()
            if self._stopping.wait(RESTART_SECONDS):
                return
            log.warning("Worker %d ended with status %d. Starting another.", process.pid, status)
