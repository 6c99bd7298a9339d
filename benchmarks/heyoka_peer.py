"""heyoka in batch mode, as a program of its own: it comes from conda-forge, and so may have another Python.

Each line of input is a request in JSON, and the answer is one line with the values and the seconds that they took.
"""

import json
import sys
import time
from functools import cache
from typing import Any

import heyoka
import numpy as np

INITIAL = [0.999, 0.0, 0.001, 0.0]


@cache
def integrator(tolerance: float, width: int) -> Any:
    s, e, i, r = heyoka.make_vars("s", "e", "i", "r")
    new = heyoka.par[0] * s * i
    system = [(s, -new), (e, new - 0.2 * e), (i, 0.2 * e - 0.1 * i), (r, 0.1 * i)]
    return heyoka.taylor_adaptive_batch(system, np.zeros((len(INITIAL), width)), tol=tolerance)


def solve(betas: list[float], times: list[float], tolerance: float, width: int, answers: bool) -> dict[str, Any]:
    solver, batches = integrator(tolerance, width), np.reshape(betas, (-1, width))
    grid, initial = (np.repeat(np.array(column)[:, None], width, axis=1) for column in ([0.0, *times], INITIAL))
    state, parameters = solver.state, solver.pars
    started = time.perf_counter()
    values = np.empty((len(batches), len(grid), len(INITIAL), width))
    for index, batch in enumerate(batches):
        solver.set_time(0.0)
        state[:], parameters[0] = initial, batch
        values[index] = solver.propagate_grid(grid)[-1]
    seconds = time.perf_counter() - started
    by_point = values[:, 1:].transpose(0, 3, 2, 1).reshape(len(betas), len(INITIAL), -1)
    return {"seconds": seconds, "values": by_point.tolist() if answers else None}


if __name__ == "__main__":
    for line in sys.stdin:
        print(json.dumps(solve(**json.loads(line))), flush=True)
