"""Finds states that rounding has put exactly on an equilibrium which later repels.

Two solves agree on such a state however wrong it is: 1 - 1e-20 is 1, and 1e-400 is 0. So where they agree to the
last bit, a third one pushes the state a little, to see whether it stays.
"""

from dataclasses import replace

import numpy as np

from lagwave.model.evaluation import Floats, table
from lagwave.model.model import Varied
from lagwave.solvers.failure import Status
from lagwave.solvers.layout import EPSILON, UNDERFLOWN
from lagwave.solvers.methods import RADAU
from lagwave.solvers.problem import Integrator, Outcome, Problem
from lagwave.study.checks.accuracy import distance

PUSH = 1e-10  # of the state, over the whole run
ESCAPED = 1e-3  # of the series' size. Rounding that is amplified less than this push would be stays under 1e-8
ADVICE = (
    "A state comes within rounding error of an equilibrium that later repels it. Rewrite the model with the state's "
    "distance from that equilibrium, or the logarithm of that distance, as the variable."
)


def pushed_check(integrator: Integrator, problem: Problem, varied: Varied, first: Floats, check: Outcome) -> Outcome:
    """`check`, or where a push shows that it cannot be trusted, a copy with the pushed solve's values.

    `first` holds the samples of the solve that is being checked.
    """
    pushes, places = _pushes(problem, varied, first, check)
    points = np.flatnonzero(pushes.any(axis=0) & (check.may_repel > 0))
    if not len(points):
        return check
    given = np.ascontiguousarray(np.stack([pushes.T[points], places.T[points]], axis=2))
    solver = problem.solver.reference(1e-6)
    solver = replace(solver, method=RADAU) if problem.solver.method == RADAU else solver
    again = replace(
        problem, solver=solver, pushes=given, extremes=(), integrated=(), reproduction=False, detailed=False
    )
    pushed = integrator.solve(again, {key: values[points] for key, values in varied.items()})
    gaps = distance(pushed.samples, check.samples[points]).max(axis=1)
    escaped = (gaps > ESCAPED * check.largest[points][:, problem.sampled]).any(axis=1)
    escaped &= np.isin(pushed.status, (Status.SOLVED, Status.BLOW_UP))
    if not escaped.any():
        return check
    check = check._replace(by_series=check.by_series.copy())
    check.samples[points[escaped]] = pushed.samples[escaped]
    return check


def _pushes(problem: Problem, varied: Varied, first: Floats, check: Outcome) -> tuple[Floats, Floats]:
    """[state, point]: a rate back toward its start, or 0 unless it has moved and then stuck; and where it stuck."""
    initial = table(problem.model.values(varied).initial, len(first)).T
    pushes, places = np.zeros_like(initial), np.zeros_like(initial)
    states = [series for series in problem.sampled if series < len(initial)]
    if states:
        last, start = check.samples[:, -1, : len(states)].T, initial[states]
        agrees = np.abs(first[:, -1, : len(states)].T - last) <= 4 * EPSILON * np.abs(last) + UNDERFLOWN
        moved = (last != start) | (check.largest.T[states] != np.abs(last))
        moved &= np.array([[not problem.model.system.slopes[state].equals(0)] for state in states])  # or events did
        rates = np.copysign(PUSH * np.abs(last) + UNDERFLOWN, start - last) / problem.span
        pushes[states] = np.where(agrees & moved & (check.rests.T[states] > 0), rates, 0.0)
        places[states] = np.where(np.abs(last) > UNDERFLOWN / PUSH, last, 0.0)
    return pushes, places
