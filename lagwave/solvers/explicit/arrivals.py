"""What happens where a lane begins, reaches a stop or meets a crossing: its events fire, and it takes aim anew."""

from lagwave.solvers.explicit.controller import aim_at
from lagwave.solvers.explicit.crossings import evaluate_at
from lagwave.solvers.explicit.history import begin_history
from lagwave.solvers.explicit.records import LONGEST_LAG, NUDGE, STEPS, TIME, Workspace
from lagwave.solvers.lanes.arrays import address, load, store
from lagwave.solvers.lanes.compiling import inline, routine
from lagwave.solvers.lanes.masks import each
from lagwave.solvers.lanes.vectors import Mask
from lagwave.solvers.problem import Outcome
from lagwave.solvers.stepping.events import FAILURE, fire_next, next_event, note_conditions
from lagwave.solvers.stepping.observer import begin_observing
from lagwave.solvers.stepping.records import Batch, Settings
from lagwave.solvers.stepping.stops import look_ahead, next_stop, note_jump, rounding_gap


@routine
def arrive(work: Workspace, batch: Batch, lanes: Mask, settings: Settings, outcome: Outcome) -> Mask:
    """Returns the lanes in which an event has failed."""
    clock, broken = work.clock, 0
    if len(work.events.rules):
        _fire(work, batch, lanes, settings, outcome)
    look_ahead(work.stops, load(clock, TIME), work.equations.constants, settings.end)
    for lane in each(lanes):
        lags, event = batch.lags[work.points[lane]], next_event(work.events, lane)
        stop = next_stop(work.stops, lane, clock[TIME, lane], lags, clock[LONGEST_LAG, lane], event, settings)
        aim_at(clock, lane, stop, settings)
        if clock[STEPS, lane] == 0:
            begin_history(work.history, lane, work.stages.y)
            begin_observing(work.observer, lane, work.stages.y)
        broken |= (work.events.counts[lane, FAILURE] > 0) << lane
    return broken


@inline
def _fire(work: Workspace, batch: Batch, lanes: Mask, settings: Settings, outcome: Outcome) -> None:
    events, clock, y = work.events, work.clock, work.stages.y
    exactly = len(events.conditional) > 0 and lanes & (load(clock, NUDGE) > 0.0) != 0
    while lanes:
        if events.function:
            for state in range(len(y)):
                store(work.nodes.y, state, load(y, state))
            nudge, results = load(clock, NUDGE) * (0.0 if exactly else 1.0), address(events.values, 0)
            evaluate_at(events.function, work.equations, work.history, work.nodes, clock, nudge, lanes, 0, results)
        if exactly:
            for lane in each(lanes & (load(clock, NUDGE) > 0.0)):
                note_conditions(
                    events, lane, clock[TIME, lane], batch.timings[work.points[lane]], settings, 0.0, exactly
                )
            exactly = False
            continue
        for lane in each(lanes):
            point, t = work.points[lane], clock[TIME, lane]
            gap, timings, amounts = (
                rounding_gap(t, clock[LONGEST_LAG, lane]),
                batch.timings[point],
                batch.amounts[point],
            )
            if fire_next(
                events, lane, t, gap, y, timings, amounts, settings, outcome.fired[point:], outcome.events[point]
            ):
                note_jump(work.stops, lane, t, 0.0)
                for state in range(len(y)):
                    work.stages.carries[state, lane] = 0.0
            else:
                lanes &= ~(1 << lane)
