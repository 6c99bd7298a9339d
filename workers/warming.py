"""Loads all that a task may need, so that every solver inherits it.

A first start has to compile the kernels. It serves once it has that of a plain simulation, and a fork compiles the
others meanwhile. A solver that needs one of those waits for it, as it would for any other process's compilation.
"""

import gc
import os
from contextlib import ExitStack, suppress
from importlib import import_module

from lagwave.analysis.scenario import Scenario
from lagwave.solvers.collocation.driver import collocate_batch
from lagwave.solvers.engine import Engine
from lagwave.solvers.explicit.taylor.driver import expand_batch
from lagwave.solvers.lanes.cache import KernelCache
from lagwave.solvers.lanes.compiling import Kernel
from lagwave.solvers.methods import GENERALIZED_EULER, PRODUCT_INTEGRATION, RADAU, RUNGE_KUTTA, TAYLOR_SERIES, WAVELETS
from lagwave.study.plan import run_here
from workers.children import exit_after

# The interpreter compiles each such function when it first meets it.
FUNCTIONS = "exp(t) + log(1 + t) + sqrt(1 + t) + 2^t + min(t, 1) + max(t, 1) + step(t) + sin(t) + cos(t) + tanh(t)"
FUNCTIONS += " + floor(t) + table"
WARM_UP = {
    "model": {
        "equations": {"y": "-gamma(2)*x(t - 1)"},
        "definitions": {"x": "y", "all": FUNCTIONS},
        "initial": {"y": 1},
        "tables": {"table": {"t": [0, 1], "values": [0, 1]}},
    },
    "time": {"end": 2},
}
# The other kernels, by the methods that need them.
LATER = {(TAYLOR_SERIES,): expand_batch, (*WAVELETS, RADAU, PRODUCT_INTEGRATION, GENERALIZED_EULER): collocate_batch}
# The library imports these where it needs them, to keep them out of the API process.
LATE_IMPORTS = (
    "scipy.optimize",
    "scipy.sparse.csgraph",
    "scipy.stats",
    "shapely",
    "lagwave.analysis.stability.formula.deriving",
)
NICENESS = 5


class Warmth:
    """Made once this process is warm, but for what is `compiling`."""

    def __init__(self) -> None:
        _load(RUNGE_KUTTA)
        with ExitStack() as turns:  # a lock lasts for as long as the fork has its copy
            self._missing = {methods: cache for methods in LATER if (cache := _reserved(LATER[methods], turns))}
            for methods in LATER.keys() - self._missing.keys():
                _load(methods[0])
            self._fork = os.fork() if self._missing else None
            if self._fork == 0:
                exit_after(_compile, [methods[0] for methods in self._missing])
        for module in LATE_IMPORTS:
            import_module(module)
        gc.freeze()  # or a run would now and then wait a tenth of a second for a pass over numba's objects

    def compiling(self) -> list[str]:
        """If the fork has failed, a solver compiles what it needs."""
        if self._fork and os.waitpid(self._fork, os.WNOHANG)[0]:
            self._fork = None
        return self._still_missing() if self._fork else []

    def has_radau(self) -> bool:
        return RADAU not in self._still_missing()

    def _still_missing(self) -> list[str]:
        self._missing = {methods: cache for methods, cache in self._missing.items() if not cache.is_filled()}
        return [method for methods in self._missing for method in methods]


def _reserved(kernel: Kernel, turns: ExitStack) -> KernelCache | None:
    """Its cache, if that lacks the kernel and can hand it from one process to another."""
    if (cache := kernel.cache) and not cache.is_filled():
        turns.enter_context(cache.turn)
        with suppress(OSError):
            cache.reserve()
            return cache
    return None


def _compile(methods: list[str]) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # the pool reads it until it closes
    os.nice(NICENESS)
    for method in methods:
        _load(method)


def _load(method: str) -> None:
    run_here(Scenario.model_validate({**WARM_UP, "solver": {"method": method}}).resolve().analysis, Engine())
