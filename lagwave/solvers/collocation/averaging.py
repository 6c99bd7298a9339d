"""Takes each average at the times in the lanes: over the piece in hand, the recent past, and the bands before that."""

import numpy as np

from lagwave.solvers.collocation import quadrature as q
from lagwave.solvers.collocation.panels import (
    ANYWHERE,
    INTEGRAND,
    OFFSET,
    SIZE,
    TIME,
    VALUE,
    add_stretch,
    evaluate_at,
    numbers_of,
)
from lagwave.solvers.collocation.past import add_the_past, length_to
from lagwave.solvers.collocation.records import CURRENT, Averages, Moments, Pieces, Reading
from lagwave.solvers.collocation.tails import SHRUNK, add_bands, begin_bands, update_bands
from lagwave.solvers.lanes.across import highest
from lagwave.solvers.lanes.arrays import load, store
from lagwave.solvers.lanes.compiling import inline, routine
from lagwave.solvers.lanes.vectors import EVERY_LANE, spread
from lagwave.solvers.layout import NOISE

CUT_OFF = 1e-95  # of the largest integrand: about here an average feels that its density ends
OFFSETS = 2  # after the sums that are kept


@inline
def begin_averages(averages: Averages, point: int) -> None:
    averages.point[0] = point
    for index, notes in enumerate(averages.notes):
        notes[q.LARGEST], notes[q.SIZE], notes[q.KEPT_FOR] = 0.0, 0.0, -1.0
        begin_bands(averages, index)


@routine
def place_averages(moments: Moments, pieces: Pieces, reading: Reading, t: float) -> None:
    """After the states and the times."""
    averages = moments.averages
    _take_the_times(moments)
    for index in reading.averages:
        numbers, notes = numbers_of(averages, index, q.SUPPORT), averages.notes[index]
        if not numbers[q.WIDEST] > 0:
            evaluate_at(moments, pieces, index, t, ANYWHERE, spread(numbers[q.MEAN]), spread(1.0))
            store(averages.sums, VALUE, load(averages.results, INTEGRAND))
        while numbers[q.WIDEST] > 0:
            _add_up(moments, pieces, index, t)
            size = highest(load(averages.sums, SIZE))
            has_shrunk, notes[q.SIZE] = size < SHRUNK * notes[q.SIZE], size if size < np.inf else 0.0
            if not has_shrunk:
                break
            notes[q.KEPT_FOR] = -1.0
        place, error = 2 * (len(reading.taps.states) + index), averages.tolerance * notes[q.SIZE]
        store(moments.delayed, place, load(averages.sums, VALUE))
        store(moments.delayed, place + 1, spread((error + CUT_OFF * notes[q.LARGEST]) / NOISE))


@inline
def _take_the_times(moments: Moments) -> None:
    store(moments.averages.times, TIME, load(moments.times, 0))
    store(moments.averages.times, OFFSET, load(moments.times, 1))


@inline
def _add_up(moments: Moments, pieces: Pieces, index: int, t: float) -> None:
    """While Newton's method changes the piece in hand, the sum over all before it stays the same."""
    averages, current = moments.averages, pieces.counters[CURRENT]
    notes, behind, offsets = averages.notes[index], averages.behind[index], load(moments.times, 1)
    if notes[q.KEPT_FOR] != current or (load(behind, OFFSETS) == offsets) != EVERY_LANE:
        oldest = update_bands(moments, pieces, index, t)
        _take_the_times(moments)
        notes[q.KEPT_FOR], notes[q.PANELS] = -1.0 if averages.layout[index, q.READS_THE_PRESENT] else current, 0.0
        store(averages.sums, VALUE, spread(0.0))
        store(averages.sums, SIZE, spread(0.0))
        add_the_past(moments, pieces, index, t, t, oldest)
        add_bands(averages, index, t)
        store(behind, VALUE, load(averages.sums, VALUE))
        store(behind, SIZE, load(averages.sums, SIZE))
        store(behind, OFFSETS, offsets)
    store(averages.sums, VALUE, load(behind, VALUE))
    store(averages.sums, SIZE, load(behind, SIZE))
    notes[q.PANELS] = 0.0
    add_stretch(moments, pieces, index, t, current, spread(0.0), length_to(averages, index, t, t))
