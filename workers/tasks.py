"""The three kinds of task that make up a run: its start, its chunks, and combining them."""

import logging
from collections.abc import Callable, Sequence
from functools import lru_cache, partial

import orjson
from redis.exceptions import ConnectionError, OutOfMemoryError, TimeoutError

from lagwave.analysis.scenario import Scenario
from lagwave.solvers.failure import Interrupted, SolveFailed
from lagwave.solvers.problem import Integrator
from lagwave.study.plan import Analysis, Document
from workers.logs import log
from workers.results import pack_chunk, pack_result, read_column
from workers.store import Blocks, RunStore

INTERNAL_ERROR = {
    "code": "internal_error",
    "detail": "This is a fault in lagwave. The worker's log has the cause.",
}
MEMORY_LIMIT = {
    "code": "memory_limit",
    "detail": "A part of the run needs more memory than one job may take. Ask for fewer times, series or intervals.",
}


class Tasks:
    def __init__(self, store: RunStore, worked: Callable[[], float]) -> None:
        """`worked` gives the seconds that have not been charged to the run in hand yet."""
        self._store, self._worked = store, worked
        # A long run comes back for chunk after chunk.
        self._analysis = lru_cache(maxsize=8)(self._load_analysis)
        self._edges = lru_cache(maxsize=8)(store.edges)

    def perform(self, run: str, task: str, integrator: Integrator) -> None:
        """Does a task that the caller has claimed."""
        try:
            if task == "start":
                self._start(run, integrator)
            elif task == "combine":
                self._combine(run, integrator)
            else:
                self._chunk(run, int(task), integrator)
        except Interrupted:
            self._store.release(run, task)
        except SolveFailed as error:
            self._fail(run, vars(error.failure))
        except OutOfMemoryError:
            self._store.fail_for_room(run)
        except MemoryError:
            self._fail(run, MEMORY_LIMIT)
        except (ConnectionError, TimeoutError):
            raise  # the lease runs out, and the task is done again
        except Exception:
            if self._store.is_active(run):  # else it was removed under our hands
                log("task broke", logging.ERROR, trace=True, run_id=run, task=task)
                self._fail(run, INTERNAL_ERROR)

    def _fail(self, run: str, error: Document) -> None:
        self._store.fail(run, error)
        log("run failed", run_id=run, code=error["code"])

    def _load_analysis(self, run: str) -> Analysis:
        return Scenario.model_validate(orjson.loads(self._store.request(run) or b"null")).resolve().analysis

    def _start(self, run: str, integrator: Integrator) -> None:
        analysis = self._analysis(run)
        edges = analysis.plan(integrator)
        if len(edges) > 2:
            self._store.plan(run, edges)
        else:
            chunk = analysis.solve_chunk(integrator, *edges)
            result = analysis.combine([chunk.summary], integrator, lambda name: chunk.columns[name].ravel())
            self._succeed(run, result, edges, pack_chunk(0, chunk))

    def _chunk(self, run: str, index: int, integrator: Integrator) -> None:
        start, stop = self._edges(run)[index : index + 2]
        chunk = self._analysis(run).solve_chunk(integrator, start, stop)
        self._store.add_chunk(run, index, stop - start, self._worked(), chunk.summary, pack_chunk(index, chunk))
        log("chunk solved", logging.DEBUG, run_id=run, chunk=index)

    def _combine(self, run: str, integrator: Integrator) -> None:
        edges = self._edges(run)
        columns = partial(read_column, partial(self._store.blocks, run), len(edges) - 1)
        self._succeed(run, self._analysis(run).combine(self._store.summaries(run), integrator, columns), edges, {})

    def _succeed(self, run: str, result: Document, edges: Sequence[int], blocks: Blocks) -> None:
        packed = pack_result(result, edges[-1])
        blocks = {**blocks, **packed.blocks} if packed.uses_chunks else packed.blocks
        self._store.succeed(run, packed.outline, packed.size, edges, packed.uses_chunks, blocks)
        log("run solved", run_id=run, kind=result["kind"], points=edges[-1])
