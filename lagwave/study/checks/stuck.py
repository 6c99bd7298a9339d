"""Finds states that rounding has put exactly on an equilibrium which later repels.

Two solves agree on such a state however wrong it is: 1 - 1e-20 is 1, and 1e-400 is 0. So where they agree to the
last bit, a third one pushes the state a little, to see whether it stays.
"""

from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

import numpy as np

from lagwave.model.evaluation import Floats, table
from lagwave.model.graph import Graph, GraphTooLarge
from lagwave.model.model import Input, Varied
from lagwave.model.names import Names
from lagwave.model.system import System
from lagwave.solvers.failure import Status
from lagwave.solvers.layout import EPSILON
from lagwave.solvers.problem import Integrator, Outcome, Problem
from lagwave.study.checks.accuracy import distance

PUSH = 1e-10  # of the state, over the whole run
UNDERFLOWN = 1e-270
# The push fades this far from where the state stuck, or it would seed an outbreak that starts from 1 in 1e10.
REACH = 1e-6
ESCAPED = 1e-3  # of the series' size. Rounding that is amplified less than this push would be stays under 1e-8
ADVICE = (
    "A state comes within rounding of an equilibrium that later repels it. "
    "Solve for its distance from there, or for the logarithm of that."
)


def pushed_check(integrator: Integrator, problem: Problem, varied: Varied, first: Floats, check: Outcome) -> Outcome:
    """`check`, or where a push shows that it cannot be trusted, a copy with the pushed solve's values.

    `first` holds the samples of the solve that is being checked.
    """
    pushes, places = _pushes(problem, varied, first, check)
    if not pushes.any():
        return check
    model, count = problem.model, len(problem.model.parameters)
    more = {Input(False, at): row for at, row in enumerate((*pushes, *places), start=count)}
    model = replace(model, system=_with_pushes(model.system), parameters=(*model.parameters, *[0.0] * len(more)))
    solver = problem.solver.reference(1e-6)
    with suppress(GraphTooLarge):
        pushed = integrator.solve(
            replace(problem, model=model, solver=solver, reproduction=False, detailed=False), {**varied, **more}
        )
        gaps = distance(pushed.samples, check.samples).max(axis=1)
        escaped = (gaps > ESCAPED * check.largest[:, problem.sampled]).any(axis=1) & pushes.any(axis=0)
        escaped &= np.isin(pushed.status, (Status.SOLVED, Status.BLOW_UP))
        if escaped.any():
            return check._replace(samples=np.where(escaped[:, None, None], pushed.samples, check.samples))
    return check


def _pushes(problem: Problem, varied: Varied, first: Floats, check: Outcome) -> tuple[Floats, Floats]:
    """[state, point]: a rate back toward its start, or 0 unless it has moved and then stuck; and where it stuck."""
    initial = table(problem.model.values(varied).initial, len(first)).T
    pushes, places = np.zeros_like(initial), np.zeros_like(initial)
    for column, state in enumerate(series for series in problem.sampled if series < len(initial)):
        last, size = check.samples[:, -1, column], check.largest[:, state]
        agrees = np.abs(first[:, -1, column] - last) <= 4 * EPSILON * np.abs(last) + UNDERFLOWN
        moved = (last != initial[state]) | (size != np.abs(last))
        rate = np.copysign(PUSH * np.abs(last) + UNDERFLOWN, initial[state] - last) / problem.end
        pushes[state] = np.where(agrees & moved, rate, 0.0)
        places[state] = np.where(np.abs(last) > UNDERFLOWN / PUSH, last, 0.0)
    return pushes, places


@lru_cache(maxsize=32)
def _with_pushes(system: System) -> System:
    """With two more parameters for each state: a rate that adds to its slope, and near where, or 0 for all over."""
    graph, known, states = Graph(), system.parameters.declared, system.states.declared
    apply, one, slopes = graph.apply, graph.number(1), []
    for state, slope in enumerate(system.slopes):
        push, place = (graph.node("parameter", index=len(known) + state + shift) for shift in (0, len(states)))
        away = apply(
            "div", apply("sub", apply("div", graph.node("state", index=state), place), one), graph.number(REACH)
        )
        faded = apply("mul", push, apply("exp", apply("neg", apply("mul", away, away))))
        slopes.append(apply("add", slope, apply("if_negative", apply("neg", apply("abs", place)), faded, push)))
    names = (*known, *(f"{what} {name}" for what in ("push on", "place of") for name in states))
    return replace(system, parameters=Names("parameter", names), slopes=tuple(slopes))
