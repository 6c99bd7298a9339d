"""From the accuracy that a user asks for to the tolerance of single steps."""

from lagwave.solvers.methods import Solver

# Errors add up over the steps and grow with the dynamics, so steps get a share of rtol.
STEP_SHARE = 1e-2
TIGHTENING = 1e-2
# Below this, rounding outweighs the method's error.
TIGHTEST = 1e-15
LOOSEST = 1e-5


def step_tolerance(solver: Solver, level: int) -> float:
    first = min(solver.rtol * STEP_SHARE, LOOSEST)
    return max(first * TIGHTENING**level, TIGHTEST if level else 10 * TIGHTEST)


def is_tightest(solver: Solver, level: int) -> bool:
    return step_tolerance(solver, level) <= TIGHTEST
