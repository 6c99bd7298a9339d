"""Robertson's problem beside SciPy's Radau, at equal achieved error."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.integrate import solve_ivp

from benchmarks.solving import TARGET_ERROR, TOLERANCES
from benchmarks.tables import best_in_turns, compared
from lagwave.model.evaluation import Floats
from tests.scenarios import ROBERTSON, solve

END = 1e11
# Mazzia and Magherini, Test Set for IVP Solvers, problem ROBER.
TRUTH = np.array([2.083340149701255e-8, 8.333360770334713e-14, 0.9999999791665050])


def _lagwave(rtol: float) -> Floats:
    return np.concatenate(list(solve(ROBERTSON, at=[END], solver={"rtol": rtol})["series"].values()))


def _scipy(rtol: float) -> Floats:
    def slopes(t: float, y: Floats) -> list[float]:
        first, second = 0.04 * y[0] - 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
        return [-first, first - second, second]

    def jacobian(t: float, y: Floats) -> list[list[float]]:
        return [[-0.04, 1e4 * y[2], 1e4 * y[1]], [0.04, -1e4 * y[2] - 6e7 * y[1], -1e4 * y[1]], [0, 6e7 * y[1], 0]]

    atol = rtol * np.array([1e-8, 1e-13, 1e-8])
    return solve_ivp(slopes, (0, END), [1, 0, 0], "Radau", jac=jacobian, rtol=rtol, atol=atol).y[:, -1]


def _loosest(solver: Callable[[float], Floats]) -> partial[Floats]:
    rtol = next(rtol for rtol in (1e-2, 1e-3, *TOLERANCES) if np.abs(solver(rtol) / TRUTH - 1).max() <= TARGET_ERROR)
    return partial(solver, rtol)


def report() -> None:
    ours, theirs = _loosest(_lagwave), _loosest(_scipy)
    seconds, peer_seconds = best_in_turns(ours, theirs)
    peer = f"SciPy's Radau, rtol {theirs.args[0]:.1e}"
    compared(f"Robertson to t = 1e11, rtol {ours.args[0]:g}", seconds, peer, peer_seconds, speed=True)
