"""One start of optimal control on sdtr with its delay, beside Radau collocation written for it in CasADi."""

import json
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import casadi
import numpy as np

from benchmarks.tables import best_in_turns, compared, timed
from lagwave.analysis.scenario import Scenario
from lagwave.model.building import build_system
from lagwave.solvers.engine import Engine
from lagwave.study.plan import Analysis, run_here

SCENARIO = json.loads((Path(__file__).parents[1] / "examples" / "sdtr-prevention-and-treatment.json").read_text())
INITIAL, USUAL = np.array([200.0, 70, 20, 20]), np.array([0.03, 0.4])
LOW, HIGH = np.array([0.006, 0.4]), np.array([0.03, 0.9])
END, LAG = 30, 4


def _analysis(starts: int, tolerance: float) -> Analysis:
    build_system.cache_clear()
    analysis = SCENARIO["analysis"] | {"starts": starts, "tolerance": tolerance}
    return Scenario.model_validate(SCENARIO | {"analysis": analysis}).resolve().analysis


def _lagwave(starts: int = 1, tolerance: float = 1e-6) -> float:
    """A whole request, with the baseline and the checked series."""
    return float(run_here(_analysis(starts, tolerance), Engine())["objective"])


def _start(tolerance: float) -> None:
    """From the text to the settled controls, with every mesh and its simulation."""
    _analysis(1, tolerance).solve_chunk(Engine(), 0, 1)


def _stage() -> Any:
    x, u, past, past_u = (casadi.SX.sym(name, size) for name, size in zip("xupq", (4, 2, 4, 2), strict=True))
    (S, D, T, R), (beta1, gamma) = casadi.vertsplit(x), casadi.vertsplit(u)
    N = S + D + T + R
    now, then = (b[0] * y[0] * y[1] / (1 + 0.01 * y[0] + 0.02 * y[1]) for y, b in ((x, u), (past, past_u)))
    slopes = casadi.vertcat(
        0.2 * (1 - N / 600) * N - now + 0.1 * R,
        np.exp(-0.04 * LAG) * then + 0.03 * T * D - (0.39 + gamma) * D,
        gamma * D - 0.03 * T * D - 0.44 * T,
        0.1 * T - 0.14 * R,
    )
    return casadi.Function(
        "stage", [x, u, past, past_u], [slopes, D + 50 * (1 - beta1 / 0.03) ** 2 + 50 * (gamma - 0.4) ** 2]
    )


def _built(intervals: int, degree: int, symbols: Any, tolerance: float = 1e-8) -> Callable[[], float]:
    """The lag is a whole number of intervals, and the controls are free at every collocation point."""
    slopes, _, weights = casadi.collocation_coeff(casadi.collocation_points(degree, "radau"))
    count, width, back = intervals * degree, END / intervals, intervals * LAG // END * degree
    x, u = symbols.sym("x", 4, count), symbols.sym("u", 2, count)
    past, past_u = (
        casadi.horzcat(np.tile(first[:, None], back), now[:, :-back]) for now, first in ((x, INITIAL), (u, USUAL))
    )
    rates, costs = _stage().map(count)(x, u, past, past_u)
    differences = casadi.DM(count + 1, count)
    for first in range(0, count, degree):
        differences[first : first + degree + 1, first : first + degree] = slopes
    problem = {
        "x": casadi.veccat(x, u),
        "f": width * costs @ casadi.repmat(weights, intervals),
        "g": casadi.vec(casadi.horzcat(INITIAL, x) @ differences - width * rates),
    }
    options = {
        "print_level": 0,
        "sb": "yes",
        "tol": tolerance,
        "bound_relax_factor": 0,
    }  # it may not cheat on the bounds
    solver = casadi.nlpsol("peer", "ipopt", problem, {"print_time": False, "ipopt": options})
    start, low, high = (
        np.concatenate([np.tile(states, count), np.tile(controls, count)])
        for states, controls in ((INITIAL, USUAL), ([-np.inf] * 4, LOW), ([np.inf] * 4, HIGH))
    )
    return lambda: float(solver(x0=start, lbx=low, ubx=high, lbg=0, ubg=0)["f"])


def _casadi(*options: Any) -> float:
    return _built(*options)()


def report() -> None:
    exact = _casadi(120, 5, casadi.SX, 1e-11)
    for tolerance in (1e-6, 1e-8):
        ours = partial(_lagwave, tolerance=tolerance)
        error, able = abs(ours() / exact - 1), []
        for degree, symbols in product((4, 5, 6, 7), (casadi.SX, casadi.MX)):
            meshes = ((intervals, degree, symbols) for intervals in (15, 30, 45, 60, 90, 120))
            able += filter(None, [next((one for one in meshes if abs(_casadi(*one) / exact - 1) <= error), None)])
        best = min(able, key=lambda options: min(timed(partial(_casadi, *options)) for _ in range(3)))
        start, whole, theirs = best_in_turns(partial(_start, tolerance), ours, partial(_casadi, *best))
        peer = f"CasADi, {best[0]} intervals of degree {best[1]}, {best[2].__name__}"
        compared(f"One start at the tolerance {tolerance:g}, with an error of {error:.0e}", start, peer, theirs)
        compared("With the baseline and the checked series", whole, "The same", theirs)
    eight, one = best_in_turns(partial(_lagwave, 8), _lagwave, rounds=3)
    compared("8 starts, on one core", eight, "One start", one)
