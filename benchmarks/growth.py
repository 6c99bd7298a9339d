"""How the time grows with a model's states, lags and interventions, on one core. Each model is new to the process."""

import subprocess
import sys
from functools import partial
from typing import Any

import numpy as np

from benchmarks.large import unseen
from benchmarks.tables import best_in_turns, compared, timed
from lagwave.solvers.steady.generator import generators
from tests.large_models import delayed_ring, lockdowns, many_lags, patches, stiff_chain
from tests.scenarios import spaced, sweep


def _compare(what: str, scenario: dict[str, Any], peer: str, other: dict[str, Any], rounds: int = 5) -> None:
    seconds, peer_seconds = best_in_turns(partial(unseen, scenario), partial(unseen, other), rounds=rounds)
    compared(what, seconds, peer, peer_seconds)


def _peak_bytes(states: int) -> int:
    """Of a process of its own."""
    imports = "from tests.large_models import stiff_chain; from tests.scenarios import solve"
    program = f"{imports}; solve(**stiff_chain({states})); print(open('/proc/self/status').read())"
    status = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True, text=True).stdout
    return 1024 * int(status.partition("VmHWM:")[2].split()[0])


def _stability(states: int) -> None:
    seconds = min(timed(partial(unseen, delayed_ring(states))) for _ in range(3))
    present, delayed = -np.eye(states)[None], 0.8 * np.roll(np.eye(states), 1, axis=0)[None, None]
    (matrix,) = generators(present, delayed, np.array([[2.0]]), np.arange(states), 19)
    peer = f"The eigenvalues alone of its generator of order {len(matrix):,}"
    compared(
        f"Stability of {states} states with a delay", seconds, peer, timed(partial(np.linalg.eigvals, matrix)), True
    )


def report() -> None:
    chain = f"A stiff chain of 1,000 states, in a process of {_peak_bytes(1000) / 1e6:.0f} MB"
    _compare(chain, stiff_chain(1000), "100 states", stiff_chain(100))
    _compare("200 interventions", lockdowns(200), "None", lockdowns(0), rounds=15)
    _compare("2,000 interventions", lockdowns(2000), "200", lockdowns(200))
    _compare("999 states with 999 lags", many_lags(999), "100 with 100", many_lags(100), rounds=2)
    with_extrema, without = (
        {**patches(25), "analysis": sweep({"beta": spaced(0.05, 1, 16)}, extrema=wanted)} for wanted in (True, False)
    )
    _compare("16 points of 100 states, with the extrema of 300 metrics", with_extrema, "Without", without)
    _stability(200)
