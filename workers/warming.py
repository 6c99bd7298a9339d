"""Loads all that a task may need, so that every solver inherits it."""

import gc
import subprocess
import threading
from importlib import import_module

from lagwave.analysis.scenario import Scenario
from lagwave.solvers.engine import Engine
from lagwave.study.plan import run_here
from workers.children import command_for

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
KERNELS = ("taylor-wavelet", "runge-kutta")  # a method for each; the first takes longer to compile
# The library imports these where it needs them, to keep them out of the API process.
LATE_IMPORTS = ("scipy.optimize", "scipy.sparse.csgraph", "scipy.stats")
LOADING_SECONDS = 8  # a kernel that takes longer is being compiled


def warm_up(workers: int) -> None:
    """With several workers, a first start compiles the kernels side by side."""
    beside = threading.Timer(LOADING_SECONDS, subprocess.run, [command_for(__name__)])
    if workers > 1:
        beside.start()
    _load(KERNELS[0])
    beside.cancel()
    _load(KERNELS[1])
    if workers > 1:
        beside.join()
    for module in LATE_IMPORTS:
        import_module(module)
    gc.freeze()  # or a run would now and then wait a tenth of a second for a pass over numba's objects


def _load(method: str) -> None:
    run_here(Scenario.model_validate({**WARM_UP, "solver": {"method": method}}).resolve().analysis, Engine())


def main() -> None:
    _load(KERNELS[1])
