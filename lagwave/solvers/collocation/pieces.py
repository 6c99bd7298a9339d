"""The continuous solution: a ring of polynomials, and the place of a past time in it."""

from lagwave.model.evaluation import Floats
from lagwave.solvers.collocation.records import (
    CURRENT,
    LOST,
    START,
    WIDTH,
    Interval,
    Iteration,
    Pieces,
)
from lagwave.solvers.collocation.scheme import Scheme
from lagwave.solvers.collocation.squares import transform
from lagwave.solvers.lanes.arrays import Address, address
from lagwave.solvers.lanes.compiling import inline, routine
from lagwave.solvers.lanes.vectors import Lanes


@inline
def slot(pieces: Pieces, index: int) -> int:
    return index & (len(pieces.ring) - 1)


@inline
def value_in(terms: Floats, theta: Lanes) -> Lanes:
    return value_at(address(terms, 0), len(terms), theta)


@inline
def value_at(terms: Address, count: int, theta: Lanes) -> Lanes:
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


@inline
def slope_in(terms: Floats, theta: float) -> float:
    """By θ: Clenshaw's recurrence, and its derivative."""
    x, nearer, further, nearer_slope, further_slope = 2 * theta - 1, 0.0, 0.0, 0.0, 0.0
    for term in range(len(terms) - 1, 1, -1):
        nearer_slope, further_slope = 2 * (nearer + x * nearer_slope) - further_slope, nearer_slope
        nearer, further = terms[term] + 2 * x * nearer - further, nearer
    return terms[1] + x * nearer - further + 2 * theta * (nearer + x * nearer_slope - further_slope)


@inline
def locate(pieces: Pieces, lag: int, t: float, offset: float, length: float) -> tuple[int, float]:
    """The piece and the θ of t + offset - length. Before 0 generated code reads the history, and any will do."""
    newest = pieces.counters[CURRENT]
    oldest = max(newest - len(pieces.ring) + 1, 0)
    index = min(max(pieces.cursors[lag], oldest), newest)
    while index < newest and elapsed_in(pieces, index + 1, t, length) + offset >= 0:
        index += 1
    while index > oldest and elapsed_in(pieces, index, t, length) + offset < 0:
        index -= 1
    pieces.cursors[lag] = index
    elapsed = elapsed_in(pieces, index, t, length) + offset
    if elapsed < 0 and oldest > 0 and t - length + offset >= 0:
        pieces.counters[LOST] = 1
    return index, max(elapsed, 0.0) / pieces.ring[slot(pieces, index), 0, WIDTH]


@inline
def elapsed_in(pieces: Pieces, index: int, t: float, lag: float) -> float:
    """From a piece's start to t - lag. Taking the larger away first keeps the rounding of t out."""
    start = pieces.ring[slot(pieces, index), 0, START]
    return (t - max(start, lag)) - min(start, lag)
