"""The RQ queue. A job wakes a worker, which then takes turns at tasks until none is left.

A job for each task would cost Redis about 80 commands, and a queue could not put keys in a fair order.
"""

from contextlib import suppress
from typing import Any

from redis import Redis
from redis.exceptions import RedisError
from rq import Queue
from rq.job import Job
from rq.serializers import JSONSerializer

JOB_FUNCTION = "workers.worker.perform"
FAILED_JOB_SECONDS = 3600
# Only release 0.1 adds to the second. RQ also takes fewer commands to listen on two queues than on one.
QUEUES = ("lagwave-runs", "lagwave-chunks")


class TaskJob(Job):
    """Whatever Redis says that a job should call, a worker calls nothing but JOB_FUNCTION."""

    success_callback = failure_callback = stopped_callback = None

    @property
    def func(self) -> Any:
        return super().func if self.func_name == JOB_FUNCTION else None

    def send_webhooks(self, *args: Any, **kwargs: Any) -> None:
        pass


class Bell:
    def __init__(self, redis: Redis) -> None:
        self.queues = [Queue(name, connection=redis, serializer=JSONSerializer, job_class=TaskJob) for name in QUEUES]

    def ring(self, times: int) -> None:
        """A failure here loses nothing: `Turns.recover` rings again while a task waits."""
        with suppress(RedisError):
            for _ in range(times):
                self.queues[0].enqueue_call(
                    JOB_FUNCTION,
                    args=("", ""),
                    description="take turns",
                    timeout=-1,  # each run has its own budget
                    result_ttl=0,
                    failure_ttl=FAILED_JOB_SECONDS,
                )
