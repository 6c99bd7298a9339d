"""The past of each lane, as far back as its longest lag."""

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.solvers.explicit.records import TIME, History, Nodes
from lagwave.solvers.lanes.arrays import Address, address, load, store, transpose
from lagwave.solvers.lanes.compiling import inline
from lagwave.solvers.lanes.masks import each
from lagwave.solvers.lanes.vectors import Lanes, Mask, smaller, where
from lagwave.solvers.layout import LANES, MOST_NODES, Taps

# A segment's header: its start, 1/width, and for a Taylor series the time from which on it holds.
START, RATE, HOLDS_FROM = 0, 1, 2
# A step longer than a lag first guesses its own values from the step before. Far out, that
# polynomial is worse than a constant.
FURTHEST_THETA = 2.5


@inline
def segment_at(history: History, lane: int, index: int) -> Address:
    return address(address(history.segments, 0), place_of(history, lane, index))


@inline
def place_of(history: History, lane: int, index: int) -> int:
    """Of a segment, in vectors from the ring's start."""
    slots, lanes, vectors, _ = history.segments.shape
    return int((index & (slots - 1)) * (lanes * vectors) + lane * vectors)


@inline
def begin_history(history: History, lane: int, y: Floats) -> None:
    """Segment 0 holds the initial state. Generated code reads history functions by itself."""
    segment = segment_at(history, lane, 0)
    segment[START], segment[RATE] = -1.0, 0.0
    for column, row in enumerate(history.recorded):
        for term in range(history.terms):
            segment[LANES + column * history.terms + term] = y[row, lane] if term == 0 and row < len(y) else 0.0
    history.counts[lane] = 1
    for lag in range(len(history.lags)):
        history.cursors[lane, lag] = 0


@inline
def record_step(
    history: History, nodes: Nodes, polynomials: Floats, t: Lanes, h: Lanes, holds_from: Lanes, lanes: Mask, kept: Mask
) -> None:
    """Writes the step behind each lane's last segment. Where it is not `kept`, the next one replaces it."""
    blocks, header = history.terms // LANES, address(nodes.by_lane, 0)
    for column, row in enumerate(history.recorded):
        for block in range(blocks):
            transpose(address(polynomials, (row, block * LANES)), address(nodes.by_lane, (1 + column, block * LANES)))
    for field, value in ((START, t), (RATE, 1 / h), (HOLDS_FROM, holds_from)):
        store(header, field, value)
    for lane in each(lanes):
        segment = segment_at(history, lane, history.counts[lane])
        for field in range(HOLDS_FROM + 1):
            segment[field] = header[field * LANES + lane]
        for column in range(len(history.recorded)):
            for block in range(blocks):
                store(segment, 1 + column * blocks + block, load(nodes.by_lane, (1 + column, block * LANES + lane)))
        history.counts[lane] += kept >> lane & 1


@inline
def forget(history: History, clock: Floats, lanes: Mask) -> Mask:
    """Moves each lag's cursor up to the clock's time. Returns the lanes whose ring is full all the same."""
    wrap = len(history.segments) - 1
    full = 0
    for lag in range(len(history.lags)):
        for lane in each(lanes):
            newest, cursor = history.counts[lane] - 1, history.cursors[lane, lag]
            then = clock[TIME, lane] - history.lags[lag, lane]
            while cursor < newest and segment_at(history, lane, cursor + 1)[START] <= then:
                cursor += 1
            history.cursors[lane, lag] = cursor
            full |= (newest - cursor >= wrap) << lane
    return full


@inline
def look_back(
    history: History, taps: Taps, nodes: Nodes, blocks: int, latest: int, clock: Floats, lanes: Mask, unkept: Mask
) -> None:
    """Fills in every tap at the first `blocks` * LANES nodes, of which node `latest` is the last in time.

    Each lane reads other segments, so here a vector holds one lane's nodes, and not one node's lanes.
    In the `unkept` lanes, the step that was recorded but not kept is read too.
    """
    if len(taps.states) == 0:
        return
    for block in range(blocks):
        transpose(address(nodes.offsets, block * LANES), address(nodes.by_lane, (0, block * LANES)))
    for lag in range(len(history.lags)):
        for lane in each(lanes if taps.first[lag] < taps.first[lag + 1] else 0):
            t, length, reach = clock[TIME, lane], history.lags[lag, lane], nodes.offsets[latest, lane]
            first, count = history.cursors[lane, lag], history.counts[lane] + (unkept >> lane & 1)
            for index in range(first, count):
                segment = segment_at(history, lane, index)
                # Subtracting in this order keeps the rounding of a large t out of the nodes.
                lead = (t - segment[START]) - length
                if index > first and lead + reach < 0:
                    break
                floor, by_lane = 0.0 if index > first else -np.inf, address(nodes.by_lane, (0, lane))
                _read_segment(segment, history.terms, lead, floor, by_lane, blocks, taps, lag)
    for tap in range(len(taps.states)):
        for block in range(blocks):
            row = block * LANES
            transpose(address(nodes.by_lane, (1 + tap, row)), address(nodes.delayed, (tap, row)))


@inline
def _read_segment(
    segment: Address, terms: int, lead: float, floor: float, by_lane: Address, blocks: int, taps: Taps, lag: int
) -> None:
    """Overwrites the taps at those of one lane's nodes that lie at least `floor` after the segment's start."""
    for tap in range(np.uint64(taps.first[lag]), np.uint64(taps.first[lag + 1])):
        coefficients = address(segment, 1 + taps.columns[tap] * (terms // LANES))
        values = address(by_lane, (1 + np.int64(tap)) * MOST_NODES)
        for block in range(blocks):
            elapsed = lead + load(by_lane, block * LANES)
            theta = smaller(elapsed * segment[RATE], FURTHEST_THETA)
            value = theta * coefficients[terms - 1] + coefficients[terms - 2]
            for term in range(terms - 3, -1, -1):
                value = value * theta + coefficients[term]
            store(values, block * LANES, where(elapsed >= floor, value, load(values, block * LANES)))


@inline
def read_present(taps: Taps, nodes: Nodes, lags: Floats, node: int) -> None:
    """A lag of 0 reads the stage's own state."""
    for lag in range(len(lags)):
        for tap in range(taps.first[lag], taps.first[lag + 1]):
            value = where(load(lags, lag) == 0.0, load(nodes.y, taps.states[tap]), load(nodes.delayed, (tap, node)))
            store(nodes.delayed, (tap, node), value)
