"""Solves a batch of points. A lane that ends its point takes the next, so none waits for another."""

from lagwave.model.evaluation import Floats
from lagwave.solvers.explicit.arrivals import arrive
from lagwave.solvers.explicit.controller import (
    begin_clock,
    choose_step,
    is_crawling,
    nudge_at,
    propose_step,
)
from lagwave.solvers.explicit.crossings import crossing_lanes, cut_short, retake_unseen
from lagwave.solvers.explicit.definitions import follow_definitions
from lagwave.solvers.explicit.diagnosis import defect, diagnose, least_accurate
from lagwave.solvers.explicit.dop853 import DEFECT_STAGE
from lagwave.solvers.explicit.grazing import PLACES, grazing_lanes
from lagwave.solvers.explicit.history import begin_history, forget, record_step
from lagwave.solvers.explicit.records import (
    ATTEMPTS,
    LONGEST_LAG,
    NUDGE,
    SEED,
    STEPS,
    TIME,
    Step,
    Workspace,
)
from lagwave.solvers.explicit.runge_kutta import finish_step, judge_iteration, place_nodes, take_stages
from lagwave.solvers.explicit.sampler import begin_sampling, sample
from lagwave.solvers.explicit.stiffness import stiff_lanes
from lagwave.solvers.failure import Status
from lagwave.solvers.lanes.arrays import load, store
from lagwave.solvers.lanes.compiling import inline, kernel
from lagwave.solvers.lanes.masks import each
from lagwave.solvers.lanes.vectors import EVERY_LANE, Mask, larger, where
from lagwave.solvers.problem import Ints, Outcome
from lagwave.solvers.stepping.chatter import CROSSING_FLIPS, begin_flips, chattering_lanes, chattering_switch
from lagwave.solvers.stepping.events import CULPRIT, FAILURE, begin_events, busiest_event
from lagwave.solvers.stepping.observer import observe, report, watch_dips
from lagwave.solvers.stepping.polynomials import clock_rate
from lagwave.solvers.stepping.records import Batch, Settings
from lagwave.solvers.stepping.stops import plan_stops

STALLED_ERROR = 70.0  # makes the controller halve the step


@kernel
def solve_batch(
    work: Workspace, batch: Batch, todo: Ints, settings: Settings, outcome: Outcome, interrupted: Ints
) -> None:
    """Solves the points in `todo`, unless another thread sets `interrupted[0]`."""
    _, clock, equations, definitions, stages, nodes, history, _, observer, sampler, flips, events = work
    running = taken = arrived = 0
    while not interrupted[0]:
        for lane in each(EVERY_LANE & ~running if taken < len(todo) else 0):
            if taken < len(todo):
                _begin_point(work, lane, batch, todo[taken], settings, outcome)
                running, arrived = running | 1 << lane, arrived | 1 << lane
                taken += 1
        if not running:
            return
        if arrived:
            broken, arrived = arrive(work, batch, arrived, settings, outcome), 0
            for lane in each(broken):
                _end_point(work, lane, outcome, events.counts[lane, FAILURE], events.counts[lane, CULPRIT])
            if broken:
                running &= ~broken
                continue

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
            record_step(history, nodes, observer.polynomials, step.t, step.h, accepted | again, accepted)
        watch_dips(observer, step.t, step.h, accepted, settings.tie)
        observe(observer, 0, len(stages.y), step.t, step.h, accepted, settings.tie)
        sample(
            sampler,
            definitions,
            observer,
            history,
            nodes,
            clock,
            step,
            accepted,
            settings.end,
            outcome.samples,
            work.points,
        )
        if len(definitions.followed):
            follow_definitions(definitions, observer, history, nodes, clock, settings, step, accepted, interrupted)

        exhausted = running & (load(clock, ATTEMPTS) >= settings.max_attempts)
        solved = accepted & ~exhausted & (step.t_new == settings.end)
        stiff = stiff_lanes(stages, observer, clock, settings, step, accepted & ~solved & ~cut)
        _advance(work, step, accepted & ~exhausted, settings)
        full = forget(history, clock, accepted)
        for lane in each(solved | collapsed | exhausted | full | stiff | chatters):
            status, culprit = Status.SOLVED.value, -1
            if solved >> lane & 1:
                report(observer, definitions.undefined, len(stages.y), settings, lane, outcome, work.points[lane])
            else:
                status, culprit = _cause(work, lane, batch, collapsed >> lane & 1 == 1, exhausted >> lane & 1 == 1)
            _end_point(work, lane, outcome, Status.STIFF.value if stiff >> lane & 1 else status, culprit)
            running &= ~(1 << lane)
        arrived = running & accepted & (step.lands | (stirred | cut if len(events.conditional) else 0))


@inline
def _begin_point(work: Workspace, lane: int, batch: Batch, point: int, settings: Settings, outcome: Outcome) -> None:
    initial, lags = batch.initial[point], batch.lags[point]
    work.points[lane] = point
    _fill_lane(work.stages.y, lane, initial)
    for state in range(len(initial)):
        work.stages.carries[state, lane] = 0.0
    _fill_lane(work.equations.constants, lane, batch.constants[point])
    for state in range(len(work.equations.pushes)):
        _fill_lane(work.equations.pushes[state], lane, batch.pushes[point, state])
    _fill_lane(work.history.lags, lane, lags)
    for index in work.definitions.followed:
        work.definitions.undefined[index, lane] = 0.0
    begin_clock(work.clock, lane, batch, point, work.equations.taps, settings)
    work.stops.upcoming[lane], outcome.fired[point] = 1, 0
    plan_stops(work.stops, lane, batch.sources[point], lags, work.clock[LONGEST_LAG, lane], settings.end)
    if len(work.events.rules):
        begin_events(work.events, lane, batch.timings[point], batch.agenda[point], settings)
        begin_history(work.history, lane, work.stages.y)
    begin_sampling(work.sampler, lane)
    begin_flips(work.flips, lane)


@inline
def _fill_lane(array: Floats, lane: int, values: Floats) -> None:
    for row in range(len(values)):
        array[row, lane] = values[row]


@inline
def _note_residuals(work: Workspace, settings: Settings, residuals: Floats) -> None:
    rate = clock_rate(work.nodes.times[DEFECT_STAGE - 1, 0], settings.clock_order)
    for state in range(len(residuals)):
        residuals[state] = max(residuals[state], defect(work.stages, state, 0) / rate)


@inline
def _advance(work: Workspace, step: Step, lanes: Mask, settings: Settings) -> None:
    clock, stages, largest = work.clock, work.stages, work.observer.largest
    for state in range(len(stages.y)):
        old = load(stages.y, state)
        y = where(lanes, load(stages.y_new, state), old)
        store(stages.carries, state, where(lanes, load(stages.rises, state) - (y - old), load(stages.carries, state)))
        store(stages.y, state, y)
        store(largest, state, larger(abs(y), load(largest, state)))
    store(clock, TIME, where(lanes, step.t_new, step.t))
    store(clock, STEPS, load(clock, STEPS) + where(lanes, 1.0, 0.0))
    nudge = where(step.lands, nudge_at(clock, step.t_new, settings), 0.0)
    store(clock, NUDGE, where(lanes, nudge, load(clock, NUDGE)))


@inline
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


@inline
def _end_point(work: Workspace, lane: int, outcome: Outcome, status: int, culprit: int) -> None:
    point, clock = work.points[lane], work.clock
    outcome.status[point] = status
    outcome.steps[point] = clock[STEPS, lane]
    outcome.attempts[point] = clock[ATTEMPTS, lane]
    if status != Status.SOLVED.value:
        outcome.failure_series[point] = culprit
        outcome.failure_time[point] = clock[TIME, lane]
