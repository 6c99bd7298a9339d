"""One worker process, started by `workers.pool`.

Jobs run in this process and not in a fork, so compiled models stay warm. Kernels release the GIL, and a
second thread watches over them: it renews the lease, and interrupts a solve that is no longer wanted.
"""

import logging
import os
import signal
import socket
import sys
import threading
import time
from contextlib import suppress
from importlib import import_module
from typing import NamedTuple

from redis.exceptions import RedisError
from rq import SimpleWorker
from rq.serializers import JSONSerializer

from lagwave.analysis.plan import run_here
from lagwave.solvers.engine import Engine
from schemas.scenario import Scenario
from workers.connection import connect
from workers.store import RunStore
from workers.tasks import Tasks

WATCH_SECONDS = 0.2
ANNOUNCE_SECONDS = 2
PATIENCE_SECONDS = 120
LAST_WORDS_SECONDS = 3
WARM_UP = {
    "model": {"equations": {"y": "-gamma(2)*x(t - 1)"}, "definitions": {"x": "y"}, "initial": {"y": 1}},
    "time": {"end": 2},
}
KERNELS = ("runge-kutta", "taylor-wavelet")  # a method for each
# The library imports these where it needs them, to keep them out of the API process.
LATE_IMPORTS = ("scipy.optimize", "scipy.sparse.csgraph")


class Held(NamedTuple):
    run: str
    task: str
    engine: Engine
    since: float


class Worker:
    current: "Worker | None" = None

    def __init__(self, url: str) -> None:
        redis = connect(url, PATIENCE_SECONDS)
        self._store = RunStore(redis)
        self._tasks = Tasks(self._store)
        self._rq = SimpleWorker(self._store.queues.by_priority, connection=redis, serializer=JSONSerializer)
        self._name = f"{socket.gethostname()}:{self._rq.name}"
        self._held: Held | None = None
        self._stopping = threading.Event()

    def work(self) -> None:
        Worker.current = self
        self._store.announce_worker(self._name, 3 * ANNOUNCE_SECONDS)
        threading.Thread(target=self._watch, daemon=True).start()
        print("ready", flush=True)
        self._rq.work(logging_level="ERROR")
        self._stopping.set()
        self._store.announce_worker(self._name, 0)

    def perform(self, run: str, task: str) -> None:
        if self._store.claim(run, task):
            self._held = held = Held(run, task, Engine(), time.monotonic())
            if self._stopping.is_set():
                held.engine.interrupt()
            try:
                self._tasks.perform(run, task, held.engine)
            finally:
                self._held = None

    def stop(self) -> None:
        """Hands back the task in hand, and leaves RQ's loop."""
        self._stopping.set()
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)
        if held := self._held:
            held.engine.interrupt()

    def _watch(self) -> None:
        announced = 0.0
        while not self._stopping.wait(WATCH_SECONDS):
            with suppress(RedisError):
                held, now = self._held, time.monotonic()
                if held and now - held.since > WATCH_SECONDS and not self._store.renew(held.run, held.task):
                    held.engine.interrupt()
                if now - announced > ANNOUNCE_SECONDS:
                    announced = now
                    self._store.announce_worker(self._name, 3 * ANNOUNCE_SECONDS)
                    self._store.recover(ANNOUNCE_SECONDS)


def perform(run: str, task: str) -> None:
    """The function that every RQ job names."""
    if Worker.current is None:
        raise RuntimeError("lagwave's jobs need a worker started by `lagwave worker`.")
    Worker.current.perform(run, task)


def _follow_parent() -> None:
    """Standard input closes when the pool stops, and also when it is killed."""
    os.read(sys.stdin.fileno(), 1)
    if Worker.current is not None:
        Worker.current.stop()
        time.sleep(LAST_WORDS_SECONDS)
    os._exit(0)


def _warm_up(place: int) -> None:
    """Workers begin with different kernels, so that a first start compiles them side by side."""
    for turn in range(place, place + len(KERNELS)):
        scenario = {**WARM_UP, "solver": {"method": KERNELS[turn % len(KERNELS)]}}
        run_here(Scenario.model_validate(scenario).resolve().analysis, Engine())
    for module in LATE_IMPORTS:
        import_module(module)


def main() -> None:
    logging.basicConfig(format="%(asctime)s %(name)s: %(message)s")
    threading.Thread(target=_follow_parent, daemon=True).start()
    _warm_up(int(sys.argv[1]))
    Worker(os.environ["LAGWAVE_REDIS_URL"]).work()
