"""The three kinds of task that make up a run: its start, its chunks, and combining them."""

import logging
from collections.abc import Callable, Sequence
from functools import lru_cache, partial

import orjson
from redis.exceptions import OutOfMemoryError, RedisError, ResponseError

from lagwave.analysis.scenario import Scenario
from lagwave.fields import validated
from lagwave.mistakes import InvalidInput
from lagwave.solvers.engine import Engine
from lagwave.solvers.failure import SolveFailed
from lagwave.study.plan import Analysis, Document, barrier_of, solved
from lagwave.version import VERSION
from workers.drafts import Blocks, Drafts, Order
from workers.logs import log
from workers.records import FORMAT
from workers.results import pack_chunk, pack_result, read_column
from workers.roll import LIMITS, is_later
from workers.turns import Task

INTERNAL_ERROR = {
    "code": "internal_error",
    "detail": "This is a fault in lagwave. The worker's log has the cause.",
}
STORAGE_FULL = {"code": "storage_full", "detail": "Redis had no room for the result. Delete runs, or ask for less."}


class Mismatch(Exception):
    """This worker cannot do what the API accepted."""


class Tasks:
    def __init__(self, drafts: Drafts, job_memory: int, has_radau: Callable[[], bool]) -> None:
        self._drafts, self._job_memory, self._has_radau = drafts, job_memory, has_radau
        # A long run comes back for chunk after chunk.
        self._load = lru_cache(maxsize=8)(lambda run: _read(drafts.order(run)))
        self._edges = lru_cache(maxsize=8)(drafts.edges)

    def perform(self, task: Task) -> None:
        """Where Redis stays away, this raises its error. The lease then runs out, and the task is done again."""
        try:
            {"start": self._start, "combine": self._combine}.get(task.name, self._chunk)(task)
        except Exception as error:
            if isinstance(error, RedisError) and not isinstance(error, ResponseError):
                raise
            if self._drafts.fail(task, problem := self._problem(error)):
                if problem is INTERNAL_ERROR:
                    log("task broke", logging.ERROR, trace=True, run_id=task.run, task=task.name)
                cause = problem["detail"] if isinstance(error, Mismatch | RedisError) else None
                log("run failed", run_id=task.run, code=problem["code"], cause=cause)

    def _problem(self, error: Exception) -> Document:
        match error:
            case SolveFailed():
                return vars(error.failure)
            case Mismatch():
                return {"code": "worker_mismatch", "detail": str(error)}
            case OutOfMemoryError():
                return STORAGE_FULL
            case ResponseError():
                return {"code": "store_refused", "detail": f"Redis refused a command of the worker: {error}"}
            case MemoryError():
                detail = f"A part of the run needs more than the worker's --job-memory of {self._job_memory:,} MiB."
                return {"code": "memory_limit", "detail": f"{detail} Ask for fewer times, series or intervals."}
        return INTERNAL_ERROR

    def _start(self, task: Task) -> None:
        (analysis, format), engine = self._load(task.run), Engine(has_radau=self._has_radau())
        edges = analysis.plan(engine)
        if len(edges) > 2:
            self._drafts.plan(task, edges, edges.index(barrier_of(analysis)))
        else:
            chunk = analysis.solve_chunk(engine, *edges)
            result = analysis.combine([chunk.summary], engine, lambda name: chunk.columns[name].ravel())
            self._succeed(task, result, edges, pack_chunk(0, chunk, format))

    def _chunk(self, task: Task) -> None:
        index = int(task.name)
        edges, (analysis, format) = self._edges(task.run, task.plan), self._load(task.run)
        (start, stop), barrier = edges[index : index + 2], barrier_of(analysis)
        earlier = self._drafts.summaries(task)[: edges.index(barrier)] if start >= barrier else []
        chunk = solved(analysis, Engine(), start, stop, earlier)
        self._drafts.add_chunk(task, stop - start, chunk.summary, pack_chunk(index, chunk, format))
        log("chunk solved", logging.DEBUG, run_id=task.run, chunk=index)

    def _combine(self, task: Task) -> None:
        (analysis, _), edges = self._load(task.run), self._edges(task.run, task.plan)
        columns = partial(read_column, partial(self._drafts.blocks, task), len(edges) - 1)
        self._succeed(task, analysis.combine(self._drafts.summaries(task), Engine(), columns), edges, {})

    def _succeed(self, task: Task, result: Document, edges: Sequence[int], chunk: Blocks) -> None:
        packed = pack_result(result, edges[-1])
        self._drafts.succeed(
            task, packed._replace(blocks={**chunk, **packed.blocks}) if packed.uses_chunks else packed, edges
        )
        log("run solved", run_id=task.run, kind=result["kind"], points=edges[-1])


def _read(order: Order) -> tuple[Analysis, int]:
    """With the format to store it in. A worker does the runs of its own release and of earlier ones."""
    sides = f"The API is lagwave {order.version} and the worker {VERSION}"
    if is_later(order.version, VERSION) or order.format > FORMAT:
        raise Mismatch(f"{sides}. The operator must upgrade the workers.")
    try:
        return validated(Scenario, orjson.loads(order.request)).resolve().analysis, order.format
    except InvalidInput as error:
        mistake = error.mistakes[0]
        limits = "" if order.limits in ("", LIMITS) else ", with other limits"
        raise Mismatch(f"{sides}{limits}. The worker refuses what the API accepted: {mistake.detail}") from None
