"""States that have fallen below the rounding of their own peak.

To follow one down to 1e-280 would take a thousand steps, so its error counts beside that rounding instead. This
holds only while nothing can magnify the error. Otherwise the point is solved again, with no such allowance.
"""

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.solvers.collocation.arguments import call, place_states, place_times
from lagwave.solvers.collocation.growth import faded_may_grow
from lagwave.solvers.collocation.newton import allowed_change
from lagwave.solvers.collocation.records import Interval, Reading, Workspace
from lagwave.solvers.lanes.across import highest
from lagwave.solvers.lanes.arrays import load, store
from lagwave.solvers.lanes.compiling import inline, routine
from lagwave.solvers.lanes.vectors import Lanes, smaller, spread, where
from lagwave.solvers.layout import EPSILON, LANES
from lagwave.solvers.stepping.records import Settings

FADED = EPSILON  # of its peak
VANISHING = 200.0  # the logarithm of a further decay that leaves less than 1e-100 of the peak
GROWTH = 5.0  # the logarithm of how far the faded states may grow over the run
FELT = 100.0  # in tolerances of a step
# Lane 0 stays as it is, and the others move each state by another share of its doubt.
SHARES = np.sin(np.outer(np.arange(1, 65), np.arange(LANES)))


@inline
def fading_floor(work: Workspace, state: int, t: float) -> float:
    """The size below which it counts as faded. A series that is small at every output time keeps its digits."""
    floor, ahead = FADED * work.largest[state], work.sampler.times[work.sampler.upcoming[0]] - t
    return floor if work.iteration.damping[state] * ahead > VANISHING else min(floor, work.iteration.returned[state])


@routine
def is_harmless(work: Workspace, interval: Interval, settings: Settings) -> bool:
    """Of an interval that was accepted: whether its faded states cannot grow, and no series feels their errors."""
    equations, iteration, reader = work.equations, work.iteration, work.reader
    if faded_may_grow(work.matrix, equations, iteration.faded, GROWTH / settings.end):
        return False
    _call_moved(work, interval, equations.slopes, equations.reading, equations.results, settings.tolerance)
    for state in range(len(iteration.y)):
        allowed = allowed_change(iteration, state, settings.tolerance) * (1 / interval.h + iteration.damping[state])
        if not _spread(equations.results, state) <= FELT * allowed:
            return False
    if reader.function:
        _call_moved(work, interval, reader.function, reader.reading, reader.results, settings.tolerance)
    for series in reader.wanted:
        index = series - len(iteration.y)
        size = max(work.largest[work.observer.cells[series]], abs(reader.results[index, 0]))
        if not _spread(reader.results, index) <= settings.tolerance * size:
            return False
    return True


@inline
def _call_moved(
    work: Workspace, interval: Interval, function: int, reading: Reading, results: Floats, tolerance: float
) -> None:
    moments = work.moments
    place_states(moments, work.pieces, spread(1.0))
    place_times(moments, work.pieces, reading, interval, spread(1.0))
    for state in range(len(moments.y)):
        store(moments.y, state, _moved(load(moments.y, state), FADED * work.largest[state], tolerance, state))
    for tap, state in enumerate(reading.taps.states):
        store(moments.delayed, tap, _moved(load(moments.delayed, tap), FADED * work.largest[state], tolerance, ~tap))
    call(function, moments, results)


@inline
def _moved(value: Lanes, floor: float, tolerance: float, index: int) -> Lanes:
    """A state that has decayed far below its error took that with it."""
    doubt = where(abs(value) < floor, smaller(abs(value), tolerance * floor), 0.0)
    return value + doubt * load(SHARES, index % len(SHARES))


@inline
def _spread(results: Floats, index: int) -> float:
    """How far the lanes are from the first; inf if one of them has no value."""
    gaps = abs(load(results, index) - results[index, 0])
    return highest(where(gaps < np.inf, gaps, np.inf))
