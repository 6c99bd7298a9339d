"""The run store, as a pool uses it: which task is next, and who holds it. steps/turns.lua has the rules."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import orjson
from redis import Redis

from workers.queues import Bell
from workers.steps import Steps


class Task(NamedTuple):
    run: str
    name: str  # start, a chunk's number, or combine
    owner: str
    plan: str  # tells this cut into chunks from one that a failover lost


class Worked(NamedTuple):
    task: Task
    seconds: float
    is_finished: bool


class Offers(NamedTuple):
    """What a pool could go on with, by owner."""

    held: dict[str, dict[str, int]]  # runs, with the stamps of their last turns
    short: dict[str, str]  # a run that has only just begun
    crowded: dict[str, bool]  # no place is left for another long task


class Turn(NamedTuple):
    """`unwanted` is about the unfinished task that had the last turn."""

    verdict: Literal["begin", "resume", "idle", "unwanted"]
    is_contested: bool  # new runs wait
    run: str = ""
    stamp: int = 0
    task: Task | None = None  # to begin


class Turns:
    def __init__(self, redis: Redis) -> None:
        self._redis: Any = redis
        self._step, self.bell = Steps(redis), Bell(redis)

    def next(self, worked: Worked | None, offers: Offers) -> Turn:
        asked: dict[str, Any] = offers._asdict()
        if worked:
            asked |= {"owner": worked.task.owner, "plan": worked.task.plan, "seconds": worked.seconds}
            asked |= {} if worked.is_finished else {"unfinished": worked.task.name}
        queued, reply = self._step("turn", worked.task.run if worked else "", orjson.dumps(asked))
        verdict, *words = (word.decode() for word in reply[:6])
        if verdict != "begin":
            return Turn(verdict, queued > 0, words[0], int(words[1])) if words else Turn(verdict, queued > 0)
        self.bell.ring(reply[6])
        return Turn(verdict, queued > 0, words[0], int(words[1]), Task(words[0], *words[2:]))

    def keep(self, tasks: Sequence[Task]) -> list[Task]:
        """Renews their leases, and returns those that are no longer wanted."""
        return [tasks[place - 1] for place in self._step("keep_all", "", orjson.dumps([*map(tuple, tasks)]))]

    def hand_back(self, run: str, task: str, cause: str = "", is_long: bool = False) -> None:
        """`cause` is how its worker died. A task that `is_long` then waits for a pool that has a place for it."""
        self.bell.ring(self._step("hand_back", run, task, int(is_long), cause))

    def wake_all(self) -> None:
        self.bell.ring(self._step("sleepers"))

    def adopt(self, run: str) -> None:
        """Puts a run in line that an earlier release queued."""
        self._step("adopt", run)

    def recover(self, seconds: int) -> None:
        """Offers the tasks that a crash left with nobody. One caller does it in each `seconds`."""
        if self._redis.set("lagwave:recovering", 1, nx=True, px=900 * seconds):
            self.bell.ring(self._step("recover"))
