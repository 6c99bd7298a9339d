"""Reduces the continuous solution to peaks, integrals and dips below 0, one polynomial at a time."""

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.solvers.lanes.arrays import load, store
from lagwave.solvers.lanes.compiling import inline, routine
from lagwave.solvers.lanes.masks import each
from lagwave.solvers.lanes.vectors import Lanes, Mask, larger, spread, where
from lagwave.solvers.layout import EPSILON, LANES, UNDERFLOWN
from lagwave.solvers.problem import Outcome
from lagwave.solvers.stepping.areas import add_areas, begin_areas
from lagwave.solvers.stepping.polynomials import inner_peak, may_turn, mean_value, upper_bound, value_at
from lagwave.solvers.stepping.records import Observer, Settings

# Fields of a tracker. Values are those of sign times the series.
BEST = 0
WHEN = 1
LEVEL = 2  # the best value when it last rose by more than a tie
LEVEL_SINCE = 3
FELL = 4  # 1 if the series has since been more than a tie below the best
FIRST = 5  # the value at t = 0
STOOD = 6  # 1 if it has since stood exactly still there, as on a cap
TRACKER_FIELDS = 7

# A series has levelled off if it stays within a tie of its best for this last share of the span.
PLATEAU = 0.01
BISECTIONS = 40
RESTING = 1e-11  # of a state, over the last step
OVERSHOOT = 30.0  # in ties: of a polynomial that spans the corner of a cap
BRIEF = 1e-6  # of t: over a shorter piece, a smooth top may round to a level one


@inline
def begin_observing(observer: Observer, lane: int, y: Floats) -> None:
    for series in range(len(observer.largest)):
        observer.largest[series, lane] = abs(y[series, lane]) if series < len(y) else 0.0
        observer.bounds[series, lane] = 0.0
    for state in range(len(y)):
        observer.dips[state, 0, lane] = min(y[state, lane], 0.0)
        observer.dips[state, 1, lane] = observer.dips[state, 2, lane] = 0.0
    for extreme in range(len(observer.extremes)):
        for field in range(TRACKER_FIELDS):
            observer.trackers[extreme, field, lane] = -np.inf if field in (BEST, LEVEL) else 0.0
    for integral in range(len(observer.integrated)):
        observer.integrals[integral, lane] = 0.0
        begin_areas(observer, integral, lane)


@inline
def observe(observer: Observer, low: int, high: int, t: Lanes, h: Lanes, lanes: Mask, tie: float) -> None:
    """Takes in the polynomials, from t to t + h, of the series from `low` up to `high`."""
    for extreme in range(len(observer.extremes)):
        series, sign = observer.extremes[extreme, 0], float(observer.extremes[extreme, 1])
        if low <= series < high:
            best = load(observer.trackers, (extreme, BEST))
            bound = upper_bound(observer.polynomials, series, sign)
            if not lanes & ~_is_past(observer, extreme, bound, tie):
                continue
            value, theta, last = _highest(observer.polynomials, series, sign, lanes & (bound > best))
            starting = lanes & (t == 0.0)
            if starting:
                first = sign * load(observer.polynomials, (series, 0))
                store(
                    observer.trackers,
                    (extreme, FIRST),
                    where(starting, first, load(observer.trackers, (extreme, FIRST))),
                )
            gap = tie * larger(abs(value), load(observer.largest, series))
            stands = (value == last) & (value == sign * value_at(observer.polynomials, series, spread(0.5)))
            _track(observer.trackers, extreme, value, t + theta * h, last, lanes, lanes & stands & (h > BRIEF * t), gap)
    for integral in range(len(observer.integrated)):
        if low <= observer.integrated[integral] < high:
            area = h * mean_value(observer.polynomials, observer.integrated[integral])
            store(observer.integrals, integral, load(observer.integrals, integral) + where(lanes, area, 0.0))
            if len(observer.cuts) > 1:
                add_areas(observer, integral, t, h, lanes)


@inline
def _is_past(observer: Observer, extreme: int, bound: Lanes, tie: float) -> Mask:
    """Lanes in which a step under that bound changes nothing: the series has fallen from its best, and far."""
    size = larger(abs(bound), load(observer.largest, observer.extremes[extreme, 0]))
    is_far = bound + 2 * OVERSHOOT * tie * size < load(observer.trackers, (extreme, BEST))
    return is_far & (load(observer.trackers, (extreme, FELL)) > 0.0)


@inline
def watch_dips(observer: Observer, t: Lanes, h: Lanes, lanes: Mask, tie: float) -> None:
    for state in range(len(observer.dips)):
        depth = -load(observer.dips, (state, 0))
        suspects = lanes & (upper_bound(observer.polynomials, state, -1.0) > depth)
        if suspects:
            value, theta, _ = _highest(observer.polynomials, state, -1.0, suspects)
            deeper = suspects & (value > depth)
            first = deeper & (depth <= tie * load(observer.largest, state))  # any earlier dip was noise
            if first:
                crossing = _crossing(observer, state, t, h, theta)
                store(observer.dips, (state, 2), where(first, crossing, load(observer.dips, (state, 2))))
            store(observer.dips, (state, 0), -where(deeper, value, depth))
            store(observer.dips, (state, 1), where(deeper, t + theta * h, load(observer.dips, (state, 1))))


@inline
def _crossing(observer: Observer, state: int, t: Lanes, h: Lanes, theta: Lanes) -> Lanes:
    """When a state that is below 0 at θ went there: within this step, in one before, or by a pulse between."""
    low, high = spread(0.0), theta
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        below = value_at(observer.polynomials, state, middle) < 0.0
        low, high = where(below, low, middle), where(below, middle, high)
    was_falling = (load(observer.dips, (state, 1)) >= t * (1 - 4 * EPSILON)) & (load(observer.dips, (state, 0)) < 0.0)
    is_below = load(observer.polynomials, (state, 0)) < 0.0
    return where(is_below, where(was_falling, load(observer.dips, (state, 2)), t), t + low * h)


@inline
def _highest(polynomials: Floats, series: int, sign: float, lanes: Mask) -> tuple[Lanes, Lanes, Lanes]:
    """The highest value of sign times the series, its θ, and the last value.

    The inside of the step is searched only in the `lanes`.
    """
    first, last = sign * load(polynomials, (series, 0)), sign * value_at(polynomials, series, spread(1.0))
    rises = last > first + 4 * EPSILON * abs(first)
    value, theta = where(rises, last, first), where(rises, 1.0, 0.0)
    for lane in each(lanes & may_turn(polynomials, series)):
        inner, inner_theta = inner_peak(polynomials, series, lane, sign)
        higher = (1 << lane) & (inner > value + 4 * EPSILON * abs(value))
        value, theta = where(higher, inner, value), where(higher, inner_theta, theta)
    return value, theta, last


@inline
def _track(
    trackers: Floats, extreme: int, value: Lanes, time: Lanes, last: Lanes, lanes: Mask, stands: Mask, tie: Lanes
) -> None:
    """Keeps the highest value. Of separate peaks that are within `tie`, or of a level top, the first keeps the time."""
    best, level = load(trackers, (extreme, BEST)), load(trackers, (extreme, LEVEL))
    fell, stood = load(trackers, (extreme, FELL)) > 0.0, load(trackers, (extreme, STOOD)) > 0.0
    new_level = lanes & (value - where(stood, OVERSHOOT, 1.0) * tie > level)
    moves = new_level | (lanes & ~(fell | stood) & (value - 4 * EPSILON * abs(value) > best))
    best = where(lanes, larger(value, best), best)
    fell = (fell & ~moves) | (lanes & (last < best - tie))
    stood = (stood & ~moves) | (stands & (value + OVERSHOOT * tie > best))
    store(trackers, (extreme, BEST), best)
    store(trackers, (extreme, WHEN), where(moves, time, load(trackers, (extreme, WHEN))))
    store(trackers, (extreme, LEVEL), where(new_level, value, level))
    store(trackers, (extreme, LEVEL_SINCE), where(new_level, time, load(trackers, (extreme, LEVEL_SINCE))))
    store(trackers, (extreme, FELL), where(fell, 1.0, 0.0))
    store(trackers, (extreme, STOOD), where(stood, 1.0, 0.0))


@routine
def report(
    observer: Observer, undefined: Floats, first: int, settings: Settings, lane: int, outcome: Outcome, point: int
) -> None:
    """`undefined` begins at the row `first`."""
    for series, cell in enumerate(observer.cells):
        row, own = divmod(cell + lane, LANES)
        outcome.largest[point, series] = observer.largest[row, own]
        if row >= len(observer.dips):
            outcome.bounds[point, series] = observer.bounds[row, own]
        else:
            if outcome.trail.shape[1]:
                outcome.rests[point, series] = _rests(observer.polynomials, row, own)
            for field in range(observer.dips.shape[1]):
                outcome.dips[point, series, field] = observer.dips[row, field, own]
    for extreme in range(len(observer.wanted_extremes)):
        series, tracker = observer.wanted_extremes[extreme, 0], observer.wanted_extremes[extreme, 1]
        row, own = divmod(observer.cells[series] + lane, LANES)
        blank = undefined[row - first, own] if row >= len(observer.dips) else 0.0
        sign, size = observer.extremes[tracker, 1], observer.largest[row, own]
        outcome.extremes[point, extreme, 0] = sign * observer.trackers[tracker, BEST, own] + blank
        outcome.extremes[point, extreme, 1] = _peak_time(observer.trackers, tracker, own, size, settings) + blank
    for integral in range(len(observer.wanted_integrals)):
        row, own = divmod(observer.cells[observer.wanted_integrals[integral, 0]] + lane, LANES)
        blank = undefined[row - first, own] if row >= len(observer.dips) else 0.0
        summed = observer.wanted_integrals[integral, 1]
        outcome.integrals[point, integral] = observer.integrals[summed, own] + blank
        for cut in range(outcome.areas.shape[1]):
            outcome.areas[point, cut, integral] = observer.areas[summed, cut, own] + blank


@inline
def _rests(polynomials: Floats, row: int, lane: int) -> bool:
    movement = 0.0
    for term in range(1, polynomials.shape[1]):
        movement += abs(polynomials[row, term, lane])
    return bool(movement <= RESTING * abs(polynomials[row, 0, lane]) + UNDERFLOWN)


@inline
def _peak_time(trackers: Floats, extreme: int, lane: int, size: float, settings: Settings) -> float:
    """On a final plateau the highest value is noise: a series that crept up to it peaks at the end."""
    when, since = trackers[extreme, WHEN, lane], trackers[extreme, LEVEL_SINCE, lane]
    fell = trackers[extreme, FELL, lane]
    if trackers[extreme, BEST, lane] - trackers[extreme, FIRST, lane] <= (EPSILON if fell else settings.tie) * size:
        return 0.0
    if not fell and since < min(when, (1 - PLATEAU) * settings.end):
        return settings.end
    return float(min(when, settings.end))
