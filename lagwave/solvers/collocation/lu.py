"""Gaussian elimination with partial pivoting, which skips the zeros at the two ends of each row.

A chain of compartments then costs in proportion to its length, and not to the cube of it.
"""

from lagwave.solvers.collocation.records import Factors
from lagwave.solvers.lanes.arrays import address, load, store
from lagwave.solvers.lanes.compiling import inline, routine
from lagwave.solvers.lanes.vectors import EVERY_LANE, where
from lagwave.solvers.layout import LANES

LOW, HIGH = 0, 1


@inline
def clear(factors: Factors) -> None:
    rows, extents, _, _ = factors
    for row in range(len(rows)):
        for column in range(extents[row, LOW], extents[row, HIGH]):
            rows[row, column] = 0.0
        extents[row, LOW], extents[row, HIGH] = row, row + 1


@inline
def add(factors: Factors, row: int, column: int, value: float) -> None:
    factors.rows[row, column] += value
    factors.extents[row, LOW] = min(factors.extents[row, LOW], column)
    factors.extents[row, HIGH] = max(factors.extents[row, HIGH], column + 1)


@routine
def factorise(factors: Factors) -> None:
    """A singular matrix is not reported: solving with it gives NaN."""
    rows, extents, pivots, _ = factors
    for column in range(len(rows)):
        pivot = column
        for row in range(column + 1, len(rows)):
            if extents[row, LOW] <= column and abs(rows[row, column]) > abs(rows[pivot, column]):
                pivot = row
        pivots[column] = pivot
        if pivot != column:
            _swap(factors, column, pivot)
        inverse = 1 / rows[column, column]
        for row in range(column + 1, len(rows)):
            if extents[row, LOW] <= column and rows[row, column] != 0:
                _eliminate(factors, row, column, rows[row, column] * inverse)


@inline
def _swap(factors: Factors, upper: int, lower: int) -> None:
    rows, extents, _, _ = factors
    low, high = min(extents[upper, LOW], extents[lower, LOW]), max(extents[upper, HIGH], extents[lower, HIGH])
    first, second = address(rows[upper], 0), address(rows[lower], 0)
    for block in range(low // LANES, (high + LANES - 1) // LANES):
        kept = load(first, block)
        store(first, block, load(second, block))
        store(second, block, kept)
    for end in (LOW, HIGH):
        extents[upper, end], extents[lower, end] = extents[lower, end], extents[upper, end]


@inline
def _eliminate(factors: Factors, row: int, column: int, multiplier: float) -> None:
    rows, extents, _, _ = factors
    source, target = address(rows[column], 0), address(rows[row], 0)
    block, lane = column // LANES, column % LANES
    old = load(target, block)
    new = where(EVERY_LANE << lane, old - multiplier * load(source, block), old)
    store(target, block, where(1 << lane, multiplier, new))
    for later in range(block + 1, (extents[column, HIGH] + LANES - 1) // LANES):
        store(target, later, load(target, later) - multiplier * load(source, later))
    extents[row, HIGH] = max(extents[row, HIGH], extents[column, HIGH])


@routine
def substitute(factors: Factors) -> None:
    rows, extents, pivots, vector = factors
    for row in range(len(rows)):
        total = vector[pivots[row]]
        vector[pivots[row]] = vector[row]
        for column in range(extents[row, LOW], row):
            total -= rows[row, column] * vector[column]
        vector[row] = total
    for row in range(len(rows) - 1, -1, -1):
        total = vector[row]
        for column in range(extents[row, HIGH] - 1, row, -1):
            total -= rows[row, column] * vector[column]
        vector[row] = total / rows[row, row]
