"""A worker: RQ's loop in a thread. Its job is to give tasks their turns, one at a time, until none is left."""

import logging
import os
import signal
import threading
import time
from contextlib import suppress
from typing import Any

from redis import Redis
from redis.exceptions import RedisError
from rq import SimpleWorker
from rq.serializers import JSONSerializer
from rq.timeouts import TimerDeathPenalty

from workers.connection import RETRY_SECONDS, TIMEOUT_SECONDS
from workers.hand import Hand, Held
from workers.logs import complain, log
from workers.queues import TaskJob
from workers.turns import Turns, Worked

# While other work waits, turns are short. Otherwise there is little to ask Redis about.
TURN_SECONDS, QUIET_TURN_SECONDS = 0.04, 0.6
HEARTBEAT_SECONDS = 3
REFUSED = "Redis refuses the worker"


class Worker(threading.Thread):
    def __init__(self, redis: Redis, turns: Turns, hand: Hand, stopping: threading.Event) -> None:
        super().__init__(daemon=True)
        self._redis, self.turns, self._hand, self._stopping = redis, turns, hand, stopping
        self._rq: _RqWorker | None = None
        self.is_busy = False
        self.has_news = False  # a run waits, or has been posted or ended since the turn was given

    def run(self) -> None:
        """RQ's loop ends on any error from Redis. This one goes on until it is told to stop."""
        while not self._stopping.is_set():
            try:
                self._rq = _RqWorker(
                    self.turns.bell.queues, connection=self._redis, serializer=JSONSerializer, job_class=TaskJob
                )
                self._rq.work(logging_level="CRITICAL")
            except RedisError as error:
                complain(REFUSED, error)
            self.take_turns()  # a full Redis takes no job, but a run that then fails gives its room back
            self._stopping.wait(1)

    def leave(self) -> None:
        if self._rq:
            self._rq.register_death()

    def take_turns(self) -> None:
        self.is_busy, held, worked = True, None, None
        try:
            while held := self._next(held, worked):
                worked = self._give_turn(held)
                held = None if worked.is_finished else held
                if self._rq:
                    self._rq.beat()
        except Exception:  # RQ would go on, and the task in hand would be nobody's
            if not self._stopping.is_set():
                log("a worker broke", logging.ERROR, trace=True)
                os.killpg(0, signal.SIGKILL)
        self.is_busy = False

    def _give_turn(self, held: Held) -> Worked:
        before = held.spent
        while not (is_finished := self._hand.wait(held, TURN_SECONDS)):
            if self.has_news or self._hand.paused() or held.spent - before > QUIET_TURN_SECONDS:
                break
        return Worked(held.task, held.spent - before, is_finished)

    def _next(self, own: Held | None, worked: Worked | None) -> Held | None:
        """`own` is the task that is still running. It is paused if the turn is another's."""
        while not self._stopping.is_set():
            self.has_news = False
            try:
                turn = self.turns.next(worked, self._hand.offers(own))
            except RedisError as error:
                complain(REFUSED, error)
                time.sleep(RETRY_SECONDS)
                break
            worked = None
            if turn.is_contested:
                self.has_news = True
            if turn.verdict == "idle":
                return own
            if turn.verdict == "unwanted":
                if own and not self._hand.wait(own, TURN_SECONDS):  # it may just have ended its own run
                    self._hand.drop(own)
                own = None
            elif turn.task:
                if own:
                    self._hand.pause(own)
                return self._hand.begin(turn.task, turn.stamp)
            elif resumed := self._hand.resume(turn.run, turn.stamp, own):
                if own and own is not resumed:
                    self._hand.pause(own)
                return resumed
        return own or self._hand.resume(None, 0, None)


class _RqWorker(SimpleWorker):
    death_penalty_class = TimerDeathPenalty
    # Short, so that a primary that has gone silent is noticed.
    dequeue_timeout, connection_timeout, max_connection_wait_time = 2, TIMEOUT_SECONDS, 1
    _job: tuple[Any, Any] | None = None
    _beaten = 0.0

    def perform_job(self, job: Any, queue: Any, execution: Any) -> bool:
        self._job, self._beaten = (job, execution), time.monotonic()
        try:
            return super().perform_job(job, queue, execution)
        finally:
            self._job = None

    def beat(self) -> None:
        """Or RQ would take a long job for abandoned."""
        if self._job and time.monotonic() - self._beaten > HEARTBEAT_SECONDS:
            self._beaten = time.monotonic()
            with suppress(RedisError):
                self.maintain_heartbeats(*self._job)

    def _install_signal_handlers(self) -> None:
        """Signals are the main thread's."""

    def subscribe(self) -> None:
        """RQ's commands from afar would signal the whole pool."""


def perform(run: str, task: str) -> None:
    """The function that every RQ job names. Only those of release 0.1 name a run."""
    if not isinstance(worker := threading.current_thread(), Worker):
        raise RuntimeError("lagwave's jobs need a worker started by `lagwave worker`.")
    if run:
        worker.turns.adopt(run)
    worker.take_turns()
