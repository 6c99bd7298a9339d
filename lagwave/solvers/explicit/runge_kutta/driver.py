"""Solves a batch of points by Runge-Kutta steps."""

from lagwave.model.evaluation import Floats
from lagwave.solvers.explicit.controller import (
    choose_step,
    is_crawling,
    propose_step,
)
from lagwave.solvers.explicit.crossings import crossing_lanes, cut_short, retake_unseen
from lagwave.solvers.explicit.history import forget, record_step
from lagwave.solvers.explicit.points import advance, end_point, has_terms, make_ready, read_step
from lagwave.solvers.explicit.records import (
    ATTEMPTS,
    SEED,
    Workspace,
)
from lagwave.solvers.explicit.runge_kutta.diagnosis import defect, diagnose, least_accurate
from lagwave.solvers.explicit.runge_kutta.dop853 import DEFECT_STAGE
from lagwave.solvers.explicit.runge_kutta.grazing import PLACES, grazing_lanes
from lagwave.solvers.explicit.runge_kutta.step import finish_step, judge_iteration, place_nodes, take_stages
from lagwave.solvers.explicit.runge_kutta.stiffness import stiff_lanes
from lagwave.solvers.failure import Status
from lagwave.solvers.lanes.arrays import load, store
from lagwave.solvers.lanes.compiling import Kernel, inline, routine
from lagwave.solvers.lanes.masks import each
from lagwave.solvers.lanes.vectors import where
from lagwave.solvers.layout import TERMS
from lagwave.solvers.problem import Ints, Outcome
from lagwave.solvers.stepping.chatter import CROSSING_FLIPS, chattering_lanes, chattering_switch
from lagwave.solvers.stepping.events import busiest_event
from lagwave.solvers.stepping.observer import report
from lagwave.solvers.stepping.polynomials import clock_rate
from lagwave.solvers.stepping.records import Batch, Settings

STALLED_ERROR = 70.0  # makes the controller halve the step


@Kernel
def solve_batch(
    work: Workspace, batch: Batch, todo: Ints, settings: Settings, outcome: Outcome, interrupted: Ints
) -> None:
    """Solves the points in `todo`, unless another thread sets `interrupted[0]`."""
    clock, equations, stages, nodes = work.clock, work.equations, work.stages, work.nodes
    history, observer, flips = work.history, work.observer, work.flips
    running = taken = arrived = 0
    while not interrupted[0] and has_terms(work, TERMS):
        taken, running = make_ready(work, batch, todo, taken, running, arrived, settings, outcome)
        if not running:
            return

        step = choose_step(clock, settings)
        place_nodes(equations, history, nodes, clock, step, running)
        take_stages(equations, stages, nodes, history.lags, step.h, running)
        error = finish_step(stages, observer, clock, settings, step)
        again, stalled = judge_iteration(stages, nodes, clock, step.h, error, running)
        if equations.triggers:
            stalled |= grazing_lanes(equations, stages, nodes, settings.tolerance) & (error <= 1.0) & ~is_crawling(step)
        chatters = 0
        if len(flips):
            attempts, seed = load(clock, ATTEMPTS), load(clock, SEED)
            values = equations.trigger_values
            chatters = running & chattering_lanes(flips, values, PLACES, step.t, step.h, attempts, seed, settings)
        error = where(stalled, STALLED_ERROR, error)
        accepted = running & ~again & (error <= 1.0)
        collapsed = propose_step(clock, step, error, accepted, running & ~again & ~accepted)
        store(clock, ATTEMPTS, load(clock, ATTEMPTS) + 1)

        if outcome.residuals.shape[1] and accepted & 1:  # a detailed problem has one point, in lane 0
            _note_residuals(work, settings, outcome.residuals[0])
        cut, stirred = crossing_lanes(equations)
        cut &= accepted
        if cut:
            whole = step.h
            step = cut_short(equations, stages, nodes, history, observer.polynomials, clock, settings, step, cut)
            accepted &= ~retake_unseen(clock, step, whole)
        if len(history.lags):
            record_step(history, nodes, observer.polynomials, step.t, step.h, step.t, accepted | again, accepted)
        read_step(work, step, accepted, settings, outcome, interrupted)

        exhausted = running & (load(clock, ATTEMPTS) >= settings.max_attempts)
        solved = accepted & ~exhausted & (step.t_new == settings.end)
        stiff = stiff_lanes(stages, observer, clock, settings, step, accepted & ~solved & ~cut)
        advance(work, step, accepted & ~exhausted, settings)
        full = forget(history, clock, accepted)
        for lane in each(solved | collapsed | exhausted | full | stiff | chatters):
            status, culprit = Status.SOLVED.value, -1
            if solved >> lane & 1:
                report(observer, work.definitions.undefined, len(stages.y), settings, lane, outcome, work.points[lane])
            else:
                status, culprit = _cause(work, lane, batch, collapsed >> lane & 1 == 1, exhausted >> lane & 1 == 1)
            end_point(work, lane, outcome, Status.STIFF.value if stiff >> lane & 1 else status, culprit)
            running &= ~(1 << lane)
        arrived = running & accepted & (step.lands | (stirred | cut if len(work.events.conditional) else 0))


@inline
def _note_residuals(work: Workspace, settings: Settings, residuals: Floats) -> None:
    rate = clock_rate(work.nodes.times[DEFECT_STAGE - 1, 0], settings.clock_order)
    for state in range(len(residuals)):
        residuals[state] = max(residuals[state], defect(work.stages, state, 0) / rate)


@routine
def _cause(work: Workspace, lane: int, batch: Batch, collapsed: bool, exhausted: bool) -> tuple[int, int]:
    """The status and the culprit of a failure."""
    largest, switch = work.observer.largest, chattering_switch(work.flips, lane, CROSSING_FLIPS)
    if switch >= 0:
        return Status.CHATTER.value, len(largest) + switch
    event = busiest_event(work.events, lane, work.clock[ATTEMPTS, lane])
    if exhausted and event >= 0:
        return Status.ENDLESS_EVENTS.value, event
    if collapsed or exhausted:
        return diagnose(work.stages, work.clock, largest, lane, batch.initial[work.points[lane]], collapsed)
    return Status.HISTORY_FULL.value, least_accurate(work.stages, lane)
