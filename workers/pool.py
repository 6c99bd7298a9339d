"""Keeps a number of worker processes alive."""

import logging
import os
import signal
import subprocess
import threading
import time
from contextlib import suppress
from types import TracebackType

from redis.exceptions import RedisError

from workers.children import Drain, command_for, environment_for
from workers.connection import connect
from workers.logs import log
from workers.store import RunStore

COMMAND = command_for("workers.process")
RESTART_SECONDS = 1.0
STOP_SECONDS = 4.0
# With the API's own stop, this fits the 10 seconds that Docker allows.
DRAIN_SECONDS = 5.0
DRAIN = b"d"


class Pool:
    def __init__(self, redis_url: str, size: int, job_memory: int, log_level: str) -> None:
        self._environment = environment_for(redis_url)
        self._arguments = [str(job_memory), log_level]
        self._store = RunStore(connect(redis_url, timeout=5))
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
            with suppress(BrokenPipeError), process.stdin or open(os.devnull, "wb") as orders:
                orders.write(DRAIN if kind is Drain else b"")
        deadline = time.monotonic() + DRAIN_SECONDS + STOP_SECONDS
        for process in self._processes.values():
            try:
                process.wait(deadline - time.monotonic())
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
                    [*COMMAND, str(place), *self._arguments],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=self._environment,
                    start_new_session=True,
                )
            started = time.monotonic()
            self._follow(process, place)
            self._stopping.wait(started + RESTART_SECONDS - time.monotonic())

    def _follow(self, process: "subprocess.Popen[bytes]", place: int) -> None:
        """Until it ends. A worker prints "ready" and its name once, and then what it is "holding"."""
        name, held = "", []
        for line in process.stdout or ():
            word, *rest = line.decode(errors="replace").split() or [""]
            if word == "ready":
                name = rest[0]
                self._warm[place].set()
            elif word == "holding":
                held = rest
        status = process.wait()
        if self._stopping.is_set():
            return
        cause = (
            f"was ended by signal {-status} ({signal.strsignal(-status)})"
            if status < 0
            else f"left with status {status}"
        )
        log("worker ended", logging.WARNING, pid=process.pid, cause=cause, run_id=held[0] if held else None)
        with suppress(RedisError):  # then the lease runs out by itself
            self._store.announce_worker(name, 0)
            if held:
                self._store.abandon(held[0], held[1], cause)
