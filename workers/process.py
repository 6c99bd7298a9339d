"""The process that `workers.pool` runs: a thread for each worker, and a watch over what they hold."""

import os
import resource
import signal
import socket
import sys
import threading
import time
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection

from redis.exceptions import RedisError

from workers.connection import Links, connect, follow_primary
from workers.drafts import Drafts
from workers.hand import Hand, tell_pool
from workers.logs import complain, start_logging
from workers.pool import DRAIN, DRAIN_SECONDS
from workers.roll import Roll
from workers.solvers import Nursery
from workers.store import RunStore
from workers.tasks import Tasks
from workers.turns import Turns
from workers.warming import Warmth
from workers.worker import REFUSED, Worker

LIBRARY_MEBIBYTES = 64  # for the buffers of linear algebra
PATIENCE_SECONDS = 120  # of a solver, whose work is lost if it gives up on Redis
WATCH_SECONDS = 0.25
ANNOUNCE_SECONDS = 2


class Crew:
    def __init__(self, url: str, size: int, job_memory: int, warmth: Warmth) -> None:
        self._warmth, self._compiling = warmth, list[str]()
        self._nursery = Nursery(partial(_solve, url, job_memory, warmth), job_memory + LIBRARY_MEBIBYTES << 20)
        redis = connect(url)
        self._turns, self._roll = Turns(redis), Roll(redis)
        self._store, self._generation = RunStore(redis), Links.generation
        self._hand = Hand(self._nursery, self._turns, size, job_memory << 20)
        self._stopping, self._deadline = threading.Event(), 0.0
        self._workers = [Worker(redis, self._turns, self._hand, self._stopping) for _ in range(size)]
        self._names = [f"{socket.gethostname()}:{os.getpid()}.{time.time_ns():x}.{place}" for place in range(size)]
        follow_primary(url)

    def work(self) -> None:
        for worker in self._workers:
            worker.start()
        self._announce()
        tell_pool("ready", *self._names)
        for duty in (self._watch, self._listen):
            threading.Thread(target=duty, daemon=True).start()
        while not self._stopping.wait(WATCH_SECONDS):
            if not self._nursery.is_alive():
                os.killpg(0, signal.SIGKILL)  # the pool starts everything anew
        while self._hand.tasks() and time.monotonic() < self._deadline:
            time.sleep(0.02)
        self._hand.close()
        with suppress(RedisError):
            self._roll.announce(self._names, 0)
            for worker in self._workers:
                worker.leave()

    def stop(self, patience: float) -> None:
        """Tasks that are still in hand after so many seconds are handed back."""
        self._deadline = time.monotonic() + patience
        self._stopping.set()

    def _watch(self) -> None:
        while not self._stopping.wait(ANNOUNCE_SECONDS):
            self._announce()

    def _listen(self) -> None:
        while not self._stopping.wait(WATCH_SECONDS):
            with suppress(RedisError):
                for _ in filter(None, self._store.news()):
                    for worker in self._workers:
                        worker.has_news = True

    def _announce(self) -> None:
        try:
            if (generation := Links.generation) != self._generation:
                self._hand.redo_lost()
                self._generation = generation
            self._hand.drop_paused(self._turns.keep(self._hand.tasks()))
            if self._hand.paused() and not all(worker.is_busy for worker in self._workers):
                self._turns.wake_all()
            self._announce_compiling()
            self._roll.announce(self._names, 3 * ANNOUNCE_SECONDS)
            self._turns.recover(ANNOUNCE_SECONDS)
        except RedisError as error:
            complain(REFUSED, error)

    def _announce_compiling(self) -> None:
        before, now = self._compiling, self._warmth.compiling()
        if before or now:
            self._roll.announce_compiling(now, 3 * ANNOUNCE_SECONDS)
        if now != before:
            self._compiling = now
            tell_pool("compiling", *now)


def _solve(url: str, job_memory: int, warmth: Warmth, line: Connection) -> None:
    """The life of a solver."""
    tasks, known = Tasks(Drafts(connect(url, PATIENCE_SECONDS)), job_memory, warmth.has_radau), 0
    with suppress(EOFError, OSError):
        while True:
            task, generation = line.recv()
            if generation != known:
                known = generation
                Links.renew()
            try:
                tasks.perform(task)
            except RedisError as error:
                complain(REFUSED, error)
            line.send(None)


def _follow_parent(crews: list[Crew]) -> None:
    """Standard input closes when the pool stops, and also when it is killed."""
    order = os.read(sys.stdin.fileno(), 1)
    if not crews:
        os.killpg(0, signal.SIGKILL)
    crews[0].stop(DRAIN_SECONDS if order == DRAIN else 0.0)


def main() -> None:
    size, job_memory, log_level = sys.argv[1:]
    start_logging(log_level)
    with suppress(ValueError, OSError):  # each solver takes a descriptor
        resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    crews: list[Crew] = []
    threading.Thread(target=_follow_parent, args=(crews,), daemon=True).start()
    crews.append(Crew(os.environ["LAGWAVE_REDIS_URL"], int(size), int(job_memory), Warmth()))
    signal.signal(signal.SIGTERM, lambda *_: threading.Thread(target=crews[0].stop, args=(DRAIN_SECONDS,)).start())
    crews[0].work()
    os._exit(0)
