"""The arguments of the equations at any time within the piece in hand, and the call with them."""

from lagwave.model.evaluation import Floats
from lagwave.solvers.collocation.averaging import place_averages
from lagwave.solvers.collocation.pieces import locate, slope_in, slot, value_at, value_in
from lagwave.solvers.collocation.records import (
    CURRENT,
    WIDTH,
    Equations,
    Interval,
    Moments,
    Pieces,
    Reading,
)
from lagwave.solvers.collocation.scheme import Scheme
from lagwave.solvers.lanes.arrays import Address, address, load, store
from lagwave.solvers.lanes.compiling import inline, routine
from lagwave.solvers.lanes.interpreter import call_model
from lagwave.solvers.lanes.vectors import Lanes, larger, smaller, spread
from lagwave.solvers.layout import LANES
from lagwave.solvers.stepping.pushes import add_pushes


@routine
def place_states(moments: Moments, pieces: Pieces, theta: Lanes) -> None:
    current = pieces.ring[slot(pieces, pieces.counters[CURRENT])]
    if current.shape[1] == LANES:  # the compiler then unrolls the recurrence
        for state in range(len(moments.y)):
            store(moments.y, state, value_at(address(current, 1 + state), LANES, theta))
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
    if len(reading.averages):
        place_averages(moments, pieces, reading, t)
    for _ in range(max(reading.rounds, 1)):
        if reading.rounds:
            call(reading.lags, moments, pieces.lags)
        for lag in range(len(pieces.lags)):
            for lane in range(LANES if taps.first[lag] < taps.first[lag + 1] else 0):
                index, theta = locate(pieces, lag, t, moments.times[1, lane], max(pieces.lags[lag, lane], 0.0))
                theta += 0.0 * pieces.lags[lag, lane]  # a lag that is NaN must not pass unseen
                moments.inside[lag, lane] = theta if index == pieces.counters[CURRENT] and theta > 0 else -1.0
                found = pieces.ring[slot(pieces, index)]
                for tap in range(taps.first[lag], taps.first[lag + 1]):
                    moments.delayed[tap, lane] = value_in(found[1 + taps.states[tap]], theta)
                    if reading.rounds:
                        slope = slope_in(found[1 + taps.states[tap]], theta) / found[0, WIDTH]
                        moments.delayed[len(taps.states) + tap, lane] = slope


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
