"""Finds states that rounding has put exactly on an equilibrium which later repels.

Two solves agree on such a state however wrong it is: 1 - 1e-20 is 1, and 1e-400 is 0. So where they agree to the
last bit, a third one pushes the state a little, to see whether it stays.
"""

from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

import numpy as np

from lagwave.analysis.accuracy import distance
from lagwave.model.evaluation import Floats, table
from lagwave.model.graph import Graph, GraphTooLarge
from lagwave.model.model import Input, Varied
from lagwave.model.names import Names
from lagwave.model.system import System
from lagwave.solvers.failure import Status
from lagwave.solvers.layout import EPSILON
from lagwave.solvers.problem import Integrator, Outcome, Problem

PUSH = 1e-10  # of the state, over the whole run
UNDERFLOWN = 1e-270
ESCAPED = 1e-3  # of the series' size. Rounding that is amplified less than this push would be stays under 1e-8
ADVICE = (
    "A state comes within rounding of an equilibrium that later repels it. "
    "Solve for its distance from there, or for the logarithm of that."
)


def pushed_check(integrator: Integrator, problem: Problem, varied: Varied, first: Floats, check: Outcome) -> Outcome:
    """`check`, or where a push shows that it cannot be trusted, a copy with the pushed solve's values.

    `first` holds the samples of the solve that is being checked.
    """
    pushes = _pushes(problem, varied, first, check)
    if not pushes.any():
        return check
    model, count = problem.model, len(problem.model.parameters)
    model = replace(model, system=_with_pushes(model.system), parameters=(*model.parameters, *[0.0] * len(pushes)))
    inputs = {**varied, **{Input(False, count + state): push for state, push in enumerate(pushes)}}
    solver = problem.solver.reference(1e-6)
    with suppress(GraphTooLarge):
        pushed = integrator.solve(
            replace(problem, model=model, solver=solver, reproduction=False, detailed=False), inputs
        )
        gaps = distance(pushed.samples, check.samples).max(axis=1)
        escaped = (gaps > ESCAPED * check.largest[:, problem.sampled]).any(axis=1) & pushes.any(axis=0)
        escaped &= np.isin(pushed.status, (Status.SOLVED, Status.BLOW_UP))
        if escaped.any():
            return check._replace(samples=np.where(escaped[:, None, None], pushed.samples, check.samples))
    return check


def _pushes(problem: Problem, varied: Varied, first: Floats, check: Outcome) -> Floats:
    """[state, point]: a rate back toward where the state came from, or 0 unless it has moved and then stuck."""
    initial = table(problem.model.values(varied).initial, len(first)).T
    pushes = np.zeros_like(initial)
    for column, state in enumerate(series for series in problem.sampled if series < len(initial)):
        last, size = check.samples[:, -1, column], check.largest[:, state]
        agrees = np.abs(first[:, -1, column] - last) <= 4 * EPSILON * np.abs(last) + UNDERFLOWN
        moved = (last != initial[state]) | (size != np.abs(last))
        rate = np.copysign(PUSH * np.abs(last) + UNDERFLOWN, initial[state] - last) / problem.end
        pushes[state] = np.where(agrees & moved, rate, 0.0)
    return pushes


@lru_cache(maxsize=32)
def _with_pushes(system: System) -> System:
    """With one more parameter for each state, which adds to its slope."""
    graph, known = Graph(), system.parameters.declared
    pushes = [graph.node("parameter", index=len(known) + state) for state in range(len(system.states))]
    return replace(
        system,
        parameters=Names("parameter", (*known, *(f"push on {name}" for name in system.states.declared))),
        slopes=tuple(graph.apply("add", *pair) for pair in zip(system.slopes, pushes, strict=True)),
    )
