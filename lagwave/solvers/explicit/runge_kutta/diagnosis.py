"""Finds the cause when a lane can go no further."""

import math

from lagwave.model.evaluation import Floats
from lagwave.solvers.explicit.records import CRAWLS, CREEPS, NUDGE, REFERENCE, TIME, Stages
from lagwave.solvers.explicit.runge_kutta.dop853 import DEFECT, STAGES
from lagwave.solvers.failure import Status
from lagwave.solvers.lanes.compiling import inline
from lagwave.solvers.stepping.pace import MOST_CRAWLS, is_exploding


@inline
def diagnose(
    stages: Stages, clock: Floats, largest: Floats, lane: int, initial: Floats, collapsed: bool
) -> tuple[int, int]:
    """The status, and the state to blame, where the step has shrunk to nothing or else the attempts have run out."""
    fastest, fastest_rate, explodes, hovers = 0, 0.0, False, clock[CREEPS, lane] > MOST_CRAWLS
    for state in range(len(stages.y)):
        slope = abs(stages.slopes[state, 0, lane])
        size = max(largest[state, lane], clock[REFERENCE, lane])
        explodes |= is_exploding(stages.y[state, lane], initial[state], slope, size, clock[TIME, lane], hovers)
        rate = slope / max(abs(initial[state]), clock[REFERENCE, lane])
        if rate > fastest_rate:
            fastest, fastest_rate = state, rate
    if not (collapsed or (hovers and explodes)):
        return Status.STEP_BUDGET.value, least_accurate(stages, lane)
    after_a_jump = clock[NUDGE, lane] > 0  # a pole would have ended the run before the stop
    if explodes and not after_a_jump:
        return Status.BLOW_UP.value, fastest
    for stage in range(STAGES if clock[CRAWLS, lane] <= MOST_CRAWLS else 0):
        for state in range(len(stages.y)):
            if not math.isfinite(stages.slopes[state, stage, lane]):
                return Status.NOT_A_NUMBER.value, state
    if after_a_jump or clock[CRAWLS, lane] > MOST_CRAWLS:
        return Status.STALLED.value, least_accurate(stages, lane)
    return Status.BLOW_UP.value, fastest


@inline
def defect(stages: Stages, state: int, lane: int) -> float:
    """How far the step's polynomial misses the equation at one point between its stages."""
    total = 0.0
    for stage in range(1, STAGES):
        total += DEFECT[stage] * (stages.slopes[state, stage, lane] - stages.slopes[state, 0, lane])
    return abs(total)


@inline
def least_accurate(stages: Stages, lane: int) -> int:
    """The state that set the last step's length."""
    worst, worst_error = 0, 0.0
    for state in range(len(stages.y)):
        error = defect(stages, state, lane) * stages.weights[state, lane]
        if error > worst_error:
            worst, worst_error = state, error
    return worst
