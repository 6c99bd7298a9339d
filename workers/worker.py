"""A worker: RQ's loop, and a second thread that watches over it.

Jobs run in the worker's own process and not in a fork, so compiled models stay warm. Kernels release the GIL,
so the second thread can renew the lease, and interrupt a solve that is no longer wanted.
"""

import logging
import os
import signal
import socket
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from types import FrameType

from redis.exceptions import RedisError
from rq import Queue, SimpleWorker
from rq.exceptions import StopRequested
from rq.serializers import JSONSerializer
from rq.worker import WorkerStatus

from lagwave.solvers.engine import Engine
from workers.connection import connect
from workers.logs import log
from workers.queues import TaskJob
from workers.store import RunStore
from workers.tasks import Tasks

WATCH_SECONDS = 0.2
ANNOUNCE_SECONDS = 2
PATIENCE_SECONDS = 120
LAST_WORDS_SECONDS = 3
LONGEST_STREAK = 8
DEAF_SECONDS = 15  # after which a worker that does not heed an interrupt is given up


@dataclass
class Held:
    run: str
    task: str
    engine: Engine
    charged: float  # until when its time has been charged to the run
    interrupted: float | None = None

    def take_seconds(self) -> float:
        before, self.charged = self.charged, time.monotonic()
        return self.charged - before


class Worker:
    current: "Worker | None" = None

    def __init__(self, url: str) -> None:
        self._redis = connect(url, PATIENCE_SECONDS)
        self._store = RunStore(self._redis)
        self._tasks = Tasks(self._store, lambda: self._held.take_seconds() if self._held else 0.0)
        self._name = f"{socket.gethostname()}:{os.getpid()}.{time.time_ns():x}"
        self._held: Held | None = None
        self._stopping = threading.Event()

    def work(self) -> None:
        """RQ's loop ends on any error from Redis. This one goes on until it is told to stop."""
        Worker.current = self
        with suppress(RedisError):
            self._store.announce_worker(self._name, 3 * ANNOUNCE_SECONDS)
        threading.Thread(target=self._watch, daemon=True).start()
        _tell_pool("ready", self._name)
        while not self._stopping.is_set():
            try:
                rq = _RqWorker(
                    self._store.queues.by_priority, connection=self._redis, serializer=JSONSerializer, job_class=TaskJob
                )
                rq.stopping = self._stopping
                rq.work(logging_level="CRITICAL")
            except RedisError as error:
                log("Redis refuses the worker", logging.WARNING, error=str(error))
                with suppress(RedisError):
                    self._store.make_room()
            self._stopping.wait(ANNOUNCE_SECONDS)
        self._store.announce_worker(self._name, 0)

    def perform(self, run: str, task: str) -> None:
        if self._store.claim(run, task):
            _tell_pool("holding", run, task)
            self._held = held = Held(run, task, Engine(), time.monotonic())
            try:
                self._tasks.perform(run, task, held.engine)
            finally:
                self._held = None
                _tell_pool("holding")

    def stop(self, patience: float) -> None:
        """Leaves RQ's loop. A task that is still in hand after so many seconds is handed back."""
        if not self._stopping.is_set():
            self._stopping.set()
            signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)
        time.sleep(patience)
        for _ in range(int(LAST_WORDS_SECONDS / WATCH_SECONDS)):
            if held := self._held:
                held.engine.interrupt()
            time.sleep(WATCH_SECONDS)

    def _watch(self) -> None:
        announced = 0.0
        while True:
            time.sleep(WATCH_SECONDS)
            with suppress(RedisError):
                if held := self._held:
                    self._look_after(held)
                if time.monotonic() - announced > ANNOUNCE_SECONDS and not self._stopping.is_set():
                    announced = time.monotonic()
                    self._store.announce_worker(self._name, 3 * ANNOUNCE_SECONDS)
                    self._store.recover(ANNOUNCE_SECONDS)

    def _look_after(self, held: Held) -> None:
        now = time.monotonic()
        if held.interrupted is not None:
            if now - held.interrupted > DEAF_SECONDS:
                os._exit(1)
        elif now - held.charged > WATCH_SECONDS and not self._store.renew(held.run, held.task, held.take_seconds()):
            held.interrupted = time.monotonic()
            held.engine.interrupt()


class _RqWorker(SimpleWorker):
    stopping: threading.Event
    _streak = 0

    def reorder_queues(self, reference_queue: Queue) -> None:
        """New runs go first, but a stream of them must not hold long runs up for ever."""
        self._streak = self._streak + 1 if reference_queue == self.queues[0] else 0
        self._ordered_queues = self.queues[:: -1 if self._streak >= LONGEST_STREAK else 1]

    def request_stop(self, signum: int, frame: FrameType | None) -> None:
        """Also where the signal comes from outside, and where it comes twice."""
        if not self._stop_requested:
            self.stopping.set()
            self._stop_requested = True
            if self.get_state() != WorkerStatus.BUSY:
                raise StopRequested


def perform(run: str, task: str) -> None:
    """The function that every RQ job names."""
    if Worker.current is None:
        raise RuntimeError("lagwave's jobs need a worker started by `lagwave worker`.")
    Worker.current.perform(run, task)


def _tell_pool(*words: str) -> None:
    with suppress(BrokenPipeError):
        os.write(sys.stdout.fileno(), f"{' '.join(words)}\n".encode())
