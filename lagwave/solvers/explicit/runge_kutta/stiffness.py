"""Notices when a fast decay, and not the pace of the solution, keeps the explicit steps short.

The last two stages are at one time, so their slopes' difference over their states' estimates the fastest rate:
Hairer and Wanner, Solving Ordinary Differential Equations II, section IV.2.
"""

from lagwave.model.evaluation import Floats
from lagwave.solvers.explicit.records import NEXT_PROBE, STEPS, STIFFNESS, TIME, Stages, Step
from lagwave.solvers.explicit.runge_kutta.dop853 import END_STAGE, A
from lagwave.solvers.lanes.arrays import load
from lagwave.solvers.lanes.compiling import inline
from lagwave.solvers.lanes.masks import each
from lagwave.solvers.lanes.vectors import Mask
from lagwave.solvers.stepping.records import Observer, Settings

PROBE_EVERY = 2
CONVINCED = 8
UNSTABLE = 3.0  # the step times the fastest rate, near the edge of the method's stability
# Tight steps stay far inside that edge. A decay holds them back from this times the eighth root of their tolerance.
HELD_BACK = 5.0
# A state that merely decays gets a little less than that. It counts where so many times the usual steps lie ahead.
DECAYING, FAR = 3.5, 8.0
LAST_TWO = A[END_STAGE] - A[END_STAGE - 1]


@inline
def stiff_lanes(
    stages: Stages, observer: Observer, clock: Floats, settings: Settings, step: Step, accepted: Mask
) -> Mask:
    """Those that have shown it several times over, and have so many steps ahead that changing over pays."""
    far_to_go = step.h * settings.stiff_steps < settings.end - load(clock, TIME)
    very_far = FAR * step.h * settings.stiff_steps < settings.end - load(clock, TIME)
    stiff = 0
    for lane in each(accepted & far_to_go & (load(clock, STEPS) >= load(clock, NEXT_PROBE))):
        product = _step_times_rate(stages, lane)
        least = DECAYING if very_far >> lane & 1 else HELD_BACK
        held_back = product > least * settings.tolerance**0.125 and _is_calm(stages, observer, settings, lane)
        evidence = 1.0 if product > UNSTABLE or held_back else -2.0
        clock[STIFFNESS, lane] = max(clock[STIFFNESS, lane] + evidence, 0.0)
        clock[NEXT_PROBE, lane] = clock[STEPS, lane] + PROBE_EVERY * (1 if evidence > 0 else 5)
        stiff |= (clock[STIFFNESS, lane] >= CONVINCED) << lane
    return stiff


@inline
def _is_calm(stages: Stages, observer: Observer, settings: Settings, lane: int) -> bool:
    """Whether the step is so short beside the solution's own time scale that implicit ones would be far longer."""
    bend = 0.0
    for state in range(len(stages.y)):
        if abs(stages.y[state, lane]) >= settings.stiff_faded * observer.largest[state, lane]:
            bend = max(bend, 6 * abs(observer.polynomials[state, 3, lane]) * stages.weights[state, lane])
    return bend * settings.tolerance < settings.stiff_pace**3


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
