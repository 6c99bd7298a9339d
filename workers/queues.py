"""The RQ queues. A job only names a task; the store says whether that task is still to be done."""

from collections.abc import Sequence
from typing import Any

from redis import Redis
from rq import Queue
from rq.job import Job
from rq.serializers import JSONSerializer

JOB_FUNCTION = "workers.worker.perform"
FAILED_JOB_SECONDS = 3600


class TaskJob(Job):
    """Whatever Redis says that a job should call, a worker calls nothing but JOB_FUNCTION."""

    success_callback = failure_callback = stopped_callback = None

    @property
    def func(self) -> Any:
        return super().func if self.func_name == JOB_FUNCTION else None

    def send_webhooks(self, *args: Any, **kwargs: Any) -> None:
        pass


class Queues:
    def __init__(self, redis: Redis) -> None:
        self.runs = Queue("lagwave-runs", connection=redis, serializer=JSONSerializer, job_class=TaskJob)
        self.chunks = Queue("lagwave-chunks", connection=redis, serializer=JSONSerializer, job_class=TaskJob)
        self.by_priority = [self.runs, self.chunks]

    def add(self, run: str, jobs: Sequence[str]) -> None:
        """Each job is a task's name, a hyphen and a number."""
        for job in jobs:
            task = job.partition("-")[0]
            (self.chunks if task.isdigit() else self.runs).enqueue_call(
                JOB_FUNCTION,
                args=(run, task),
                job_id=f"{run}-{job}",
                description=f"{run} {task}",
                timeout=-1,  # solves have step budgets, and a signal could not interrupt compiled code
                result_ttl=0,
                failure_ttl=FAILED_JOB_SECONDS,
            )

    def waiting(self) -> dict[str, list[str]]:
        """The tasks of each run that are in a queue."""
        tasks: dict[str, list[str]] = {}
        for job in (job for queue in self.by_priority for job in queue.get_job_ids()):
            run, _, rest = job.partition("-")
            tasks.setdefault(run, []).append(rest.partition("-")[0])
        return tasks
