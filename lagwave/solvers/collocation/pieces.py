"""The continuous solution, and the arguments of the equations at any time within it."""

from lagwave.model.evaluation import Floats
from lagwave.solvers.collocation.records import (
    CURRENT,
    LOST,
    START,
    WIDTH,
    Equations,
    Interval,
    Iteration,
    Moments,
    Pieces,
    Reading,
)
from lagwave.solvers.collocation.scheme import Scheme
from lagwave.solvers.collocation.squares import transform
from lagwave.solvers.lanes.arrays import Address, address, load, store
from lagwave.solvers.lanes.compiling import inline, routine
from lagwave.solvers.lanes.interpreter import call_model
from lagwave.solvers.lanes.vectors import Lanes, larger, smaller, spread
from lagwave.solvers.layout import LANES
from lagwave.solvers.stepping.pushes import add_pushes


@inline
def slot(pieces: Pieces, index: int) -> int:
    return index & (len(pieces.ring) - 1)


@inline
def value_in(terms: Floats, theta: Lanes) -> Lanes:
    return _value(address(terms, 0), len(terms), theta)


@inline
def _value(terms: Address, count: int, theta: Lanes) -> Lanes:
    """Clenshaw's recurrence, for one θ or for a vector of them."""
    x = 2 * theta - 1
    nearer = further = 0 * x
    for term in range(count - 1, 1, -1):
        nearer, further = (terms[term] - further) + 2 * x * nearer, nearer
    return terms[0] + theta * (terms[1] + x * nearer - further)


@inline
def write_piece(pieces: Pieces, interval: Interval, iteration: Iteration, scheme: Scheme) -> None:
    current = pieces.ring[slot(pieces, pieces.counters[CURRENT])]
    current[0, START], current[0, WIDTH] = interval.t, interval.h
    _write_terms(current, iteration.y, iteration.rises, scheme.to_chebyshev, iteration.corrections)


@routine
def _write_terms(piece: Floats, starts: Floats, rises: Floats, to_chebyshev: Floats, room: Floats) -> None:
    """It is called in every iteration, where passing whole records would cost more than its work."""
    for state, y in enumerate(starts):
        piece[1 + state, 0] = y
        transform(to_chebyshev, address(rises[state], 0), address(room[state], 0))
    for state in range(len(starts)):
        for term in range(1, piece.shape[1]):
            piece[1 + state, term] = room[state, term - 1]


@inline
def straighten_piece(pieces: Pieces) -> None:
    """Puts the line between its ends in the place of the piece in hand."""
    for terms in pieces.ring[slot(pieces, pieces.counters[CURRENT]), 1:]:
        for term in range(2, len(terms)):
            terms[1] += terms[term]
            terms[term] = 0.0


@routine
def place_states(moments: Moments, pieces: Pieces, theta: Lanes) -> None:
    current = pieces.ring[slot(pieces, pieces.counters[CURRENT])]
    if current.shape[1] == LANES:  # the compiler then unrolls the recurrence
        for state in range(len(moments.y)):
            store(moments.y, state, _value(address(current, 1 + state), LANES, theta))
    else:
        for state in range(len(moments.y)):
            store(moments.y, state, value_in(current[1 + state], theta))


@routine
def place_early_states(moments: Moments, pieces: Pieces, scheme: Scheme, theta: Lanes) -> None:
    """In powers of θ. A state that rises from 0 like one of them is then smooth however small it is."""
    current = pieces.ring[slot(pieces, pieces.counters[CURRENT])]
    for state in range(len(moments.y)):
        value = spread(0.0)
        for power in range(scheme.size - 1, -1, -1):
            coefficient = 0.0
            for term in range(power, scheme.size):
                coefficient += scheme.to_powers[term, power] * current[1 + state, 1 + term]
            value = (value + coefficient) * theta
        store(moments.y, state, current[1 + state, 0] + value)


@inline
def place_times(moments: Moments, pieces: Pieces, reading: Reading, interval: Interval, theta: Lanes) -> None:
    """After the states, on which a lag may depend."""
    store(moments.times, 0, smaller(larger(theta * interval.h, interval.first), interval.last))
    place_offsets(moments, pieces, reading, interval.t)


@routine
def place_offsets(moments: Moments, pieces: Pieces, reading: Reading, t: float) -> None:
    """Turns the offsets from t that `moments.times` holds into times, and reads the taps there."""
    store(moments.times, 1, load(moments.times, 0))
    store(moments.times, 0, t + load(moments.times, 0))
    taps = reading.taps
    for _ in range(max(reading.rounds, 1)):
        if reading.rounds:
            call(reading.lags, moments, pieces.lags)
        for lag in range(len(pieces.lags)):
            for lane in range(LANES if taps.first[lag] < taps.first[lag + 1] else 0):
                index, theta = _locate(pieces, lag, t, moments.times[1, lane], max(pieces.lags[lag, lane], 0.0))
                theta += 0.0 * pieces.lags[lag, lane]  # a lag that is NaN must not pass unseen
                moments.inside[lag, lane] = theta if index == pieces.counters[CURRENT] and theta > 0 else -1.0
                found = pieces.ring[slot(pieces, index)]
                for tap in range(taps.first[lag], taps.first[lag + 1]):
                    moments.delayed[tap, lane] = value_in(found[1 + taps.states[tap]], theta)
                    if reading.rounds:
                        slope = _slope_in(found[1 + taps.states[tap]], theta) / found[0, WIDTH]
                        moments.delayed[len(taps.states) + tap, lane] = slope


@inline
def _slope_in(terms: Floats, theta: float) -> float:
    """By θ: Clenshaw's recurrence, and its derivative."""
    x, nearer, further, nearer_slope, further_slope = 2 * theta - 1, 0.0, 0.0, 0.0, 0.0
    for term in range(len(terms) - 1, 1, -1):
        nearer_slope, further_slope = 2 * (nearer + x * nearer_slope) - further_slope, nearer_slope
        nearer, further = terms[term] + 2 * x * nearer - further, nearer
    return terms[1] + x * nearer - further + 2 * theta * (nearer + x * nearer_slope - further_slope)


@inline
def _locate(pieces: Pieces, lag: int, t: float, offset: float, length: float) -> tuple[int, float]:
    """The piece and the θ of t + offset - length. Before 0 generated code reads the history, and any will do."""
    newest = pieces.counters[CURRENT]
    oldest = max(newest - len(pieces.ring) + 1, 0)
    index = min(max(pieces.cursors[lag], oldest), newest)
    while index < newest and _elapsed(pieces, index + 1, t, length) + offset >= 0:
        index += 1
    while index > oldest and _elapsed(pieces, index, t, length) + offset < 0:
        index -= 1
    pieces.cursors[lag] = index
    elapsed = _elapsed(pieces, index, t, length) + offset
    if elapsed < 0 and oldest > 0 and t - length + offset >= 0:
        pieces.counters[LOST] = 1
    return index, max(elapsed, 0.0) / pieces.ring[slot(pieces, index), 0, WIDTH]


@inline
def _elapsed(pieces: Pieces, index: int, t: float, lag: float) -> float:
    """From a piece's start to t - lag. Taking the larger away first keeps the rounding of t out."""
    start = pieces.ring[slot(pieces, index), 0, START]
    return (t - max(start, lag)) - min(start, lag)


@inline
def call(function: int, moments: Moments, results: Floats) -> None:
    call_model(
        function,
        _start(moments.times),
        _start(moments.y),
        _start(moments.delayed),
        _start(moments.constants),
        _start(results),
    )


@inline
def call_slopes(function: int, equations: Equations, moments: Moments) -> None:
    call(function, moments, equations.results)
    add_pushes(equations.pushes, moments.y, _start(equations.results), 1)


@inline
def _start(array: Floats) -> Address:
    return address(array, 0)
