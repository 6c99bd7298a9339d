"""The times at which the solution is not smooth, so that steps must end on them.

A source is a lag, where the jump or kink at t = 0 first returns, or a landmark in the equations. Each
lag carries it on, one derivative higher each time.
"""

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.solvers.lanes.compiling import inline
from lagwave.solvers.lanes.vectors import Lanes
from lagwave.solvers.layout import EPSILON
from lagwave.solvers.stepping.records import Stops

# After this many lags, a jump in the slope is one in a derivative that a method of order 8 cannot see.
DEEPEST = 7
# With many lags their sums multiply. The faintest are then left to error control.
ECHOES = 500


@inline
def rounding_gap(t: Lanes, longest_lag: Lanes) -> Lanes:
    """Sums of lags that differ by less than this are one time."""
    return 4 * EPSILON * (t + longest_lag)


@inline
def plan_stops(stops: Stops, lane: int, sources: Floats, lags: Floats, longest_lag: float, end: float) -> None:
    """Lists the lane's stops in order, from 0 to the end."""
    depth = DEEPEST
    while not _merge(stops, lane, sources, lags, longest_lag, end, depth):
        depth -= 1
    stops.upcoming[lane] = 1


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
