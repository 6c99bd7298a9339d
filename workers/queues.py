"""The RQ queues. A job only names a task; the store says whether that task is still to be done."""

import secrets
from collections.abc import Sequence

from redis import Redis
from rq import Queue
from rq.serializers import JSONSerializer

JOB_FUNCTION = "workers.process.perform"
FAILED_JOB_SECONDS = 3600


class Queues:
    def __init__(self, redis: Redis) -> None:
        self.runs = Queue("lagwave-runs", connection=redis, serializer=JSONSerializer)
        self.chunks = Queue("lagwave-chunks", connection=redis, serializer=JSONSerializer)
        self.by_priority = [self.runs, self.chunks]

    def add(self, run: str, tasks: Sequence[str]) -> None:
        for task in tasks:
            (self.chunks if task.isdigit() else self.runs).enqueue_call(
                JOB_FUNCTION,
                args=(run, task),
                job_id=f"{run}-{task}-{secrets.token_hex(4)}",
                description=f"{run} {task}",
                timeout=-1,  # solves have step budgets, and a signal could not interrupt compiled code
                result_ttl=0,
                failure_ttl=FAILED_JOB_SECONDS,
            )

    def waiting(self) -> set[tuple[str, str]]:
        """The run and task of every job that is in a queue."""
        jobs = (job.split("-") for queue in self.by_priority for job in queue.get_job_ids())
        return {(run, task) for run, task, _ in jobs}
