"""How long `auto` stays with explicit steps on a point that is stiff. It never depends on the other points."""

from typing import NamedTuple

import numpy as np

from lagwave.model.calculus.sharing import sharing
from lagwave.model.system import System
from lagwave.solvers.layout import EPSILON
from lagwave.solvers.methods import AUTO, RUNGE_KUTTA
from lagwave.solvers.problem import Problem

FEW_STATES = 16


class Patience(NamedTuple):
    """See Settings."""

    first: float
    steps: float
    pace: float
    faded: float


ENDLESS = Patience(0, np.inf, 0.0, 0.0)
# For a sparse model. An explicit step costs about as much as an implicit one, but serves a point in every lane,
# and is cheap enough for a fast start to be waited out.
ALONE, AMONG_MANY = Patience(8, 100, 0.12, EPSILON), Patience(150, 1500, 0.06, 0.0)
# A simulation would rather take a few milliseconds longer than wait for radau to be compiled.
WITHOUT_RADAU = ALONE._replace(steps=20_000)


def patience_for(problem: Problem, alone: bool, has_radau: bool) -> Patience:
    if (problem.solver.method, problem.method) != (AUTO, RUNGE_KUTTA):
        return ENDLESS
    first, steps, pace, faded = AMONG_MANY if not alone else ALONE if has_radau else WITHOUT_RADAU
    cost, budget = _implicit_cost(problem.model.system), problem.solver.max_steps
    return Patience(min(first, budget / 4), min(steps * cost, budget / 2), pace / max(cost / 4, 1), faded)


def _implicit_cost(system: System) -> float:
    """Beside that of a sparse model."""
    if (states := len(system.states)) <= FEW_STATES:
        return 1.0
    _, entries, nodes = sharing(system.slopes)
    return max((entries + entries**2 / (30 * states)) / max(nodes, 1), 1.0)
