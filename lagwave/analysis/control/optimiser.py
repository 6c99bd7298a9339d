"""Solves a transcription with Uno's interior-point method, from exact first and second derivatives."""

import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import unopy

from lagwave.analysis.control.transcription import WEIGHT, Transcription
from lagwave.model.evaluation import Floats
from lagwave.solvers.failure import Interrupted

ITERATIONS = 300
ACCEPTED = 1e-5  # as a residual, where the method can get no further. The error estimate then shows what it costs
_TURN = threading.Lock()  # its linear solver, MUMPS, has global state


class Solution(NamedTuple):
    z: Floats
    multipliers: Floats  # of each row, with 1 for the objective
    converged: bool
    iterations: int


class _Callbacks:
    def __init__(self, program: Transcription) -> None:
        self._assembly, self._size = program.assembly, program.unknowns
        self.first, self.second = program.assembly.jacobian(), program.assembly.hessian()
        self.count = int(np.searchsorted(self.first.rows, program.objective))  # the objective's entries come last
        self._known: dict[str, tuple[Floats, Floats]] = {}

    def _once(self, name: str, z: Floats, work_out: Callable[[Floats], Floats]) -> Floats:
        if name not in self._known or not np.array_equal(self._known[name][0], z):
            self._known[name] = z.copy(), work_out(z)
        return self._known[name][1]

    def _slopes(self, z: Floats) -> Floats:
        return self.first.filled([1.0, *(block.slopes(z) for block in self._assembly.blocks)])

    def objective(self, z: Floats) -> float:
        z = z[: self._size]
        return float(self._once("values", z, self._assembly.values)[-1] + z @ (self._assembly.quadratic @ z) / 2)

    def constraints(self, z: Floats, out: Floats) -> None:
        out[:] = self._once("values", z[: self._size], self._assembly.values)[:-1]

    def gradient(self, z: Floats, out: Floats) -> None:
        z = z[: self._size]
        out[: self._size] = self._assembly.quadratic @ z
        out[self.first.columns[self.count :]] += self._once("slopes", z, self._slopes)[self.count :]

    def jacobian(self, z: Floats, out: Floats) -> None:
        out[: self.count] = self._once("slopes", z[: self._size], self._slopes)[: self.count]

    def hessian(self, z: Floats, weight: float, multipliers: Floats, out: Floats) -> None:
        weights = np.append(multipliers, weight)
        curvatures = (block.curvatures(z[: self._size], weights) for block in self._assembly.blocks)
        # A power such as u^1.5 has none at 0, and Newton's method does without.
        out[:] = np.nan_to_num(self.second.filled([weight, *curvatures]), posinf=0.0, neginf=0.0)


def optimise(
    program: Transcription, z: Floats, reach: float, barrier: float, tolerance: float, checkpoint: Callable[[], None]
) -> Solution:
    """No control moves further than `reach`.

    `barrier` is how far from the solution `z` may be, as a share of the objective for each knot.
    """
    calls, rows, equations = _Callbacks(program), program.objective, program.equations
    low, high = np.full(len(z), -np.inf), np.full(len(z), np.inf)
    shares = slice(equations, program.first_slack)
    low[shares], high[shares] = np.clip([z[shares] - reach, z[shares] + reach], 0, 1)
    low[shares.stop :] = 0
    z, push = z.copy(), min(1e-2, 10 * barrier**0.5)
    np.maximum.at(z, program.first_slack + program.owners, program.assembly.values(z)[equations:-1])
    z[program.first_slack :] += push / 100
    model = unopy.Model(unopy.PROBLEM_NONLINEAR, len(z), low, high, unopy.ZERO_BASED_INDEXING)
    model.set_objective(unopy.MINIMIZE, calls.objective, calls.gradient)
    least = np.where(np.arange(rows) < equations, 0.0, -np.inf)
    cells = calls.first.rows[: calls.count].tolist(), calls.first.columns[: calls.count].tolist()
    model.set_constraints(rows, calls.constraints, least, np.zeros(rows), calls.count, *cells, calls.jacobian)
    cells = calls.second.rows.tolist(), calls.second.columns.tolist()
    model.set_lagrangian_hessian(len(cells[0]), unopy.LOWER_TRIANGLE, *cells, calls.hessian)
    model.set_lagrangian_sign_convention(unopy.MULTIPLIER_POSITIVE)
    model.set_initial_primal_iterate(z)

    def is_over(*iterate: Any) -> bool:
        """Rounding can hold the complementarity just above the tolerance."""
        infeasibility, stationarity, complementarity = iterate[-3:]
        try:
            checkpoint()
        except Interrupted:
            return True
        return bool(max(10 * infeasibility, stationarity, complementarity / 10) <= tolerance)

    options = {
        "logger": "SILENT",
        "linear_solver": "MUMPS",
        "max_iterations": ITERATIONS,
        "primal_tolerance": tolerance / 10,
        "dual_tolerance": tolerance,
        "barrier_initial_parameter": WEIGHT * barrier,
        "barrier_default_multiplier": min(1.0, WEIGHT * barrier / push),
        "barrier_push_variable_to_interior_k1": push,
        "barrier_push_variable_to_interior_k2": push,
        "bound_relaxation_factor": 0.0,
        "least_square_multiplier_max_norm": 1e12,
        "use_function_scaling": False,
    }
    with _TURN, np.errstate(all="ignore"):
        solver = unopy.UnoSolver()
        solver.set_preset("ipopt")
        for name, value in options.items():
            solver.set_option(name, value)
        solver.set_termination_callback(is_over)
        result = solver.optimize(model)
    checkpoint()
    residuals = result.solution_primal_feasibility, result.solution_stationarity, result.solution_complementarity
    converged = result.solution_status == unopy.SolutionStatus.FEASIBLE_KKT_POINT
    converged |= all(residual <= max(ACCEPTED, 10 * tolerance) for residual in residuals)
    multipliers = np.append(np.array(result.constraint_dual_solution)[:rows], 1.0)
    return Solution(np.array(result.primal_solution)[: len(z)], multipliers, converged, result.number_iterations)
