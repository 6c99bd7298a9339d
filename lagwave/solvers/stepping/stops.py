"""The times at which the solution is not smooth, so that steps must end on them.

A source is a lag, where the jump or kink at t = 0 first returns, or a landmark in the equations. Each
lag carries it on, one derivative higher each time. Those are planned beforehand. Events and horizons are
met on the way, and their echoes are kept in a ring.
"""

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.solvers.lanes.arrays import address, store
from lagwave.solvers.lanes.compiling import inline, routine
from lagwave.solvers.lanes.interpreter import call_model
from lagwave.solvers.lanes.vectors import Lanes
from lagwave.solvers.layout import EPSILON
from lagwave.solvers.stepping.records import Settings, Stops

# After this many lags, a jump in the slope is one in a derivative that a method of order 8 cannot see.
DEEPEST = 7
# With many lags their sums multiply. The faintest are then left to error control.
ECHOES = 500
# Likewise with so many breaks within one lag, where the steps are short in any case. Each then echoes once.
CROWDED = 64
RING = 4096
WHEN, DEPTH = 0, 1
ASKED, ANSWER, HORIZON = 0, 1, 2
LEAD = 1e-13  # of the span. The horizon is looked for from so far on, where rounding cannot hide a break just passed


@inline
def rounding_gap(t: Lanes, longest_lag: Lanes) -> Lanes:
    """Sums of lags that differ by less than this are one time."""
    return 4 * EPSILON * (t + longest_lag)


@inline
def calendar_blur(t: float, start: float) -> float:
    """The user's own times are rounded by this."""
    return 4 * EPSILON * (t + abs(start))


@inline
def plan_stops(stops: Stops, lane: int, sources: Floats, lags: Floats, longest_lag: float, end: float) -> None:
    """Lists the lane's stops in order, from 0 to the end."""
    depth = DEEPEST
    while not _merge(stops, lane, sources, lags, longest_lag, end, depth):
        depth -= 1
    if stops.is_open:
        stops.noted[lane], stops.ahead[HORIZON, lane] = 0, np.inf
        for lag in range(len(lags)):
            stops.heard[lane, lag] = 0


@inline
def look_ahead(stops: Stops, t: Lanes, constants: Floats, end: float) -> None:
    if stops.horizon:
        store(stops.ahead, ASKED, t + LEAD * end)
        asked, answer = address(stops.ahead, ASKED), address(stops.ahead, ANSWER)
        call_model(stops.horizon, asked, asked, asked, address(constants, 0), answer)


@inline
def next_stop(
    stops: Stops, lane: int, t: float, lags: Floats, longest_lag: float, event: float, settings: Settings
) -> float:
    """From a stop or an event at t, after `look_ahead`. `event` is the time of the next that is known."""
    gap, end = rounding_gap(t, longest_lag) if stops.is_open else 0.0, settings.end
    while stops.times[lane, stops.upcoming[lane]] <= t + gap and stops.times[lane, stops.upcoming[lane]] < end:
        stops.upcoming[lane] += 1
    stop = stops.times[lane, stops.upcoming[lane]]
    if not stops.is_open:
        return float(stop)
    stop = min(stop, _next_break(stops, lane, t, lags, gap))
    # An event waits for a table's row or a period that only the rounding of the calendar sets after it.
    return float(stop if stop <= event + calendar_blur(event, settings.start) and stop < end else min(stop, event))


@routine
def _next_break(stops: Stops, lane: int, t: float, lags: Floats, gap: float) -> float:
    """Passes the horizon and the echoes at t, and notes them to be echoed in turn."""
    ring, noted = stops.breaks[lane], stops.noted[lane]
    depth, oldest = 0.0 if stops.ahead[HORIZON, lane] <= t + gap else float(DEEPEST), noted
    for lag, length in enumerate(lags):
        heard = max(stops.heard[lane, lag], noted - len(ring) + 1) if length > 0 else noted
        while heard < noted and ring[heard % len(ring), WHEN] + length <= t + gap:
            depth, heard = min(depth, ring[heard % len(ring), DEPTH] + 1), heard + 1
        stops.heard[lane, lag], oldest = heard, min(oldest, heard)
    if depth < (DEEPEST if noted - oldest < CROWDED else 1):
        note_jump(stops, lane, t, depth)
    following = stops.ahead[HORIZON, lane] = stops.ahead[ANSWER, lane] if stops.horizon else np.inf
    for lag, length in enumerate(lags):
        if length > gap and stops.heard[lane, lag] < stops.noted[lane]:
            following = min(following, ring[stops.heard[lane, lag] % len(ring), WHEN] + length)
    return float(following)


@inline
def note_jump(stops: Stops, lane: int, t: float, depth: float) -> None:
    """`depth` counts the lags that have carried it here."""
    ring, noted = stops.breaks[lane], stops.noted[lane]
    if len(ring) and not (noted and ring[(noted - 1) % len(ring), WHEN] == t):
        ring[noted % len(ring), WHEN], ring[noted % len(ring), DEPTH] = t, depth
        stops.noted[lane] = noted + 1


@inline
def _merge(
    stops: Stops, lane: int, sources: Floats, lags: Floats, longest_lag: float, end: float, deepest: int
) -> bool:
    """Merges the sources with the list itself shifted by each lag. False if that overflows the list."""
    times, depths, echoed = stops.times, stops.depths, stops.echoed
    times[lane, 0], depths[0] = 0.0, deepest
    for lag in range(len(lags)):
        echoed[lag] = 1
    count, source = 1, 0
    while True:
        time = sources[source] if source < len(sources) else np.inf
        for lag in range(len(lags)):
            time = min(time, _echo(stops, lane, lags, lag, count, deepest))
        if not time < end - rounding_gap(end, longest_lag):
            times[lane, count] = end
            return True
        # All that arrive at once are taken at once: equally spaced lags do so by the thousand.
        latest, depth = time + rounding_gap(time, longest_lag), deepest
        while source < len(sources) and sources[source] <= latest:
            source, depth = source + 1, 0
        for lag in range(len(lags)):
            if _echo(stops, lane, lags, lag, count, deepest) <= latest:
                depth = min(depth, depths[echoed[lag]] + 1)
                echoed[lag] += 1
        if time > times[lane, count - 1] + rounding_gap(time, longest_lag):
            if count == times.shape[1] - 1:
                return False
            times[lane, count], depths[count] = time, depth
            count += 1
        elif count > 1:
            depths[count - 1] = min(depths[count - 1], depth)


@inline
def _echo(stops: Stops, lane: int, lags: Floats, lag: int, count: int, deepest: int) -> float:
    """The next time to which that lag carries one of the first `count` stops."""
    depths, echoed = stops.depths, stops.echoed
    while echoed[lag] < count - 1 and depths[echoed[lag]] >= deepest:
        echoed[lag] += 1
    origin = echoed[lag]
    carries = lags[lag] > 0 and origin < count and depths[origin] < deepest
    return stops.times[lane, origin] + lags[lag] if carries else np.inf
