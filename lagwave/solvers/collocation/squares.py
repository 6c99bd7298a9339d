"""Small dense matrices on the nodes. Each is stored by columns, and padded with zeros to whole vectors both ways."""

from lagwave.model.evaluation import Floats
from lagwave.solvers.lanes.across import combined
from lagwave.solvers.lanes.arrays import Address, address, load, store
from lagwave.solvers.lanes.compiling import inline, routine
from lagwave.solvers.lanes.vectors import Lanes, spread
from lagwave.solvers.layout import LANES


@inline
def copy_rows(source: Floats, target: Floats) -> None:
    for block in range(source.size // LANES):
        store(address(target, 0), block, load(address(source, 0), block))


@inline
def clear(array: Floats) -> None:
    for block in range(array.size // LANES):
        store(address(array, 0), block, spread(0.0))


@inline
def product(square: Floats, vector: Address, block: int) -> Lanes:
    """One block of the square times a vector."""
    columns = address(square, 0)
    if len(square) == LANES:
        return combined(columns, vector)
    total = spread(0.0)
    for column in range(len(square)):
        total += vector[column] * load(columns, column * (len(square) // LANES) + block)
    return total


@inline
def transform(square: Floats, vector: Address, target: Address) -> None:
    for block in range(len(square) // LANES):
        store(target, block, product(square, vector, block))


@routine
def add_product(sign: float, square: Floats, right: Floats, target: Floats, columns: int) -> None:
    blocks = len(square) // LANES
    for column in range(columns):
        vector, sums = address(address(right, 0), column * blocks), address(address(target, 0), column * blocks)
        for block in range(blocks):
            store(sums, block, load(sums, block) + sign * product(square, vector, block))


@routine
def invert(square: Floats, inverse: Floats, size: int) -> None:
    """Gauss and Jordan's elimination, on columns and with pivoting. It uses the square up."""
    clear(inverse)
    for row in range(size):
        inverse[row, row] = 1.0
    for row in range(size):
        pivot = row
        for column in range(row + 1, size):
            pivot = column if abs(square[column, row]) > abs(square[pivot, row]) else pivot
        scale = 1 / square[pivot, row]
        _swap_and_scale(square, row, pivot, scale)
        _swap_and_scale(inverse, row, pivot, scale)
        for column in range(size):
            if column != row:
                _take_away(inverse, column, row, square[column, row])
                _take_away(square, column, row, square[column, row])


@inline
def _swap_and_scale(square: Floats, column: int, other: int, scale: float) -> None:
    first, second = address(square[column], 0), address(square[other], 0)
    for block in range(len(square) // LANES):
        moved = load(second, block)
        store(second, block, load(first, block))
        store(first, block, scale * moved)


@inline
def _take_away(square: Floats, column: int, other: int, times: float) -> None:
    target, source = address(square[column], 0), address(square[other], 0)
    for block in range(len(square) // LANES):
        store(target, block, load(target, block) - times * load(source, block))
