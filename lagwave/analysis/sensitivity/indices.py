"""The normalised sensitivity indices of one parameter: (p/X) dX/dp, or the same with a secant."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.model.model import Input
from lagwave.solvers.failure import describe_failure
from lagwave.solvers.layout import EPSILON
from lagwave.solvers.problem import Integrator, Ints, Outcome, Problem
from lagwave.study import differences
from lagwave.study.checks import accuracy
from lagwave.study.checks.verification import raise_failure
from lagwave.study.differences import Slope

LOCAL_ACCURACY = 1e-6
LOCAL_RTOL = 1e-10

# Why an index does not exist; 0 where it does.
ZERO_METRIC, UNDEFINED_METRIC, FAILED_SOLVE, NOT_DIFFERENTIABLE = 1, 2, 3, 4


class Varying(NamedTuple):
    name: str
    input: Input
    ends: tuple[float, float] | None = None  # of a secant


class Indices(NamedTuple):
    """An entry for each output."""

    baseline: Floats
    values: Floats
    errors: Floats
    reasons: Ints
    failure: str  # what the first solve that failed has to say


def solves_for(varying: Varying) -> int:
    return 2 * (3 if varying.ends else len(differences.FACTORS))


def indices_of(
    integrator: Integrator, problem: Problem, varying: Varying, read: Callable[[Outcome], Floats]
) -> Indices:
    """`read` gives outputs[point, output]. The indices of a second, independent set of solves show the error."""
    key, base = varying.input, problem.model.value_of(varying.input)
    if varying.ends is None:
        problem = replace(problem, solver=problem.solver.tightened(LOCAL_RTOL))
    places = np.array([base, *varying.ends]) if varying.ends else base * differences.FACTORS
    best, other = accuracy.solve_twice(integrator, problem, {key: places})
    raise_failure(problem, best)
    with np.errstate(all="ignore"):
        mine, theirs = read(best), read(other)
        rounding = 8 * EPSILON * np.fmax.reduce(np.abs(mine))
        # Beside a reference, the distance is the grid's own smooth error, and no noise.
        noise = 10 * rounding if problem.solver.is_fixed else np.nan_to_num(np.fmax.reduce(np.abs(mine - theirs)))
        first, second = _slope(mine, noise / 10 + rounding, places), _slope(theirs, noise + rounding, places)
        scale = np.abs(mine[0])
        index, errors = first.value / mine[0], first.error / scale
        errors += np.abs(index - second.value / theirs[0])
        kinked = (first.gap > LOCAL_ACCURACY * scale) & (np.abs(first.gap - second.gap) < first.gap / 5)
        # Two solves may round a 0 alike, so the other places count too where it is no more than rounding.
        gaps = np.nan_to_num(np.abs(mine - theirs))
        is_as_faint = np.abs(mine) <= np.fmin(2 * scale, 100 * EPSILON * np.fmax.reduce(best.largest[0]))
        doubt = np.maximum(gaps[0], np.where(is_as_faint, gaps, 0.0).max(axis=0))
        zero = scale <= (0 if problem.solver.is_fixed else 10 * doubt)
    missing = FAILED_SOLVE if best.status.any() else UNDEFINED_METRIC
    causes = [~np.isfinite(mine[0]), zero, ~np.isfinite(index), kinked]
    reasons = np.select(causes, [UNDEFINED_METRIC, ZERO_METRIC, missing, NOT_DIFFERENTIABLE])
    index, errors = (np.where(reasons == 0, column + 0.0, np.nan) for column in (index, errors))
    return Indices(mine[0], index, errors, reasons, _first_failure(problem, best, varying, places))


def _slope(values: Floats, noise: Floats, places: Floats) -> Slope:
    if len(places) == len(differences.FACTORS):
        return differences.slope(values, noise)
    base, low, high = places
    nothing = np.zeros(values.shape[1])
    return Slope((values[2] - values[1]) / (high - low) * base, nothing, nothing)


def _first_failure(problem: Problem, outcome: Outcome, varying: Varying, places: Floats) -> str:
    for point in np.flatnonzero(outcome.status):
        cause = int(outcome.status[point]), float(outcome.failure_time[point]), int(outcome.failure_series[point])
        detail = describe_failure(*cause, problem.model.system.culprits).detail
        return f"The solve at {varying.name} = {places[point]:.6g} failed. {detail}"
    return ""
