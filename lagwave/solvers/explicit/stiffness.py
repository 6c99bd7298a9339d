"""Notices when stability, and not accuracy, keeps the explicit steps short.

The last two stages are at one time, so their slopes' difference over their states' estimates the fastest rate:
Hairer and Wanner, Solving Ordinary Differential Equations II, section IV.2.
"""

from lagwave.model.evaluation import Floats
from lagwave.solvers.explicit.dop853 import END_STAGE, A
from lagwave.solvers.explicit.records import NEXT_PROBE, STEPS, STIFFNESS, TIME, Stages, Step
from lagwave.solvers.lanes.arrays import load
from lagwave.solvers.lanes.compiling import inline
from lagwave.solvers.lanes.masks import each
from lagwave.solvers.lanes.vectors import Mask
from lagwave.solvers.stepping.records import Settings

FIRST_PROBE = 64
PROBE_EVERY = 5
STIFF_PRODUCT = 1.2  # of the step and the fastest rate
CONVINCED = 8
LAST_TWO = A[END_STAGE] - A[END_STAGE - 1]


@inline
def stiff_lanes(stages: Stages, clock: Floats, settings: Settings, step: Step, accepted: Mask) -> Mask:
    """Those that have shown it several times over, and have so many steps ahead that changing over pays."""
    far_to_go = step.h * settings.stiff_steps < settings.end - load(clock, TIME)
    stiff = 0
    for lane in each(accepted & far_to_go & (load(clock, STEPS) >= load(clock, NEXT_PROBE))):
        evidence = 1.0 if _step_times_rate(stages, lane) > STIFF_PRODUCT else -2.0
        clock[STIFFNESS, lane] = max(clock[STIFFNESS, lane] + evidence, 0.0)
        clock[NEXT_PROBE, lane] = clock[STEPS, lane] + PROBE_EVERY * (1 if evidence > 0 else 5)
        stiff |= (clock[STIFFNESS, lane] >= CONVINCED) << lane
    return stiff


@inline
def _step_times_rate(stages: Stages, lane: int) -> float:
    """Counts only the rate of decay. A fast oscillation needs short steps of any method."""
    along = apart = 0.0
    for state in range(len(stages.y)):
        gap, weight = 0.0, stages.weights[state, lane]
        for stage in range(1, END_STAGE):
            gap += LAST_TWO[stage] * (stages.slopes[state, stage, lane] - stages.slopes[state, 0, lane]) * weight
        along += gap * (stages.slopes[state, END_STAGE - 1, lane] - stages.slopes[state, END_STAGE, lane]) * weight
        apart += gap * gap
    return along / apart
