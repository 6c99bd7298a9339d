"""Keeps the cost of a long tail linear in the span.

What the distant past adds to an average changes slowly, however fast the solution did. So that past is cut into bands,
each reaching four times as far back as the last, and each band's share is a polynomial in t that serves many steps.
"""

import numpy as np

from lagwave.model.averages.integrands import EXACT_LENGTH
from lagwave.solvers.collocation import quadrature as q
from lagwave.solvers.collocation.panels import DENSITY, OFFSET, SIZE, TIME, VALUE, call_integrand, count_of, numbers_of
from lagwave.solvers.collocation.past import add_the_past, length_to
from lagwave.solvers.collocation.pieces import value_at
from lagwave.solvers.collocation.records import CURRENT, Averages, Moments, Pieces
from lagwave.solvers.lanes.across import combined, highest
from lagwave.solvers.lanes.arrays import address, load, store
from lagwave.solvers.lanes.compiling import inline, routine
from lagwave.solvers.lanes.vectors import EVERY_LANE, spread, where
from lagwave.solvers.layout import LANES
from lagwave.solvers.stepping.interpolation import LOBATTO

BANDS_FROM = 32  # pieces
NEAREST, RATIO = 2.5, 4.0  # in means, the distance of the first band; and that of each over the one before
NARROWEST = 1e-3  # of its distance: the least time that a band must serve
SHRUNK = 0.05  # a sum is taken again once the average falls to this share, since the tolerance was a share of that
# A band's notes: the times that it serves, its newest time, the next width to try, and the sizes of it and the average.
SERVES_FROM, SERVES_FOR, NEWEST, PROPOSED, OWN_SIZE, WHOLE_SIZE = range(6)
NOTES, TERMS = 0, 1


@routine
def update_bands(moments: Moments, pieces: Pieces, index: int, t: float) -> float:
    """So that they serve the times in hand. Returns the time from which on no band has the past."""
    averages, oldest, is_stale = moments.averages, -np.inf, False
    if not (averages.layout[index, q.IS_CONVOLUTION] and pieces.counters[CURRENT] >= BANDS_FROM):
        return oldest
    numbers, reads, cuts = (
        numbers_of(averages, index, q.SUPPORT),
        numbers_of(averages, index, q.READS),
        numbers_of(averages, index, q.CUTS),
    )
    nearest, ahead = NEAREST * numbers[q.MEAN], highest(load(moments.times, 1))
    for cut in range(count_of(averages, index, q.CUTS)):
        nearest = max(nearest, cuts[cut]) if cuts[cut] < np.inf else nearest
    for level in range(q.BANDS - 1, -1, -1):
        notes, distance = averages.bands[index, level, NOTES], reads[0] * nearest * RATIO**level
        is_stale |= not t + ahead <= notes[SERVES_FROM] + notes[SERVES_FOR]
        is_stale |= notes[OWN_SIZE] >= 0 and averages.notes[index, q.SIZE] < SHRUNK * notes[WHOLE_SIZE]
        if is_stale:
            _fit_band(moments, pieces, index, t, ahead, level, distance, oldest)
        oldest = notes[NEWEST]
    return oldest


@inline
def _fit_band(
    moments: Moments, pieces: Pieces, index: int, t: float, ahead: float, level: int, distance: float, oldest: float
) -> None:
    """If no polynomial serves two steps, the band stays empty, and the next one takes its past."""
    averages, band = moments.averages, moments.averages.bands[index, level]
    notes, size = band[NOTES], averages.notes[index, q.SIZE]
    newest, width = t - numbers_of(averages, index, q.READS)[1] - distance, min(notes[PROPOSED], distance / 2)
    notes[SERVES_FROM], notes[SERVES_FOR], notes[NEWEST], notes[PROPOSED] = t, distance / 2, oldest, 2 * width
    notes[OWN_SIZE], notes[WHOLE_SIZE] = -1.0, size
    store(band, TERMS, spread(0.0))
    while width > max(2 * ahead, NARROWEST * distance):
        store(averages.times, OFFSET, width * load(LOBATTO, 0))
        store(averages.times, TIME, t + width * load(LOBATTO, 0))
        store(averages.sums, VALUE, spread(0.0))
        store(averages.sums, SIZE, spread(0.0))
        averages.notes[index, q.PANELS] = 0.0
        if _may_matter(moments, pieces, index, t, newest):
            add_the_past(moments, pieces, index, t, newest, oldest)
        terms = combined(address(averages.to_terms, 0), address(averages.sums, VALUE))
        error = highest(where(3 << LANES - 2, abs(terms), 0.0)) / (averages.tolerance * size + 1e-300)
        if error <= 1:
            notes[SERVES_FOR], notes[NEWEST], notes[OWN_SIZE] = width, newest, highest(load(averages.sums, SIZE))
            notes[PROPOSED] = width * min(0.85 / error ** (1 / 6), 2.0)
            store(band, TERMS, terms)
            return
        width = notes[PROPOSED] = width / 2


@inline
def _may_matter(moments: Moments, pieces: Pieces, index: int, t: float, newest: float) -> bool:
    """As `add_stretch` judges that, but with no need for a piece, which the ring may have let go."""
    averages, lengths = moments.averages, length_to(moments.averages, index, t, newest)
    notes = averages.notes[index]
    store(averages.times, EXACT_LENGTH, lengths)
    call_integrand(moments, index)
    return (
        load(averages.results, DENSITY) * lengths * notes[q.LARGEST] < averages.tolerance * notes[q.SIZE]
    ) != EVERY_LANE


@inline
def add_bands(averages: Averages, index: int, t: float) -> None:
    for band in averages.bands[index]:
        notes = band[NOTES]
        if notes[OWN_SIZE] > 0:
            theta = (t - notes[SERVES_FROM] + load(averages.times, OFFSET)) / notes[SERVES_FOR]
            store(averages.sums, VALUE, load(averages.sums, VALUE) + value_at(address(band, TERMS), LANES, theta))
            store(averages.sums, SIZE, load(averages.sums, SIZE) + notes[OWN_SIZE])


@inline
def begin_bands(averages: Averages, index: int) -> None:
    for band in averages.bands[index]:
        band[NOTES, SERVES_FROM], band[NOTES, OWN_SIZE], band[NOTES, PROPOSED] = -np.inf, -1.0, np.inf
