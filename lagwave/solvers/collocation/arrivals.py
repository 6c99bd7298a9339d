"""Ends an interval on a crossing. There and at each stop the events fire, states jump, and the next stop is chosen."""

from lagwave.solvers.collocation import control
from lagwave.solvers.collocation.arguments import call, place_states, place_times
from lagwave.solvers.collocation.attempt import attempt
from lagwave.solvers.collocation.memory import recall
from lagwave.solvers.collocation.newton import CONVERGED, NOT_FINITE, allowed_change
from lagwave.solvers.collocation.pieces import slot, value_in, write_piece
from lagwave.solvers.collocation.records import CURRENT, Interval, Workspace
from lagwave.solvers.collocation.squares import clear
from lagwave.solvers.failure import Status
from lagwave.solvers.lanes.arrays import address, load, store
from lagwave.solvers.lanes.compiling import routine
from lagwave.solvers.lanes.vectors import spread
from lagwave.solvers.problem import Ints, Outcome
from lagwave.solvers.stepping.events import CULPRIT, FAILURE, MOST_REPEATS, fire_next, next_event, note_conditions
from lagwave.solvers.stepping.records import Batch, Settings
from lagwave.solvers.stepping.stops import look_ahead, next_stop, note_jump, rounding_gap

AT_ONCE = 1e-250  # after the start


@routine
def shortened(work: Workspace, interval: Interval, theta: float) -> Interval:
    """Rewrites the piece in hand to end at that θ, unless that is as good as its own end."""
    scheme, iteration, pieces = work.scheme, work.iteration, work.pieces
    h = max(theta * interval.h, 2 * rounding_gap(interval.t_new, work.pace[control.LONGEST_LAG]))
    if h >= interval.last:
        return interval
    current, blocks = pieces.ring[slot(pieces, pieces.counters[CURRENT])], len(scheme.nodes)
    for state, y in enumerate(iteration.y):
        iteration.carries[state] = 0.0
        for block in range(blocks):
            values = value_in(current[1 + state], h / interval.h * load(scheme.nodes, block))
            store(address(iteration.rises, 0), state * blocks + block, values - y)
    shorter = Interval(interval.t, h, interval.t + h, interval.first, h)
    write_piece(pieces, shorter, iteration, scheme)
    if len(work.memory.rates):
        recall(work.memory, scheme, iteration, h)
    return shorter


@routine
def settle(
    work: Workspace,
    batch: Batch,
    point: int,
    t: float,
    on_a_stop: bool,
    settings: Settings,
    outcome: Outcome,
    interrupted: Ints,
) -> float:
    """An event may make the states jump, and that may set off an event. Returns the next stop."""
    failure, stop = work.events.counts[0], t
    for _ in range(MOST_REPEATS):
        stop = _arrive(work, batch, point, t, on_a_stop, settings, outcome)
        if failure[FAILURE] or not work.rules.leaps:
            break
        verdict, state, moved = _leap(work, t, batch.seeds[point], settings, interrupted)
        if verdict != CONVERGED:
            failure[FAILURE] = Status.NOT_A_NUMBER.value if verdict == NOT_FINITE else Status.NO_JUMP.value
            failure[CULPRIT] = state
        if not moved:
            break
    return stop


@routine
def _arrive(
    work: Workspace, batch: Batch, point: int, t: float, on_a_stop: bool, settings: Settings, outcome: Outcome
) -> float:
    """Returns the next stop."""
    events, moments, y = work.events, work.moments, work.iteration.y
    longest_lag = work.pace[control.LONGEST_LAG]
    gap, timings, amounts = rounding_gap(t, longest_lag), batch.timings[point], batch.amounts[point]
    exactly = on_a_stop and len(events.conditional) > 0
    while len(events.rules):
        nudge = 2 * gap if on_a_stop and not exactly else 0.0
        instant = Interval(t, 1.0, t, nudge, nudge)
        clear(work.iteration.rises)
        write_piece(work.pieces, instant, work.iteration, work.scheme)
        place_states(moments, work.pieces, spread(0.0))
        if events.function:
            place_times(moments, work.pieces, work.equations.reading, instant, spread(0.0))
            call(events.function, moments, events.values)
        if exactly:
            note_conditions(events, 0, t, timings, settings, gap, exactly)
            exactly = False
            continue
        if not fire_next(
            events, 0, t, gap, moments.y, timings, amounts, settings, outcome.fired[point:], outcome.events[point]
        ):
            break
        note_jump(work.stops, 0, t, 0.0)
        for state in range(len(y)):
            if len(work.memory.rates):
                work.memory.origins[state] += moments.y[state, 0] - y[state]
            y[state], work.iteration.carries[state] = moments.y[state, 0], 0.0
    work.pace[control.GUIDE] = control.NO_GUIDE
    look_ahead(work.stops, spread(t), moments.constants, settings.end)
    return next_stop(work.stops, 0, t, batch.lags[point], longest_lag, next_event(events, 0), settings)


@routine
def _leap(work: Workspace, t: float, seed: float, settings: Settings, interrupted: Ints) -> tuple[int, int, bool]:
    """Lets the states jump with their slopes. Returns Newton's verdict and culprit, and whether any state moved."""
    iteration, moved = work.iteration, False
    nudge = 2 * rounding_gap(t, work.pace[control.LONGEST_LAG]) if t else AT_ONCE
    verdict, culprit = attempt(work, Interval(t, nudge, t, nudge, nudge), seed, False, True, settings, interrupted)
    for state in range(len(iteration.y) if verdict == CONVERGED else 0):
        rise = iteration.rises[state, work.scheme.size - 1] * (
            work.memory.operators.shares[work.scheme.kinds[state]] > 0
        )
        moved |= abs(rise) > allowed_change(iteration, state, settings.tolerance)
        iteration.y[state] += rise
        work.memory.ends[state] += rise
    if moved:  # each lag will carry this jump on as a jump
        note_jump(work.stops, 0, t, 0.0)
    return verdict, culprit, moved
