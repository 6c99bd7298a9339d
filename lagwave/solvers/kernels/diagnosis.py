"""Finds the cause when a lane can go no further."""

import math

from lagwave.model.derivative import SOFTENING
from lagwave.model.evaluation import Floats
from lagwave.solvers.dop853 import DEFECT, STAGES
from lagwave.solvers.failure import Status
from lagwave.solvers.kernels.compiling import inline
from lagwave.solvers.kernels.records import REFERENCE, TIME, Stages

OVERFLOWING = 1e100
EXPLOSIVE = 1e5  # times its whole size so far, which a state would gain at its present rate in the time so far


@inline
def diagnose_collapse(
    stages: Stages, clock: Floats, largest: Floats, lane: int, initial: Floats, crawling: bool
) -> tuple[int, int]:
    """The status, and the state to blame, where the step has shrunk to nothing."""
    fastest, fastest_rate, explodes = 0, 0.0, False
    for state in range(len(stages.y)):
        slope = abs(stages.slopes[state, 0, lane])
        size = max(largest[state, lane], clock[REFERENCE, lane])
        explodes |= is_exploding(stages.y[state, lane], initial[state], slope, size, clock[TIME, lane])
        rate = slope / max(abs(initial[state]), clock[REFERENCE, lane])
        if rate > fastest_rate:
            fastest, fastest_rate = state, rate
    if not explodes:
        if crawling:
            return Status.CHATTER.value, least_accurate(stages, lane)
        for stage in range(STAGES):
            for state in range(len(stages.y)):
                if not math.isfinite(stages.slopes[state, stage, lane]):
                    return Status.NOT_A_NUMBER.value, state
    return Status.BLOW_UP.value, fastest


@inline
def is_exploding(y: float, initial: float, slope: float, size: float, t: float) -> bool:
    return abs(y) > max(OVERFLOWING, 2 * abs(initial)) or EXPLOSIVE * size < abs(slope) * t < math.inf


@inline
def defect(stages: Stages, state: int, lane: int) -> float:
    """How far the step's polynomial misses the equation at one point between its stages."""
    total = 0.0
    for stage in range(1, STAGES):
        total += DEFECT[stage] * (stages.slopes[state, stage, lane] - stages.slopes[state, 0, lane])
    return abs(total)


@inline
def clock_rate(t: float, order: float) -> float:
    """As in lagwave.model.derivative. It turns a defect into a residual of the equation as written."""
    return 1.0 if order == 1 else (t + SOFTENING) ** (order - 2) * (order * t + SOFTENING)


@inline
def least_accurate(stages: Stages, lane: int) -> int:
    """The state that set the last step's length."""
    worst, worst_error = 0, 0.0
    for state in range(len(stages.y)):
        error = defect(stages, state, lane) * stages.weights[state, lane]
        if error > worst_error:
            worst, worst_error = state, error
    return worst
