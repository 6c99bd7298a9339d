"""Runs a scenario in this process, on every core.

Python handles no signal while compiled code runs, so other threads do the work and the calling one waits.
"""

from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import closing
from typing import TypeVar

from lagwave.analysis.scenario import Scenario
from lagwave.fields import validated
from lagwave.machine import cores
from lagwave.mistakes import invalid
from lagwave.python.progress import Report, progress_bar
from lagwave.python.result import Result
from lagwave.study.plan import Analysis, Chunk, Document, combined, in_stages

LOOK_SECONDS = 0.1
Done = TypeVar("Done")


def run_locally(scenario: Document) -> Result:
    request, analysis = validated(Scenario, scenario).resolve()
    if "webhook" in request:
        raise invalid(
            "invalid_value",
            ("webhook",),
            "only a service can call a webhook. Run the scenario on a service, or leave out webhook.",
        )
    with progress_bar() as report:
        return Result(_solve(analysis, request, report), request)


def _solve(analysis: Analysis, request: Document, report: Report) -> Document:
    # A mistake is named without waiting for the compiler to load.
    from lagwave.python.helpers import Helpers
    from lagwave.solvers.engine import Engine

    def awaited(future: Future[Done], done: int) -> Done:
        report(done, analysis.points)
        while not wait([future], LOOK_SECONDS).done:
            report(done, analysis.points)
        return future.result()

    def solve_all(some: Sequence[tuple[int, int]], earlier: Sequence[Document]) -> list[Chunk]:
        futures = [threads.submit(helpers.solve_chunk, *ends, earlier) for ends in some]
        return [awaited(future, start) for future, (start, _) in zip(futures, some, strict=True)]

    engine, threads = Engine(), ThreadPoolExecutor(cores())
    try:
        edges = awaited(threads.submit(analysis.plan, engine), 0)
        with closing(Helpers(analysis, request, engine, cores() - 1)) as helpers:
            chunks = in_stages(analysis, edges, solve_all)
        return awaited(threads.submit(combined, analysis, chunks, engine), analysis.points)
    finally:
        engine.interrupt()
        threads.shutdown(wait=False, cancel_futures=True)
