"""Takes each average at the times in the lanes, by quadrature over the pieces of the solution and then the history.

A panel never spans two pieces, so every kink that the steps have met lies on an edge. It is split until its error is
within the tolerance, and the sum ends where no longer lag can matter.
"""

import numpy as np

from lagwave.solvers.collocation import quadrature as q
from lagwave.solvers.collocation.pieces import elapsed_in, locate, slot, value_at, value_in
from lagwave.solvers.collocation.records import CURRENT, LOST, WIDTH, Averages, Moments, Pieces, Reading
from lagwave.solvers.lanes.across import highest
from lagwave.solvers.lanes.arrays import Address, address, load, store
from lagwave.solvers.lanes.compiling import inline, routine
from lagwave.solvers.lanes.interpreter import call_model
from lagwave.solvers.lanes.vectors import EVERY_LANE, Lanes, larger, smaller, spread, sqrt, where
from lagwave.solvers.layout import EPSILON, LANES, NOISE

VALUE, SIZE, LEFT = range(3)  # rows of the sums
OFFSETS = 2  # the third row of those that are kept
INTEGRAND, BOUND, DENSITY = range(3)
ANYWHERE = -1  # as a piece: it is looked for
MOST_PANELS = 200_000  # in one average, which then has no value
SHRUNK = 0.05  # an average below this share of the last is taken again, since the tolerance was a share of that
STEEPEST_SPLIT = 8.0
SAFETY = 3.0  # of the rate at which a smooth integrand's coefficients are taken to go on falling


@inline
def begin_averages(averages: Averages, point: int) -> None:
    averages.point[0] = point
    for notes in averages.notes:
        notes[q.LARGEST], notes[q.SIZE], notes[q.KEPT_FOR] = 0.0, 0.0, -1.0


@routine
def place_averages(moments: Moments, pieces: Pieces, reading: Reading, t: float) -> None:
    """After the states and the times."""
    averages = moments.averages
    store(averages.times, 0, load(moments.times, 0))
    for index in reading.averages:
        numbers, notes = _numbers(averages, index, q.SUPPORT), averages.notes[index]
        if not numbers[q.WIDEST] > 0:
            _evaluate(moments, pieces, index, t, ANYWHERE, spread(numbers[q.MEAN]))
            store(averages.sums, VALUE, load(averages.results, INTEGRAND))
        while numbers[q.WIDEST] > 0:
            _add_up(moments, pieces, index, t)
            size = highest(load(averages.sums, SIZE))
            has_shrunk, notes[q.SIZE] = size < SHRUNK * notes[q.SIZE], size if size < np.inf else 0.0
            if not has_shrunk:
                break
            notes[q.KEPT_FOR] = -1.0
        store(moments.delayed, 2 * len(reading.taps.states) + index, load(averages.sums, VALUE))


@inline
def _numbers(averages: Averages, index: int, field: int) -> Address:
    return address(averages.numbers[averages.point[0], averages.layout[index, field] :], 0)


@inline
def _count(averages: Averages, index: int, field: int) -> int:
    return int(averages.layout[index, field + 1] - averages.layout[index, field])


@inline
def _add_up(moments: Moments, pieces: Pieces, index: int, t: float) -> None:
    """While Newton's method changes the piece in hand, the sum over all before it stays the same."""
    averages, newest = moments.averages, pieces.counters[CURRENT]
    notes, behind, offsets = averages.notes[index], averages.behind[index], load(moments.times, 1)
    notes[q.PANELS] = 0.0
    if notes[q.KEPT_FOR] != newest or (load(behind, OFFSETS) == offsets) != EVERY_LANE:
        notes[q.KEPT_FOR] = -1.0 if averages.layout[index, q.READS_THE_PRESENT] else newest
        store(averages.sums, VALUE, spread(0.0))
        store(averages.sums, SIZE, spread(0.0))
        _add_the_past(moments, pieces, index, t)
        store(behind, VALUE, load(averages.sums, VALUE))
        store(behind, SIZE, load(averages.sums, SIZE))
        store(behind, OFFSETS, offsets)
    store(averages.sums, VALUE, load(behind, VALUE))
    store(averages.sums, SIZE, load(behind, SIZE))
    _add_stretch(moments, pieces, index, t, newest, spread(0.0), _length_to(moments, pieces, index, t, newest))


@inline
def _length_to(moments: Moments, pieces: Pieces, index: int, t: float, piece: int) -> Lanes:
    """Of the lag that reaches back to the start of a piece."""
    reads = _numbers(moments.averages, index, q.READS)
    return (elapsed_in(pieces, piece, t, reads[1]) + load(moments.times, 1)) / reads[0]


@inline
def _add_the_past(moments: Moments, pieces: Pieces, index: int, t: float) -> None:
    averages, newest = moments.averages, pieces.counters[CURRENT]
    oldest, near = max(newest - len(pieces.ring) + 1, 0), _length_to(moments, pieces, index, t, newest)
    if (near >= _numbers(averages, index, q.SUPPORT)[q.HIGH]) == EVERY_LANE:
        return
    for piece in range(newest - 1, oldest - 1, -1):
        far = _length_to(moments, pieces, index, t, piece)
        if _add_stretch(moments, pieces, index, t, piece, near, far):
            return
        near = far
    if oldest:
        pieces.counters[LOST] = 1
        return
    marks, slope = _numbers(averages, index, q.MARKS), _numbers(averages, index, q.READS)[0]
    start, back, width, mark = near, 0.0, _numbers(averages, index, q.SUPPORT)[q.WIDEST] / 4, 0
    while back < np.inf:
        if mark < _count(averages, index, q.MARKS) and -marks[mark] / slope <= back + width:
            back, mark = -marks[mark] / slope, mark + 1
        else:
            back, width = back + width, 2 * width
        if _add_stretch(moments, pieces, index, t, 0, near, start + back):
            return
        near = start + back


@routine
def _add_stretch(moments: Moments, pieces: Pieces, index: int, t: float, piece: int, near: Lanes, far: Lanes) -> bool:
    """Of the lengths from `near` to `far`. Returns whether no longer one matters.

    The mass beyond a length L is less than L times the density there, once that is small. In the first interval the
    whole history is taken, which shows how large the integrand can be.
    """
    averages = moments.averages
    numbers, cuts, notes = (
        _numbers(averages, index, q.SUPPORT),
        _numbers(averages, index, q.CUTS),
        averages.notes[index],
    )
    store(averages.sums, LEFT, spread(np.inf))
    low = numbers[q.LOW]
    for cut in range(_count(averages, index, q.CUTS) + 1):
        high = min(cuts[cut], numbers[q.HIGH]) if cut < _count(averages, index, q.CUTS) else numbers[q.HIGH]
        first, last = larger(near, low), smaller(far, high)
        if first < last:
            _add_panels(moments, pieces, index, t, piece, first, last)
        low = max(low, high)
        if not far > low:
            break
    allowed = averages.tolerance * max(highest(load(averages.sums, SIZE)), notes[q.SIZE])
    has_faded = (far > numbers[q.MEAN]) & (load(averages.sums, LEFT) * notes[q.LARGEST] < allowed)
    return bool((far >= numbers[q.HIGH]) | (has_faded if pieces.counters[CURRENT] else 0) == EVERY_LANE)


@inline
def _add_panels(moments: Moments, pieces: Pieces, index: int, t: float, piece: int, first: Lanes, last: Lanes) -> None:
    """From the shortest lengths on. A lane that has none here is parked on the mean, with no width."""
    averages = moments.averages
    numbers, reads, notes = (
        _numbers(averages, index, q.SUPPORT),
        _numbers(averages, index, q.READS),
        averages.notes[index],
    )
    has_some, waiting, count = first < last, averages.waiting, 0
    first, last = where(has_some, first, numbers[q.MEAN]), where(has_some, last, numbers[q.MEAN])
    # The integrand may jump on either end, and the time that it reads is rounded.
    gap = smaller(8 * EPSILON * ((load(moments.times, 0) + abs(reads[1])) / reads[0] + last), (last - first) / 2)
    least, most, low, high = where(first > 0.0, first + gap, 0.0), last - gap, first, last
    while True:
        notes[q.PANELS] += 1
        may_hide = (high - low > numbers[q.WIDEST]) & (low <= numbers[q.MEAN]) & (high >= numbers[q.MEAN])
        if notes[q.PANELS] > MOST_PANELS:
            store(averages.sums, VALUE, spread(np.nan))
            return
        if may_hide or not _add_panel(moments, pieces, index, t, piece, low, high, least, most, count == len(waiting)):
            middle = smaller(larger(larger(sqrt(low) * sqrt(high), high / STEEPEST_SPLIT), low), high)
            count = min(count + 1, len(waiting))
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
    must_do: bool,
) -> bool:
    """Unless its error is too large. That is judged by the highest coefficients of the polynomial through its nodes."""
    averages = moments.averages
    closed, singular = averages.rules[0], averages.rules[averages.singular_rules[averages.point[0], index]]
    notes, width, touches = averages.notes[index], high - low, low == 0.0
    value = size = noise = top = next_top = middle = next_middle = largest = left = spread(0.0)
    for node in range(q.NODES):
        length = low + width * where(touches, singular[q.PLACES, node], closed[q.PLACES, node])
        store(averages.times, 2, length)
        _evaluate(moments, pieces, index, t, piece, smaller(larger(length, least), most))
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
        error *= fall * fall
    allowed = averages.tolerance * max(highest(size), notes[q.SIZE]) + NOISE * noise
    if (error > allowed) & (width > 8 * EPSILON * high) and not must_do:
        return False
    store(averages.sums, VALUE, load(averages.sums, VALUE) + value)
    store(averages.sums, SIZE, size)
    store(averages.sums, LEFT, left)
    notes[q.LARGEST] = max(notes[q.LARGEST], highest(where(largest < np.inf, largest, 0.0)))
    return True


@inline
def _evaluate(moments: Moments, pieces: Pieces, index: int, t: float, piece: int, length: Lanes) -> None:
    """The integrand's first lag reads that piece in every lane. Any other has to look for its own."""
    averages = moments.averages
    reads, taps, first_lag = _numbers(averages, index, q.READS), averages.taps, averages.layout[index, q.FIRST_LAG]
    first_tap = taps.first[first_lag]
    store(averages.times, 1, length)
    if piece != ANYWHERE:
        found = pieces.ring[slot(pieces, piece)]
        elapsed = elapsed_in(pieces, piece, t, reads[1]) + load(moments.times, 1) - reads[0] * length
        theta = smaller(larger(elapsed * (1 / found[0, WIDTH]), 0.0), 1.0)
        for tap in range(first_tap, taps.first[first_lag + 1]):
            terms = found[1 + taps.states[tap]]
            value = value_at(address(terms, 0), LANES, theta) if len(terms) == LANES else value_in(terms, theta)
            store(averages.delayed, tap, value)
    if piece == ANYWHERE or _count(averages, index, q.READS) > 2:
        _read_apart(moments, pieces, index, t, int(piece != ANYWHERE))
    call_model(
        averages.layout[index, q.FUNCTION],
        address(averages.times, 0),
        address(moments.y, 0),
        address(address(averages.delayed, 0), first_tap),
        address(moments.constants, 0),
        address(averages.results, 0),
    )


@routine
def _read_apart(moments: Moments, pieces: Pieces, index: int, t: float, first: int) -> None:
    averages, newest = moments.averages, pieces.counters[CURRENT]
    reads, taps = _numbers(averages, index, q.READS), averages.taps
    for read in range(first, _count(averages, index, q.READS) // 2):
        lag = averages.layout[index, q.FIRST_LAG] + read
        for lane in range(LANES):
            length = max(reads[2 * read] * averages.times[1, lane] + reads[2 * read + 1], 0.0)
            piece, theta = locate(pieces, len(pieces.lags), t, moments.times[1, lane], length)
            if piece == newest:
                averages.notes[index, q.KEPT_FOR] = -1.0
            for tap in range(taps.first[lag], taps.first[lag + 1]):
                averages.delayed[tap, lane] = value_in(pieces.ring[slot(pieces, piece), 1 + taps.states[tap]], theta)
