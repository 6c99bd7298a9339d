"""The tasks that a pool has in hand, each in a solver. As many run as it has workers, and the rest are paused."""

import logging
import os
import sys
import threading
import time
from collections import defaultdict, deque
from contextlib import suppress
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

from redis.exceptions import RedisError

from workers.bench import Bench, mourn
from workers.connection import Links
from workers.logs import log
from workers.solvers import Nursery, Solver
from workers.turns import Offers, Task, Turns

# For so long a task goes before others of its key, so that short ones are not all begun at once.
# New runs still go before a chunk.
SHORT_SECONDS = 0.25
# For each worker, a key has places for so many tasks. Guests come on top, so that what is short always gets through.
PLACES, GUESTS = 32, 2
GUEST_SECONDS = 2
RECENT_TASKS = 100  # for each worker


@dataclass(eq=False)
class Held:
    task: Task
    solver: Solver
    stamp: int  # of its run's last turn
    spent: float = 0.0
    is_paused: bool = False
    size: int = 0  # bytes, at its last pause


class Places(NamedTuple):
    guests: list[Held]  # those beyond the places, from the one that has had the most time
    is_full: bool


class Hand:
    """A task that is not paused belongs to one worker's thread."""

    def __init__(self, nursery: Nursery, turns: Turns, workers: int, job_bytes: int) -> None:
        self._nursery, self._turns, self._workers, self._job_bytes = nursery, turns, workers, job_bytes
        self._lock = threading.Lock()
        self._held: list[Held] = []
        self._bench = Bench(nursery, workers)
        self._recent: deque[Task] = deque(maxlen=RECENT_TASKS * workers)

    def tasks(self) -> list[Task]:
        with self._lock:
            return [held.task for held in self._held]

    def paused(self) -> int:
        with self._lock:
            return sum(held.is_paused for held in self._held)

    def offers(self, own: Held | None) -> Offers:
        """To the worker that is running `own`."""
        with self._lock:
            offers = Offers({}, {}, {owner: True for owner, places in self._places().items() if places.is_full})
            for held in [*(held for held in self._held if held.is_paused), *filter(None, [own])]:
                is_short = held.spent < SHORT_SECONDS
                offers.held.setdefault(held.task.owner, {})[held.task.run] = 0 if is_short else held.stamp
                if is_short and held.task.name == "start":
                    offers.short[held.task.owner] = held.task.run
            return offers

    def begin(self, task: Task, stamp: int) -> Held | None:
        try:
            held = Held(task, self._bench.take(task), stamp)
        except OSError as error:
            log("no solver could be started", logging.ERROR, run_id=task.run, error=error.strerror)
            self._hand_back(task, cause=f"could not be started ({error.strerror})")
            return None
        tell_pool("holding", task.run, task.name)
        held.solver.begin((task, Links.generation))
        with self._lock:
            self._held.append(held)
        return held

    def resume(self, run: str | None, stamp: int, own: Held | None) -> Held | None:
        """A task of the run, or of any, unless another worker was quicker."""
        with self._lock:
            found = [held for held in self._held if run in (None, held.task.run)]
            for held in found:
                held.stamp = stamp
            if own in found:
                return own
            if (chosen := next((held for held in found if held.is_paused), None)) is not None:
                chosen.is_paused = False
                chosen.solver.resume()
            return chosen

    def pause(self, held: Held) -> None:
        held.solver.pause()
        held.size = held.solver.own_bytes()
        with self._lock:
            held.is_paused = True
            surplus = self._claim(self._surplus(held.task.owner))
        for guest in surplus:
            self.drop(guest)
            log("task waits for a place", run_id=guest.task.run, task=guest.task.name)
            self._hand_back(guest.task, is_long=True)

    def wait(self, held: Held, seconds: float) -> bool:
        """Whether the task has left the hand in that time."""
        started = time.monotonic()
        try:
            is_finished = held.solver.wait(seconds)
        except EOFError:
            self._hand_back(held.task, cause=mourn(held.solver, held.task.run))
            self._remove(held)
            return True
        held.spent += time.monotonic() - started
        if is_finished:
            self._remove(held)
            self._bench.put(held.solver, held.task)
            self._recent.append(held.task)
        return is_finished

    def drop(self, held: Held) -> None:
        held.solver.end()
        self._remove(held)

    def drop_paused(self, tasks: list[Task]) -> None:
        with self._lock:
            unwanted = self._claim([held for held in self._held if held.task in tasks])
        for held in unwanted:
            self.drop(held)

    def redo_lost(self) -> None:
        """After a failover, the new primary may not know of the last tasks' ends. It ignores those that it knows of."""
        for task in set(self._recent.copy()) - set(self.tasks()):
            self._turns.hand_back(task.run, task.name)

    def close(self) -> None:
        """Ends every solver, and hands back what they had. Nothing can be begun after this."""
        self._lock.acquire()
        self._nursery.close()
        with suppress(RedisError):  # then the leases run out by themselves
            for held in self._held:
                self._turns.hand_back(held.task.run, held.task.name)
                tell_pool("done", held.task.run, held.task.name)

    def _places(self) -> dict[str, Places]:
        """Keys share the memory of as many jobs as there are workers. Tasks that have had the most time stay."""
        owned, places = defaultdict(list), {}
        for held in sorted(self._held, key=lambda held: -held.spent):
            owned[held.task.owner].append(held)
        for owner, tasks in owned.items():
            sizes, memory = [held.size for held in tasks], self._workers * self._job_bytes / len(owned)
            fitting = sum(size <= memory for size in accumulate([*sizes, max(sizes)]))
            count = min(max(fitting, self._workers), PLACES * self._workers)
            places[owner] = Places(tasks[count:], count <= len(tasks))
        return places

    def _surplus(self, owner: str) -> list[Held]:
        """Tasks that must start again later."""
        guests = self._places()[owner].guests
        too_many = len(guests) - GUESTS * self._workers
        return [held for rank, held in enumerate(guests) if rank < too_many or held.spent > GUEST_SECONDS]

    @staticmethod
    def _claim(tasks: list[Held]) -> list[Held]:
        """Those that are paused, which no other thread may then resume."""
        claimed = [held for held in tasks if held.is_paused]
        for held in claimed:
            held.is_paused = False
        return claimed

    def _hand_back(self, task: Task, cause: str = "", is_long: bool = False) -> None:
        with suppress(RedisError):
            self._turns.hand_back(task.run, task.name, cause, is_long)

    def _remove(self, held: Held) -> None:
        with self._lock:
            self._held.remove(held)
        tell_pool("done", held.task.run, held.task.name)


def tell_pool(*words: str) -> None:
    """If this process dies, `workers.pool` hands back what it was holding."""
    with suppress(BrokenPipeError):
        os.write(sys.stdout.fileno(), f"{' '.join(words)}\n".encode())
