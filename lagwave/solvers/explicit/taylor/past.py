"""The series of what the slopes read at a lag, from the pieces that earlier steps left.

One piece must serve a whole step. If that were always the piece that holds t - lag, each joint would return after
every lag, and the steps could only get shorter. But a series holds behind its start too, unless a kink lies there.
So each piece is measured against the one before it, and serves from as far back as the two agree.
"""

import numpy as np

from lagwave.solvers.explicit.controller import nudge_at
from lagwave.solvers.explicit.history import HOLDS_FROM, RATE, START, forget, place_of, record_step, segment_at
from lagwave.solvers.explicit.records import STEPS, TIME, Step, Workspace
from lagwave.solvers.explicit.taylor.records import ALLOWED, Series
from lagwave.solvers.lanes.arrays import Address, address, load, store, transpose_scattered
from lagwave.solvers.lanes.compiling import inline
from lagwave.solvers.lanes.masks import each
from lagwave.solvers.lanes.vectors import EVERY_LANE, Lanes, Mask, smaller, spread, where
from lagwave.solvers.layout import LANES, SERIES_TERMS
from lagwave.solvers.stepping.polynomials import value_at
from lagwave.solvers.stepping.records import Settings

BLOCKS = SERIES_TERMS // LANES
THEN, BEGINS, PER_TIME, ENDS = range(4)  # rows of `Series.reading`: t - lag, and what is known of its piece
AT_START, AT_MIDDLE = 0, 1


@inline
def recall(work: Workspace, series: Series, scale: Lanes, lanes: Mask, settings: Settings) -> Lanes:
    """Fills in each tap's series in powers of (s - t)/scale. Returns for how long all of them hold."""
    history, taps, reading = work.history, work.equations.taps, series.reading
    t, window = load(work.clock, TIME), spread(np.inf)
    for lag in range(len(history.lags)):
        if taps.first[lag] == taps.first[lag + 1]:
            continue
        length = load(history.lags, lag)
        store(reading, THEN, t - length + nudge_at(work.clock, t, settings))
        for lane in each(lanes):
            _choose_piece(work, series, lag, lane)
        # Subtracting in this order keeps the rounding of a large t out of θ.
        theta = (t - load(reading, BEGINS) - length) * load(reading, PER_TIME)
        window = smaller(load(reading, ENDS) - t + length, window)
        for tap in range(taps.first[lag], taps.first[lag + 1]):
            for block in range(BLOCKS):
                source = address(address(history.segments, 0), 1 + taps.columns[tap] * BLOCKS + block)
                transpose_scattered(source, series.places, address(work.nodes.delayed, (tap, block * LANES)))
            _shift(address(work.nodes.delayed, tap), theta, scale * load(reading, PER_TIME))
    return window


@inline
def _choose_piece(work: Workspace, series: Series, lag: int, lane: int) -> None:
    """The latest that holds at t - lag. Notes its place, its start, its rate and its end."""
    history, reading = work.history, series.reading
    newest, then = history.counts[lane] - 1, reading[THEN, lane]
    index = min(series.pieces[lane, lag], newest)  # or it is that of the lane's last point
    while True:
        # Most steps move on by no more than two pieces, and a branch on how many could not be foreseen.
        first, second = segment_at(history, lane, index + 1), segment_at(history, lane, index + 2)
        moves = first[HOLDS_FROM] <= then
        index = min(index + moves + (moves & (second[HOLDS_FROM] <= then)), newest)
        segment, following = segment_at(history, lane, index), segment_at(history, lane, index + 1)
        if not ((index < newest) & (following[HOLDS_FROM] <= then)):
            break
    series.pieces[lane, lag], reading[BEGINS, lane], reading[PER_TIME, lane] = index, segment[START], segment[RATE]
    reading[ENDS, lane] = following[START] if index < newest else work.clock[TIME, lane]
    series.places[lane] = place_of(history, lane, index)


@inline
def _shift(terms: Address, theta: Lanes, scale: Lanes) -> None:
    """Turns the terms of p(x) into those of p(θ + scale x), by Horner's scheme, four derivatives at a time."""
    power = spread(1.0)
    for first in range(0, SERIES_TERMS, 4):
        b, a = load(terms, SERIES_TERMS - 1), load(terms, SERIES_TERMS - 1) * theta + load(terms, SERIES_TERMS - 2)
        c, b, a = b, b * theta + a, a * theta + load(terms, SERIES_TERMS - 3)
        d, c, b, a = c, c * theta + b, b * theta + a, a * theta + load(terms, SERIES_TERMS - 4)
        for term in range(SERIES_TERMS - 5, first - 1, -1):
            d, c, b, a = d * theta + c, c * theta + b, b * theta + a, a * theta + load(terms, term)
            store(terms, term + 3, d)
        for offset, value in enumerate((a, b, c, d)):
            store(terms, first + offset, value * power)
            power *= scale


@inline
def remember(work: Workspace, series: Series, step: Step, lanes: Mask) -> None:
    """Records the step as a piece, with the time from which on it holds."""
    history, polynomials, last_width = work.history, work.observer.polynomials, load(series.last_width, 0)
    back = -last_width / step.h
    whole = half = EVERY_LANE & (load(work.clock, STEPS) > 0.0)
    for index, recalled in enumerate(series.recalled):
        row, allowed = series.rows[recalled, 1], SERIES_TERMS * load(series.ends, (recalled, ALLOWED))
        whole &= abs(value_at(polynomials, row, back) - load(series.behind, (index, AT_START))) <= allowed
        half &= abs(value_at(polynomials, row, 0.5 * back) - load(series.behind, (index, AT_MIDDLE))) <= allowed
        store(series.behind, (index, AT_START), load(polynomials, (row, 0)))
        store(series.behind, (index, AT_MIDDLE), value_at(polynomials, row, spread(0.5)))
    store(series.last_width, 0, step.h)
    holds_from = step.t - last_width * where(half, where(whole, 1.0, 0.5), 0.0)
    record_step(history, work.nodes, polynomials, step.t, step.h, holds_from, lanes, lanes)


@inline
def full_lanes(work: Workspace, lanes: Mask) -> Mask:
    """Those whose ring has no room for another step. Its cursors are kept up only where something needs them."""
    history = work.history
    if not (work.definitions.function or work.events.function):
        lanes &= load(work.clock, STEPS) >= len(history.segments) - 2
    return forget(history, work.clock, lanes)
