"""Keeps the workers' process alive."""

import logging
import os
import signal
import subprocess
import threading
import time
from contextlib import suppress
from types import TracebackType

from redis.exceptions import RedisError

from workers.children import Drain, cause_of, command_for, environment_for
from workers.connection import connect
from workers.logs import log
from workers.roll import Roll
from workers.turns import Turns

COMMAND = command_for("workers.process")
RESTART_SECONDS = 1.0
STOP_SECONDS = 4.0
# With the API's own stop, this fits the 10 seconds that Docker allows.
DRAIN_SECONDS = 5.0
DRAIN = b"d"


class Pool:
    def __init__(self, redis_url: str, size: int, job_memory: int, log_level: str) -> None:
        self._environment = environment_for(redis_url)
        self._size, self._command = size, [*COMMAND, str(size), str(job_memory), log_level]
        self._redis = connect(redis_url)
        self._lock = threading.Lock()
        self._stopping, self._warm = threading.Event(), threading.Event()
        self._process: subprocess.Popen[bytes] | None = None
        self.compiling: list[str] = []  # the methods that a first start does not have yet

    def __enter__(self) -> "Pool":
        if self._size:
            threading.Thread(target=self._keep_alive, daemon=True).start()
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        with self._lock:
            self._stopping.set()
        if process := self._process:
            with suppress(BrokenPipeError), process.stdin or open(os.devnull, "wb") as orders:
                orders.write(DRAIN if kind is Drain else b"")
            try:
                process.wait(DRAIN_SECONDS + STOP_SECONDS)
            except subprocess.TimeoutExpired:
                _end_group(process)

    def wait_until_warm(self, seconds: float | None = None) -> bool:
        return not self._size or self._warm.wait(seconds)

    def _keep_alive(self) -> None:
        while True:
            with self._lock:
                if self._stopping.is_set():
                    return
                # In a session of its own, Ctrl-C reaches the pool alone, which stops things in order.
                process = self._process = subprocess.Popen(
                    self._command,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=self._environment,
                    start_new_session=True,
                )
            started = time.monotonic()
            self._follow(process)
            self._stopping.wait(started + RESTART_SECONDS - time.monotonic())

    def _follow(self, process: "subprocess.Popen[bytes]") -> None:
        """Until it ends. It prints "ready" with its workers' names, and each "compiling", "holding" and "done"."""
        names, held, self.compiling = [], set(), []
        for line in process.stdout or ():
            word, *rest = line.decode(errors="replace").split() or [""]
            if word == "ready":
                names = rest
                self._warm.set()
            elif word == "compiling":
                self.compiling = rest
            elif word == "holding":
                held.add(tuple(rest))
            elif word == "done":
                held.discard(tuple(rest))
        cause = cause_of(_end_group(process))
        if self._stopping.is_set():
            return
        log("worker ended", logging.WARNING, pid=process.pid, cause=cause)
        with suppress(RedisError):  # then the leases run out by themselves
            if names:
                Roll(self._redis).announce(names, 0)
            for run, task in held:
                Turns(self._redis).hand_back(run, task, cause)


def _end_group(process: "subprocess.Popen[bytes]") -> int:
    """With any solver that it left behind."""
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, signal.SIGKILL)
    return process.wait()
