"""Finds the times within an interval at which the equations stop being smooth.

That is where a switch flips, or where a delayed time passes an earlier such time, a break. An interval that
error control rejects is cut to end on the first of them: Guglielmi and Hairer, Adv. Comput. Math. 29 (2008).
"""

import math

import numpy as np

from lagwave.solvers.collocation.arguments import call, place_states, place_times
from lagwave.solvers.collocation.records import Interval, Watches, Workspace
from lagwave.solvers.lanes.arrays import load, store
from lagwave.solvers.lanes.compiling import inline, routine
from lagwave.solvers.lanes.vectors import spread
from lagwave.solvers.layout import EPSILON, LANES
from lagwave.solvers.stepping.chatter import begin_flips, chattering_lanes
from lagwave.solvers.stepping.grazing import BLUR, may_graze
from lagwave.solvers.stepping.interpolation import LOBATTO
from lagwave.solvers.stepping.records import Settings
from lagwave.solvers.stepping.stops import DEEPEST

WHEN, DEPTH = 0, 1
NOWHERE = 2.0  # as a θ
MOST_CROSSINGS = 4  # that are looked for in one accepted interval
FUTURE_SLACK = 100  # in tolerances of the time; a lag that shrinks to 0 may be this far below it


@routine
def _look(work: Workspace, interval: Interval, low: float, high: float) -> None:
    theta = low + (high - low) * load(LOBATTO, 0)
    place_states(work.moments, work.pieces, theta)
    place_times(work.moments, work.pieces, work.equations.reading, interval, theta)
    call(work.watches.function, work.moments, work.watches.values)


@inline
def _side(watches: Watches, index: int, value: float, slack: float) -> int:
    """Of a trigger's or a lag's 0, or of the breaks for a delayed time."""
    if index < watches.crossings.levels:
        return int(not value < 0)
    if index < watches.triggers:
        return math.floor(value) if abs(value) < 1e18 else 0
    if index >= watches.triggers + watches.delays:
        return int(not value < -slack)
    low, high = 0, watches.noted[0]
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if watches.breaks[middle, WHEN] <= value else (low, middle)
    return low


@routine
def _first_change(
    work: Workspace, interval: Interval, low: float, first: int, stop: int, slack: float
) -> tuple[float, int]:
    """The first θ from `low` on at which one of a range of watched values has changed its side, and which one.

    The values there are left in lane 0.
    """
    watches, high, found = work.watches, 1.0, -1
    while high - low > EPSILON * (1 + interval.t / interval.h) / 2 or found < 0:
        _look(work, interval, low, high)
        lane, changed = LANES, -1
        for index in range(first, stop):
            side = _side(watches, index, watches.before[index], slack)
            for earlier in range(lane):
                if _side(watches, index, watches.values[index, earlier], slack) != side:
                    lane, changed = earlier, index
                    break
        if changed < 0:
            break
        low, high, found = low + (high - low) * LOBATTO[max(lane - 1, 0)], low + (high - low) * LOBATTO[lane], changed
        if high - low <= 2 * EPSILON * high:
            break
    if found >= 0:
        _look(work, interval, high, high)
    return high if found >= 0 else NOWHERE, found


@inline
def _hold(watches: Watches, lane: int) -> None:
    for index in range(len(watches.before)):
        watches.before[index] = watches.values[index, lane]


@inline
def begin_watching(watches: Watches) -> None:
    watches.noted[0] = 0
    begin_flips(watches.flips, 0)
    note_break(watches, 0.0, 0.0)
    for index in range(len(watches.before)):
        watches.before[index] = np.nan


@inline
def note_break(watches: Watches, t: float, depth: float) -> None:
    """`depth` counts the lags that have carried it. Faint breaks, and any past the room, are left to error control."""
    last = watches.noted[0] - 1
    if last >= 0 and t <= watches.breaks[last, WHEN] * (1 + 64 * EPSILON):
        watches.breaks[last, DEPTH] = min(watches.breaks[last, DEPTH], depth)
    elif depth < DEEPEST and last + 1 < len(watches.breaks):
        watches.breaks[last + 1, WHEN], watches.breaks[last + 1, DEPTH] = t, depth
        watches.noted[0] += 1


@routine
def grazes(work: Workspace, interval: Interval, tolerance: float) -> bool:
    values, count, found = work.watches.values, len(work.watches.before), 0
    _look(work, interval, 0.0, 1.0)
    for index in range(work.watches.crossings.conditions):
        blur = spread(BLUR * tolerance * values[count + index, 0])
        for lane in range(1, LANES - 1):
            theta = (LOBATTO[lane] - LOBATTO[lane - 1]) / (LOBATTO[lane + 1] - LOBATTO[lane - 1])
            first, inner, last = values[index, lane - 1], values[index, lane], values[index, lane + 1]
            found |= may_graze(spread(first), spread(inner), spread(last), theta, blur)
    return found != 0


@routine
def chatters(work: Workspace, interval: Interval, attempts: int, seed: float, settings: Settings) -> bool:
    """Across such a switch no polynomial solves the equations, and Newton's last one may lie on either side.

    So it is judged by where the slopes at the start lead.
    """
    watches, count = work.watches, len(work.watches.flips)
    _look(work, interval, 0.0, 0.0)
    call(work.equations.slopes, work.moments, work.equations.results)
    theta = load(LOBATTO, 0)
    for state, y in enumerate(work.iteration.y):
        store(work.moments.y, state, y + theta * interval.h**work.scheme.order * load(work.equations.results, state))
    place_times(work.moments, work.pieces, work.equations.reading, interval, theta)
    call(watches.function, work.moments, watches.values)
    for index in range(count):
        for place in range(LANES):
            store(watches.turned, (index, place), spread(watches.values[index, place]))
        store(watches.turned, (count + index, 0), spread(watches.values[len(watches.before) + index, 0]))
    t, h = spread(interval.t), spread(interval.h)
    return (
        chattering_lanes(watches.flips, watches.turned, LANES, t, h, spread(attempts), spread(seed), settings) & 1 == 1
    )


@routine
def first_crossing(work: Workspace, interval: Interval, first: int, stop: int, settings: Settings) -> float:
    """The θ of the first change after the interval's start, in a range of the watched values."""
    watches = work.watches
    _look(work, interval, 0.0, 0.0)
    for index in range(len(watches.before)):
        watches.kept[index] = watches.before[index]
    _hold(watches, 0)
    theta, _ = _first_change(work, interval, 0.0, first, stop, _slack(interval, settings))
    for index in range(len(watches.before)):
        watches.before[index] = watches.kept[index]
    return theta


@inline
def must_be_cut(watches: Watches) -> bool:
    """After `grazes`: whether a condition or a level changes in the interval, or a window may open and close."""
    flips = 0
    for index in range(watches.crossings.jumps, watches.triggers):
        for lane in range(1, LANES):
            if _side(watches, index, watches.values[index, lane], 0.0) != _side(
                watches, index, watches.values[index, lane - 1], 0.0
            ):
                flips += 1 if index < watches.crossings.conditions else 2
    return flips > 1


@routine
def note_crossings(work: Workspace, interval: Interval, settings: Settings) -> tuple[int, float]:
    """Of an interval that was accepted. Returns the written lag that turned negative, or -1, and when."""
    watches, lags = work.watches, work.watches.triggers + work.watches.delays
    if interval.t == 0:
        _look(work, interval, 0.0, 0.0)
        _hold(watches, 0)
    if lags < len(watches.before):
        for index in range(lags, len(watches.before)):
            watches.before[index] = 0.0
        theta, index = _first_change(work, interval, 0.0, lags, len(watches.before), _slack(interval, settings))
        if index >= 0:
            return index - lags, interval.t + theta * interval.h
    theta = 0.0
    for _ in range(MOST_CROSSINGS if work.rules.adaptive else 0):
        theta, index = _first_change(work, interval, theta, 0, lags, 0.0)
        if index < 0:
            break
        passed = min(
            _side(watches, index, watches.before[index], 0.0), _side(watches, index, watches.values[index, 0], 0.0)
        )
        depth = watches.breaks[passed, DEPTH] + 1 if index >= watches.triggers else 0.0
        note_break(watches, interval.t + theta * interval.h, depth)
        _hold(watches, 0)
    _look(work, interval, 1.0, 1.0)
    _hold(watches, 0)
    return -1, 0.0


@inline
def _slack(interval: Interval, settings: Settings) -> float:
    return (FUTURE_SLACK * min(settings.tolerance, 1e-10) + 16 * EPSILON) * max(interval.t_new, 1e-3 * settings.end)
