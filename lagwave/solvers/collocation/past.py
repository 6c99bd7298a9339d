"""Adds up an average over the finished pieces and the history, between two times, as far back as it matters."""

from lagwave.solvers.collocation import quadrature as q
from lagwave.solvers.collocation.panels import OFFSET, add_stretch, count_of, numbers_of
from lagwave.solvers.collocation.pieces import slot
from lagwave.solvers.collocation.records import CURRENT, LOST, START, Averages, Moments, Pieces
from lagwave.solvers.lanes.arrays import load
from lagwave.solvers.lanes.compiling import inline, routine
from lagwave.solvers.lanes.vectors import EVERY_LANE, Lanes


@inline
def length_to(averages: Averages, index: int, t: float, then: float) -> Lanes:
    """Of the lag that reaches back to that time. Taking the larger away first keeps the rounding of t out."""
    reads = numbers_of(averages, index, q.READS)
    return ((t - max(then, reads[1])) - min(then, reads[1]) + load(averages.times, OFFSET)) / reads[0]


@routine
def add_the_past(moments: Moments, pieces: Pieces, index: int, t: float, newest: float, oldest: float) -> None:
    averages, current = moments.averages, pieces.counters[CURRENT]
    first, then = max(current - len(pieces.ring) + 1, 0), newest
    if (length_to(averages, index, t, then) >= numbers_of(averages, index, q.SUPPORT)[q.HIGH]) == EVERY_LANE:
        return
    for piece in range(current - 1, first - 1, -1):
        start = max(pieces.ring[slot(pieces, piece), 0, START], oldest)
        if start < then:
            near, far = length_to(averages, index, t, then), length_to(averages, index, t, start)
            if add_stretch(moments, pieces, index, t, piece, near, far) or start == oldest:
                return
            then = start
    if first and then > max(oldest, 0.0):
        pieces.counters[LOST] = 1
        return
    marks, mark = numbers_of(averages, index, q.MARKS), 0
    width = numbers_of(averages, index, q.SUPPORT)[q.WIDEST] * numbers_of(averages, index, q.READS)[0] / 4
    while then > oldest:
        while mark < count_of(averages, index, q.MARKS) and marks[mark] >= then:
            mark += 1
        start = max(2 * then - width, oldest, marks[mark] if mark < count_of(averages, index, q.MARKS) else oldest)
        near, far = length_to(averages, index, t, then), length_to(averages, index, t, start)
        if add_stretch(moments, pieces, index, t, first, near, far):
            return
        then = start
