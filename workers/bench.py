"""The solvers that have no task, and which of them gets the next."""

import logging
import threading
import time
from contextlib import suppress
from typing import NamedTuple

from workers.logs import log
from workers.solvers import Nursery, Solver
from workers.turns import Task

SPARES = 2  # for each worker
WANTED_BACK_SECONDS = 1


class Idle(NamedTuple):
    solver: Solver
    run: str = ""  # whose model it has compiled last
    reserved: float = 0.0  # until when it waits for that run's next chunk


class Bench:
    def __init__(self, nursery: Nursery, workers: int) -> None:
        self._nursery, self._most, self._lock = nursery, SPARES * workers, threading.Lock()
        self._idle = [Idle(nursery.fork()) for _ in range(workers)]

    def take(self, task: Task) -> Solver:
        while solver := self._choose(task):
            with suppress(EOFError):
                solver.wait(0)
                return solver
            mourn(solver)
        return self._nursery.fork()

    def put(self, solver: Solver, task: Task) -> None:
        reserved = time.monotonic() + WANTED_BACK_SECONDS if task.name.isdigit() else 0.0
        with self._lock:
            self._idle.insert(0, Idle(solver, task.run, reserved))
            spare = self._idle.pop() if len(self._idle) > self._most else None
        if spare:
            spare.solver.end()

    def _choose(self, task: Task) -> Solver | None:
        """The one that was used last. A new run may keep its solver, so it takes none that a sweep is using."""
        with self._lock:
            free = [idle for idle in self._idle if task.name != "start" or idle.reserved < time.monotonic()]
            if not (chosen := [idle for idle in free if idle.run == task.run] or free):
                return None
            self._idle.remove(chosen[0])
            return chosen[0].solver


def mourn(solver: Solver, run: str | None = None) -> str:
    """Returns how it died."""
    cause = solver.end()
    log("worker ended", logging.WARNING, pid=solver.pid, cause=cause, run_id=run)
    return cause
