"""The accuracy promise: how much error is allowed, and how two solves show how much there is."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from lagwave.fields import Reply
from lagwave.model.evaluation import Floats
from lagwave.model.model import Model, Varied
from lagwave.solvers.layout import EPSILON
from lagwave.solvers.methods import GENERALIZED_EULER, WAVELETS, Solver
from lagwave.solvers.problem import Integrator, Outcome, Problem
from lagwave.study.plan import Document


def has_reference(solver: Solver) -> bool:
    """Whether it is judged by the default method, and not by a tighter solve of its own."""
    return solver.method in (*WAVELETS, GENERALIZED_EULER)


def solve_check(integrator: Integrator, problem: Problem, varied: Varied) -> Outcome:
    """The solve that shows the error of a first one."""
    if has_reference(problem.solver):
        problem = replace(problem, solver=problem.solver.reference(Solver.rtol))
    return integrator.solve(problem, varied, level=1)


def solve_twice(integrator: Integrator, problem: Problem, varied: Varied) -> tuple[Outcome, Outcome]:
    """The solve to return, and the one that shows its error."""
    first, check = integrator.solve(problem, varied), solve_check(integrator, problem, varied)
    keep_first = has_reference(problem.solver) or ((check.status != 0) & (first.status == 0)).any()
    return (first, check) if keep_first else (check, first)


def allowed_error(solver: Solver, returned: Floats, scale: Floats) -> Floats:
    """For series whose largest magnitudes are `returned` in the result, and `scale` over the whole run."""
    atol = min(1e-12, 1e-4 * solver.rtol) * scale if solver.atol is None else solver.atol
    return atol + solver.rtol * returned


def allowed_time_error(problem: Problem) -> float:
    return max(1e-6, 10 * problem.solver.rtol) * problem.span


def distance(first: Floats, second: Floats) -> Floats:
    """At least the rounding of the values; 0 where neither exists, and infinite where only one does."""
    exists = np.isfinite(first)
    with np.errstate(invalid="ignore"):
        gap = np.maximum(np.abs(first - second), 2 * EPSILON * np.abs(first))
    return np.where(exists == np.isfinite(second), np.where(exists, gap, 0.0), np.inf)


def largest_magnitude(samples: Floats) -> Floats:
    """Over the times of samples[point, time, series], leaving out values that do not exist."""
    largest: Floats = np.where(np.isfinite(samples), np.abs(samples), 0.0).max(axis=1, initial=0.0)
    return largest


def negative_states(model: Model, varied: Varied, dips: Floats, errors: Floats) -> NDArray[np.bool_]:
    """For [point, state], whether a population went below 0 by more than its error."""
    below = dips[:, :, 0] < -errors
    below[:, model.system.own_states :] = False
    if model.nonnegative is None and below.any():
        for initial in model.values(varied).initial[: model.system.own_states]:
            below &= np.reshape(np.asarray(initial) >= 0, (-1, 1))
    return below & (model.nonnegative is not False)


def warning(code: str, detail: str) -> Document:
    return {"code": code, "detail": detail}


def method_warnings(solver: Solver) -> list[Document]:
    detail = (
        "generalized-euler has no memory, so below the order 1 it does not approach the Caputo solution as h shrinks. "
        "It is here to reproduce published tables. The estimated error is its distance from the true solution."
    )
    return [warning("inconsistent_method", detail)] if solver.method == GENERALIZED_EULER else []


def negative_state_warning(finding: str) -> Document:
    advice = (
        "Nothing is clipped. Look for an outflow that goes on when the state is empty, "
        "or set nonnegative to false if it is not a population."
    )
    return warning("negative_state", f"{finding} {advice}")


def flat_peak_warning(finding: str) -> Document:
    cause = "The top is flat, or two peaks are nearly as high. Its height is as accurate as was asked."
    return warning("flat_peak", f"{finding} {cause}")


def undefined_value_warning(names: str) -> Document:
    cause = "a definition overflows, divides by 0, or takes the root or logarithm of a negative number"
    return warning("undefined_value", f"Some values of {names} are null, because there {cause}.")


class ResultWarning(Reply):
    code: str = Field(description="Such as accuracy_not_reached or negative_state")
    detail: str
    parameters: list[str] | None = Field(default=None, description="The estimates that it is about")
    samples: int | None = Field(default=None, description="How many would do")
