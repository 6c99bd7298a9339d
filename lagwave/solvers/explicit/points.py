"""A point's way through a lane: from its beginning, through each step that is accepted, to its end."""

from lagwave.model.evaluation import Floats
from lagwave.solvers.explicit.arrivals import arrive
from lagwave.solvers.explicit.controller import begin_clock, nudge_at
from lagwave.solvers.explicit.definitions import follow_definitions
from lagwave.solvers.explicit.history import begin_history
from lagwave.solvers.explicit.records import (
    ATTEMPTS,
    LIMIT,
    LONGEST_LAG,
    NUDGE,
    PROPOSED,
    SHORTEST_LAG,
    STEPS,
    TIME,
    Step,
    Workspace,
)
from lagwave.solvers.explicit.sampler import begin_sampling, sample
from lagwave.solvers.failure import Status
from lagwave.solvers.lanes.arrays import load, store
from lagwave.solvers.lanes.compiling import inline, routine
from lagwave.solvers.lanes.masks import each
from lagwave.solvers.lanes.vectors import EVERY_LANE, Mask, larger, smaller, where
from lagwave.solvers.problem import Ints, Outcome
from lagwave.solvers.stepping.chatter import begin_flips
from lagwave.solvers.stepping.events import CULPRIT, FAILURE, begin_events
from lagwave.solvers.stepping.observer import observe, watch_dips
from lagwave.solvers.stepping.records import Batch, Settings
from lagwave.solvers.stepping.stops import plan_stops

WORTH_WAITING = 3.0  # steps


@inline
def has_terms(work: Workspace, terms: int) -> bool:
    """Always true. Past this check LLVM knows the number, and unrolls every loop over a polynomial."""
    return bool(work.observer.polynomials.shape[1] == terms and work.history.terms == terms)


@inline
def make_ready(
    work: Workspace,
    batch: Batch,
    todo: Ints,
    taken: int,
    running: Mask,
    arrived: Mask,
    settings: Settings,
    outcome: Outcome,
) -> tuple[int, Mask]:
    """Gives each idle lane the next point, and lets those that have arrived take aim.

    Returns how many points have now been taken, and the lanes that are running.
    """
    waiting = 0 if running == EVERY_LANE or not _all_about_to_end(work.clock, running, settings) else EVERY_LANE
    while arrived or (running | waiting != EVERY_LANE and taken < len(todo)):
        for lane in each(EVERY_LANE & ~(running | waiting)):
            if taken < len(todo):
                _begin_point(work, lane, batch, todo[taken], settings, outcome)
                running, arrived, taken = running | 1 << lane, arrived | 1 << lane, taken + 1
        broken, arrived = arrive(work, batch, arrived, settings, outcome), 0
        for lane in each(broken):
            end_point(work, lane, outcome, work.events.counts[lane, FAILURE], work.events.counts[lane, CULPRIT])
        running, waiting = running & ~broken, waiting if running & ~broken else 0
    return taken, running


@inline
def _all_about_to_end(clock: Floats, lanes: Mask, settings: Settings) -> bool:
    """Those are worth waiting for: neighbours in step take the same branches, and read their outputs together."""
    step = smaller(smaller(load(clock, PROPOSED), load(clock, LIMIT)), load(clock, SHORTEST_LAG))
    return bool(lanes and not lanes & (load(clock, TIME) + WORTH_WAITING * step < settings.end))


@inline
def read_step(
    work: Workspace, step: Step, lanes: Mask, settings: Settings, outcome: Outcome, interrupted: Ints
) -> None:
    """Takes all that is wanted from the step's polynomials."""
    clock, definitions, history, nodes, observer = work.clock, work.definitions, work.history, work.nodes, work.observer
    watch_dips(observer, step.t, step.h, lanes, settings.tie)
    observe(observer, 0, len(nodes.y), step.t, step.h, lanes, settings.tie)
    sample(work, step, lanes, settings.end, outcome.by_series)
    if len(definitions.followed):
        follow_definitions(definitions, observer, history, nodes, clock, settings, step, lanes, interrupted)


@routine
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
def advance(work: Workspace, step: Step, lanes: Mask, settings: Settings) -> None:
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
def end_point(work: Workspace, lane: int, outcome: Outcome, status: int, culprit: int) -> None:
    point, clock = work.points[lane], work.clock
    outcome.status[point] = status
    outcome.steps[point] = clock[STEPS, lane]
    outcome.attempts[point] = clock[ATTEMPTS, lane]
    if status != Status.SOLVED.value:
        outcome.failure_series[point] = culprit
        outcome.failure_time[point] = clock[TIME, lane]
