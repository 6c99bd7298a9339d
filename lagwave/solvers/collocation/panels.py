"""Quadrature over the lengths of a lag that reach into one piece of the solution, or one stretch of the history.

So every kink that the steps have met lies on the edge of a panel. A panel is split until it is accurate.
"""

import numpy as np

from lagwave.model.averages.integrands import EXACT_LENGTH, LENGTH
from lagwave.solvers.collocation import quadrature as q
from lagwave.solvers.collocation.pieces import elapsed_in, locate, slot, value_at, value_in
from lagwave.solvers.collocation.records import CURRENT, WIDTH, Averages, Moments, Pieces
from lagwave.solvers.lanes.across import highest
from lagwave.solvers.lanes.arrays import Address, address, load, store
from lagwave.solvers.lanes.compiling import inline, routine
from lagwave.solvers.lanes.interpreter import call_model
from lagwave.solvers.lanes.vectors import EVERY_LANE, Lanes, larger, smaller, spread, sqrt, where
from lagwave.solvers.layout import EPSILON, LANES, NOISE, UNDERFLOWN

TIME, OFFSET = 0, 3  # further rows of the times. The offset is from the start of the piece in hand
VALUE, SIZE, LEFT = range(3)  # rows of the sums
INTEGRAND, BOUND, DENSITY = range(3)
ANYWHERE = -1  # as a piece: it is looked for
MOST_PANELS = 200_000  # in one average, which then has no value
STEEPEST_SPLIT = 8.0
SAFETY = 3.0  # of the rate at which a smooth integrand's coefficients are taken to go on falling


@inline
def numbers_of(averages: Averages, index: int, field: int) -> Address:
    return address(averages.numbers[averages.point[0], averages.layout[index, field] :], 0)


@inline
def count_of(averages: Averages, index: int, field: int) -> int:
    return int(averages.layout[index, field + 1] - averages.layout[index, field])


@routine
def add_stretch(moments: Moments, pieces: Pieces, index: int, t: float, piece: int, near: Lanes, far: Lanes) -> bool:
    """Of the lengths from `near` to `far`. Returns whether no longer one matters.

    The mass beyond a length L is less than L times the density there, once that is small. In the first interval the
    whole history is taken, which shows how large the integrand can be.
    """
    averages = moments.averages
    numbers, cuts, notes = (
        numbers_of(averages, index, q.SUPPORT),
        numbers_of(averages, index, q.CUTS),
        averages.notes[index],
    )
    store(averages.sums, LEFT, spread(np.inf))
    low = numbers[q.LOW]
    for cut in range(count_of(averages, index, q.CUTS) + 1):
        high = min(cuts[cut], numbers[q.HIGH]) if cut < count_of(averages, index, q.CUTS) else numbers[q.HIGH]
        first, last = larger(near, low), smaller(far, high)
        if first < last:
            _add_panels(moments, pieces, index, t, piece, first, last)
        low = max(low, high)
        if not far > low:
            break
    allowed = averages.tolerance * max(highest(load(averages.sums, SIZE)), notes[q.SIZE])
    if numbers[q.IS_CUT_OFF] and not pieces.counters[CURRENT] and (far >= numbers[q.HIGH]) == EVERY_LANE:
        evaluate_at(moments, pieces, index, t, piece, spread(numbers[q.HIGH]), spread(numbers[q.HIGH]))
        if abs(load(averages.results, INTEGRAND)) * load(averages.results, DENSITY) * numbers[q.HIGH] > allowed:
            store(averages.sums, VALUE, spread(np.nan))  # the history grows as fast as the density falls
    has_faded = (far > numbers[q.MEAN]) & (load(averages.sums, LEFT) * notes[q.LARGEST] < allowed)
    return bool((far >= numbers[q.HIGH]) | (has_faded if pieces.counters[CURRENT] else 0) == EVERY_LANE)


@inline
def _add_panels(moments: Moments, pieces: Pieces, index: int, t: float, piece: int, first: Lanes, last: Lanes) -> None:
    """From the shortest lengths on. A lane that has none here is parked on the mean, with no width."""
    averages = moments.averages
    numbers, reads, notes = (
        numbers_of(averages, index, q.SUPPORT),
        numbers_of(averages, index, q.READS),
        averages.notes[index],
    )
    has_some, waiting, count = first < last, averages.waiting, 0
    first, last = where(has_some, first, numbers[q.MEAN]), where(has_some, last, numbers[q.MEAN])
    # The integrand may jump on either end, and the time that it reads is rounded.
    gap = smaller(8 * EPSILON * ((load(averages.times, TIME) + abs(reads[1])) / reads[0] + last), (last - first) / 2)
    least, most, low, high = where(first > 0.0, first + gap, 0.0), last - gap, first, last
    while True:
        notes[q.PANELS] += 1
        may_hide = (high - low > numbers[q.WIDEST]) & (low <= numbers[q.MEAN]) & (high >= numbers[q.MEAN])
        if notes[q.PANELS] > MOST_PANELS or count == len(waiting):  # as where the integral diverges at 0
            store(averages.sums, VALUE, spread(np.nan))
            return
        if may_hide or not _add_panel(moments, pieces, index, t, piece, low, high, least, most):
            middle = smaller(larger(larger(sqrt(low) * sqrt(high), high / STEEPEST_SPLIT), low), high)
            count += 1
            store(waiting, (count - 1, 0), middle)
            store(waiting, (count - 1, 1), high)
            high = middle
        elif count:
            count -= 1
            low, high = load(waiting, (count, 0)), load(waiting, (count, 1))
        else:
            return


@inline
def _add_panel(
    moments: Moments,
    pieces: Pieces,
    index: int,
    t: float,
    piece: int,
    low: Lanes,
    high: Lanes,
    least: Lanes,
    most: Lanes,
) -> bool:
    """Unless its error is too large. That is judged by the highest coefficients of the polynomial through its nodes."""
    averages = moments.averages
    closed, singular = averages.rules[0], averages.rules[averages.singular_rules[averages.point[0], index]]
    notes, width, touches = averages.notes[index], high - low, low == 0.0
    value = size = noise = top = next_top = middle = next_middle = largest = left = spread(0.0)
    for node in range(q.NODES):
        length = low + width * where(touches, singular[q.PLACES, node], closed[q.PLACES, node])
        evaluate_at(moments, pieces, index, t, piece, smaller(larger(length, least), most), length)
        density = load(averages.results, DENSITY)
        left, density = density * length, where(width > 0.0, density * width, 0.0)
        integrand, bound = where(density > 0.0, load(averages.results, INTEGRAND), 0.0), load(averages.results, BOUND)
        weight, term = density * where(touches, singular[q.WEIGHTS, node], closed[q.WEIGHTS, node]), density * integrand
        value, size, largest = (
            value + weight * integrand,
            size + weight * abs(integrand),
            larger(abs(integrand), largest),
        )
        noise += weight * where(bound < np.inf, bound, 0.0)
        top += term * where(touches, singular[q.TOP, node], closed[q.TOP, node])
        next_top += term * where(touches, singular[q.TOP + 1, node], closed[q.TOP + 1, node])
        middle += term * where(touches, singular[q.MIDDLE, node], closed[q.MIDDLE, node])
        next_middle += term * where(touches, singular[q.MIDDLE + 1, node], closed[q.MIDDLE + 1, node])
    error, size = abs(top) + abs(next_top), size + load(averages.sums, SIZE)
    if averages.layout[index, q.IS_SMOOTH]:
        fall = smaller(SAFETY * error / (abs(middle) + abs(next_middle)), 1.0)
        # A faint singularity at the length 0 may lie under those. It lets each fall by no more than this.
        slowest = where(touches, 0.0, (sqrt(high) - sqrt(low)) / (sqrt(high) + sqrt(low)))
        fall = larger(fall, slowest * slowest * slowest * slowest)
        error *= fall * fall
    allowed = averages.tolerance * max(highest(size), notes[q.SIZE]) + NOISE * noise + UNDERFLOWN
    if (error > allowed) & (width > 8 * EPSILON * high):
        return False
    store(averages.sums, VALUE, load(averages.sums, VALUE) + value)
    store(averages.sums, SIZE, size)
    store(averages.sums, LEFT, left)
    notes[q.LARGEST] = max(notes[q.LARGEST], highest(where(largest < np.inf, largest, 0.0)))
    return True


@inline
def evaluate_at(
    moments: Moments, pieces: Pieces, index: int, t: float, piece: int, length: Lanes, exact: Lanes
) -> None:
    """The integrand's first lag reads that piece in every lane. Any other has to look for its own."""
    averages = moments.averages
    reads, taps, first_lag = numbers_of(averages, index, q.READS), averages.taps, averages.layout[index, q.FIRST_LAG]
    store(averages.times, LENGTH, length)
    store(averages.times, EXACT_LENGTH, exact)
    if piece != ANYWHERE:
        found = pieces.ring[slot(pieces, piece)]
        elapsed = elapsed_in(pieces, piece, t, reads[1]) + load(averages.times, OFFSET) - reads[0] * length
        theta = smaller(larger(elapsed * (1 / found[0, WIDTH]), 0.0), 1.0)
        for tap in range(taps.first[first_lag], taps.first[first_lag + 1]):
            terms = found[1 + taps.states[tap]]
            value = value_at(address(terms, 0), LANES, theta) if len(terms) == LANES else value_in(terms, theta)
            store(averages.delayed, tap, value)
    if piece == ANYWHERE or count_of(averages, index, q.READS) > 2:
        _read_apart(moments, pieces, index, t, int(piece != ANYWHERE))
    call_integrand(moments, index)


@inline
def call_integrand(moments: Moments, index: int) -> None:
    averages = moments.averages
    call_model(
        averages.layout[index, q.FUNCTION],
        address(averages.times, 0),
        address(moments.y, 0),
        address(address(averages.delayed, 0), averages.taps.first[averages.layout[index, q.FIRST_LAG]]),
        address(moments.constants, 0),
        address(averages.results, 0),
    )


@routine
def _read_apart(moments: Moments, pieces: Pieces, index: int, t: float, first: int) -> None:
    averages, newest = moments.averages, pieces.counters[CURRENT]
    reads, taps = numbers_of(averages, index, q.READS), averages.taps
    for read in range(first, count_of(averages, index, q.READS) // 2):
        lag = averages.layout[index, q.FIRST_LAG] + read
        for lane in range(LANES):
            length = max(reads[2 * read] * averages.times[LENGTH, lane] + reads[2 * read + 1], 0.0)
            piece, theta = locate(pieces, len(pieces.lags), t, averages.times[OFFSET, lane], length)
            if piece == newest:
                averages.notes[index, q.KEPT_FOR] = -1.0
            for tap in range(taps.first[lag], taps.first[lag + 1]):
                averages.delayed[tap, lane] = value_in(pieces.ring[slot(pieces, piece), 1 + taps.states[tap]], theta)
