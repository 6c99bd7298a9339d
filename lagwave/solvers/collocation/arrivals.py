"""Ends an interval on a crossing. There and at each stop the events fire, and the next stop is chosen."""

from lagwave.model.evaluation import Floats
from lagwave.solvers.collocation import control
from lagwave.solvers.collocation.pieces import call, place_states, place_times, slot, value_in, write_piece
from lagwave.solvers.collocation.records import CURRENT, Interval, Iteration, Pieces, Workspace
from lagwave.solvers.collocation.scheme import Scheme
from lagwave.solvers.collocation.squares import clear
from lagwave.solvers.lanes.arrays import address, load, store
from lagwave.solvers.lanes.compiling import routine
from lagwave.solvers.lanes.vectors import spread
from lagwave.solvers.problem import Ints
from lagwave.solvers.stepping.events import fire_next, next_event, note_conditions
from lagwave.solvers.stepping.records import Batch, Settings
from lagwave.solvers.stepping.stops import look_ahead, next_stop, note_jump, rounding_gap


@routine
def shortened(
    scheme: Scheme, iteration: Iteration, pieces: Pieces, interval: Interval, theta: float, longest_lag: float
) -> Interval:
    """Rewrites the piece in hand to end at that θ, unless that is as good as its own end."""
    h = max(theta * interval.h, 2 * rounding_gap(interval.t_new, longest_lag))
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
    return shorter


@routine
def arrive(
    work: Workspace,
    batch: Batch,
    point: int,
    t: float,
    on_a_stop: bool,
    settings: Settings,
    fired: Ints,
    listed: Floats,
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
        if not fire_next(events, 0, t, gap, moments.y, timings, amounts, settings, fired, listed):
            break
        note_jump(work.stops, 0, t, 0.0)
        for state in range(len(y)):
            y[state], work.iteration.carries[state] = moments.y[state, 0], 0.0
    work.pace[control.GUIDE] = control.NO_GUIDE
    look_ahead(work.stops, spread(t), moments.constants, settings.end)
    return next_stop(work.stops, 0, t, batch.lags[point], longest_lag, next_event(events, 0), settings)
