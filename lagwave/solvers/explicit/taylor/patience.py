"""Notices when something other than the pace of the solution keeps the steps short, so that another method pays."""

from lagwave.solvers.explicit.records import LIMIT, SHORTEST_LAG, STEPS, STIFFNESS, Step, Workspace
from lagwave.solvers.explicit.taylor.records import ALLOWED, Series
from lagwave.solvers.explicit.taylor.step import share_of
from lagwave.solvers.lanes.arrays import load, store
from lagwave.solvers.lanes.compiling import inline
from lagwave.solvers.lanes.vectors import Lanes, Mask, larger, spread, where
from lagwave.solvers.stepping.records import Settings

CONVINCED = 16
STOP_BOUND = 4.0  # where so few steps fill the time between two stops, no method has longer ones
# In errors allowed. A fast decay at the edge of stability gives a step a third derivative of up to so much.
RIPPLE = 3000.0
# No step is longer than a lag. Runge-Kutta steps can be, which pays where these would span so many lags,
MANY_LAGS = 10.0
# and where this share of the steps that make a stiff point change over lies ahead.
SOONER = 0.2


@inline
def held_back(work: Workspace, series: Series, step: Step, wanted: Lanes, lanes: Mask, settings: Settings) -> Mask:
    """By a fast decay, by crowded kinks or by a short lag. Beginning again loses the steps so far, and those count."""
    clock, steps = work.clock, load(work.clock, STEPS)
    lanes &= ~step.lands & (STOP_BOUND * step.h < load(clock, LIMIT))
    left, lag = settings.end - step.t, load(clock, SHORTEST_LAG)
    by_a_lag = (MANY_LAGS * lag < wanted) & (lag * (SOONER * settings.stiff_steps + 2 * steps) < left)
    is_far = (steps >= SOONER * settings.stiff_from) & (step.h * (settings.stiff_steps + 2 * steps) < left)
    # A few short steps say little, unless the mean step is short too or they go on and on.
    is_far &= (step.t * settings.stiff_steps < left * steps) | (steps > settings.stiff_steps)
    suspects = lanes & (by_a_lag | (is_far & _is_calm(work, series, settings) if is_far else 0))
    evidence = larger(load(clock, STIFFNESS) + where(suspects, 1.0, where(lanes, -2.0, 0.0)), 0.0)
    store(clock, STIFFNESS, evidence)
    return (lanes & (evidence >= CONVINCED)) | (lag * settings.max_attempts < left)


@inline
def _is_calm(work: Workspace, series: Series, settings: Settings) -> Mask:
    """Whether the step is short beside the solution's own time scale."""
    bend = spread(0.0)
    for state in range(len(work.stages.y)):
        bend = larger(6 * abs(load(work.observer.polynomials, (state, 3))) / load(series.ends, (state, ALLOWED)), bend)
    return bend < larger(settings.stiff_pace**3 / (share_of(work.clock, settings) * settings.tolerance), RIPPLE)
