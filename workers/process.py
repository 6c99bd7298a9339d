"""The start and the end of one worker process, which `workers.pool` runs."""

import gc
import os
import resource
import sys
import threading
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from lagwave.analysis.scenario import Scenario
from lagwave.solvers.engine import Engine
from lagwave.study.plan import run_here
from workers.logs import start_logging
from workers.pool import DRAIN, DRAIN_SECONDS
from workers.worker import Worker

THREAD_MEBIBYTES = 64  # for the stacks of the threads that start later, and for the buffers of linear algebra
# The interpreter compiles each such function when it first meets it.
FUNCTIONS = "exp(t) + log(1 + t) + sqrt(1 + t) + 2^t + min(t, 1) + max(t, 1) + step(t) + sin(t) + cos(t) + tanh(t)"
WARM_UP = {
    "model": {
        "equations": {"y": "-gamma(2)*x(t - 1)"},
        "definitions": {"x": "y", "all": FUNCTIONS},
        "initial": {"y": 1},
    },
    "time": {"end": 2},
}
KERNELS = ("runge-kutta", "taylor-wavelet")  # a method for each
# The library imports these where it needs them, to keep them out of the API process.
LATE_IMPORTS = ("scipy.optimize", "scipy.sparse.csgraph", "scipy.stats")


def _follow_parent() -> None:
    """Standard input closes when the pool stops, and also when it is killed."""
    order = os.read(sys.stdin.fileno(), 1)
    if Worker.current is not None:
        Worker.current.stop(DRAIN_SECONDS if order == DRAIN else 0.0)
    os._exit(0)


def _warm_up(place: int) -> None:
    """Workers begin with different kernels, so that a first start compiles them side by side."""
    for turn in range(place, place + len(KERNELS)):
        scenario = {**WARM_UP, "solver": {"method": KERNELS[turn % len(KERNELS)]}}
        run_here(Scenario.model_validate(scenario).resolve().analysis, Engine())
    for module in LATE_IMPORTS:
        import_module(module)
    gc.freeze()  # or a run would now and then wait a tenth of a second for a pass over numba's objects


def _cap_memory(mebibytes: int) -> None:
    """On top of what the warm worker has. Only Linux enforces this."""
    with suppress(OSError, ValueError):
        warm = int(Path("/proc/self/statm").read_text().split()[5]) * resource.getpagesize()
        resource.setrlimit(
            resource.RLIMIT_DATA, (warm + (mebibytes << 20), resource.getrlimit(resource.RLIMIT_DATA)[1])
        )


def main() -> None:
    place, job_memory, log_level = sys.argv[1:]
    start_logging(log_level)
    threading.Thread(target=_follow_parent, daemon=True).start()
    _warm_up(int(place))
    _cap_memory(int(job_memory) + THREAD_MEBIBYTES)
    Worker(os.environ["LAGWAVE_REDIS_URL"]).work()
