"""Runs an analysis here and now, so that Ctrl-C still works."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from lagwave.solvers.engine import Engine
from lagwave.solvers.problem import Integrator

Done = TypeVar("Done")


def interruptibly(work: Callable[[Integrator], Done]) -> Done:
    """Python handles no signal while compiled code runs, so the work gets a thread and this one waits."""
    engine, thread = Engine(), ThreadPoolExecutor(1)
    try:
        return thread.submit(work, engine).result()
    finally:
        engine.interrupt()
        thread.shutdown(wait=False)
