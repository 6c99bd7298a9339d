"""The past of each lane, as far back as its longest lag."""

from lagwave.model.evaluation import Floats
from lagwave.solvers.kernels.arrays import address, load, store, transpose
from lagwave.solvers.kernels.compiling import inline
from lagwave.solvers.kernels.lanes import Lanes, Mask, smaller, where
from lagwave.solvers.kernels.masks import each
from lagwave.solvers.kernels.records import TIME, History, Nodes, Taps
from lagwave.solvers.layout import LANES, TERMS

START, RATE = 0, 1
# A step longer than a lag first guesses its own values from the step before. Far out, that
# polynomial is worse than a constant.
FURTHEST_THETA = 2.5


@inline
def begin_history(history: History, lane: int, y: Floats) -> None:
    """Segment 0 holds the initial state. Generated code reads history functions by itself."""
    history.segments[0, lane, 0, START] = -1.0
    history.segments[0, lane, 0, RATE] = 0.0
    for column in range(len(history.recorded)):
        history.segments[0, lane, 1 + column, 0] = y[history.recorded[column], lane]
        for term in range(1, TERMS):
            history.segments[0, lane, 1 + column, term] = 0.0
    history.counts[lane] = 1
    for lag in range(len(history.lags)):
        history.cursors[lane, lag] = 0


@inline
def record_step(history: History, nodes: Nodes, polynomials: Floats, t: Lanes, h: Lanes, lanes: Mask) -> None:
    """Writes the step behind each lane's last segment. It counts once `keep_step` is called."""
    wrap = len(history.segments) - 1
    scratch = nodes.by_lane
    for column in range(len(history.recorded)):
        transpose(address(polynomials, history.recorded[column]), address(scratch, 1 + column))
    store(scratch, (0, START), t)
    store(scratch, (0, RATE), 1 / h)
    for lane in each(lanes):
        slot = history.counts[lane] & wrap
        history.segments[slot, lane, 0, START] = scratch[0, START, lane]
        history.segments[slot, lane, 0, RATE] = scratch[0, RATE, lane]
        for column in range(1, 1 + len(history.recorded)):
            store(history.segments, (slot, lane, column), load(scratch, (column, lane)))


@inline
def keep_step(history: History, clock: Floats, lanes: Mask) -> Mask:
    """Makes the recorded step, which starts at the clock's time, part of the past.

    Returns the lanes whose ring is now full of segments that a lag still needs.
    """
    wrap = len(history.segments) - 1
    full = 0
    for lane in each(lanes):
        newest = history.counts[lane]
        history.counts[lane] = newest + 1
        for lag in range(len(history.lags)):
            cursor, then = history.cursors[lane, lag], clock[TIME, lane] - history.lags[lag, lane]
            while cursor < newest and history.segments[(cursor + 1) & wrap, lane, 0, START] <= then:
                cursor += 1
            history.cursors[lane, lag] = cursor
            full |= (newest - cursor >= wrap) << lane
    return full


@inline
def look_back(
    history: History, taps: Taps, nodes: Nodes, blocks: int, clock: Floats, lanes: Mask, recorded: Mask
) -> None:
    """Fills in every tap at the first `blocks` * LANES nodes.

    Each lane reads other segments, so here a vector holds one lane's nodes, and not one node's lanes.
    In the `recorded` lanes, the step that is recorded but not yet kept is read too.
    """
    if len(taps.states) == 0:
        return
    for block in range(blocks):
        transpose(address(nodes.offsets, block * LANES), address(nodes.by_lane, (0, block * LANES)))
    for lane in each(lanes):
        count = history.counts[lane] + (recorded >> lane & 1)
        for lag in range(len(history.lags)):
            if taps.first[lag] < taps.first[lag + 1]:
                _read_lag(history, taps, nodes.by_lane, blocks, clock[TIME, lane], lane, lag, count)
    for tap in range(len(taps.states)):
        for block in range(blocks):
            transpose(address(nodes.by_lane, (1 + tap, block * LANES)), address(nodes.delayed, (tap, block * LANES)))


@inline
def _read_lag(
    history: History, taps: Taps, by_lane: Floats, blocks: int, t: float, lane: int, lag: int, count: int
) -> None:
    segments, wrap = history.segments, len(history.segments) - 1
    first = history.cursors[lane, lag]
    for segment in range(first, count):
        slot = segment & wrap
        # Subtracting in this order keeps the rounding of a large t out of the nodes.
        lead = (t - segments[slot, lane, 0, START]) - history.lags[lag, lane]
        reached = 0
        for block in range(blocks):
            row = block * LANES + lane
            elapsed = lead + load(by_lane, (0, row))
            inside = -1 if segment == first else elapsed >= 0.0
            reached |= inside
            if inside:
                theta = smaller(elapsed * segments[slot, lane, 0, RATE], FURTHEST_THETA)
                for tap in range(taps.first[lag], taps.first[lag + 1]):
                    value = _value(segments, slot, lane, 1 + taps.columns[tap], theta)
                    store(by_lane, (1 + tap, row), where(inside, value, load(by_lane, (1 + tap, row))))
        if not reached:
            return


@inline
def _value(segments: Floats, slot: int, lane: int, column: int, theta: Lanes) -> Lanes:
    value = theta * segments[slot, lane, column, TERMS - 1] + segments[slot, lane, column, TERMS - 2]
    for term in range(TERMS - 3, -1, -1):
        value = value * theta + segments[slot, lane, column, term]
    return value
