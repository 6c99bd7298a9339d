"""Newton's matrix with one Jacobian for all nodes, in the eigenvectors of the scheme.

It then falls apart into a sparse system of the states for each mode, λ - h × Jacobian: Hairer and Wanner, Solving
Ordinary Differential Equations II, section IV.8. A vector holds one cell of all those systems.
"""

import math

from numpy import uint64 as unsigned  # as an index, it spares the test for a negative one

from lagwave.model.evaluation import Floats
from lagwave.solvers.collocation.pattern import FIRST, PIVOT, STOP
from lagwave.solvers.collocation.records import Equations, Matrix
from lagwave.solvers.collocation.scheme import Scheme
from lagwave.solvers.lanes.across import REAL_PARTS, combined, complex_inverse, complex_product
from lagwave.solvers.lanes.arrays import address, load, store
from lagwave.solvers.lanes.compiling import inline, routine
from lagwave.solvers.lanes.vectors import Lanes, spread, where


@inline
def begin_cells(matrix: Matrix, shifts: Lanes, h: float) -> None:
    """A shared term has no slope. Its row is its definition, times h as the others are."""
    for cell in range(len(matrix.modes)):
        store(matrix.modes, cell, spread(0.0))
    for row in range(len(matrix.pattern.order)):
        pivot = shifts if row < matrix.states else where(REAL_PARTS, h, 0.0)
        store(matrix.modes, matrix.pattern.extents[row, PIVOT], pivot)


@routine
def set_up(matrix: Matrix, scheme: Scheme, equations: Equations, lags: Floats, width: float, h: float) -> None:
    """From the Jacobian at the middle node. A delay within the interval damps and turns each mode."""
    begin_cells(matrix, load(scheme.modes.values, 0), h)
    middle, first = scheme.size // 2, 2 * matrix.states
    one = where(REAL_PARTS, 1.0, 0.0)
    for entry, cell in enumerate(matrix.pattern.cells):
        value, lag, share = h * equations.results[first + entry, middle], equations.entries[entry, 2], one
        if lag >= 0:
            if not lags[lag, middle] < width:
                continue
            z = load(scheme.modes.values, 0) * (max(lags[lag, middle], 0.0) / width)
            share = complex_inverse(one + z + complex_product(z, z) / 2)  # about exp(-z)
        if math.isfinite(value):  # that of sqrt(y) at 0 is not; the iteration does without it
            store(matrix.modes, cell, load(matrix.modes, cell) - value * share)
    factorise(matrix)


@routine
def factorise(matrix: Matrix) -> None:
    """Leaves the inverse of each pivot in its place. A singular matrix is not reported: solving with it gives NaN."""
    order, extents, columns = matrix.pattern.order, matrix.pattern.extents, matrix.pattern.columns
    cells, places = address(matrix.modes, 0), matrix.places
    for row in order:
        for cell in range(extents[row, FIRST], extents[row, STOP]):
            places[unsigned(columns[unsigned(cell)])] = cell
        for cell in range(extents[row, FIRST], extents[row, PIVOT]):
            above = unsigned(columns[unsigned(cell)])
            multiplier = complex_product(load(cells, cell), load(cells, extents[above, PIVOT]))
            store(cells, cell, multiplier)
            for source in range(extents[above, PIVOT] + 1, extents[above, STOP]):
                target = places[unsigned(columns[unsigned(source)])]
                store(cells, target, load(cells, target) - complex_product(multiplier, load(cells, source)))
        store(cells, extents[row, PIVOT], complex_inverse(load(cells, extents[row, PIVOT])))


@routine
def solve(matrix: Matrix, scheme: Scheme, rises: Floats) -> None:
    """Turns what the rises lack into their correction."""
    order, extents, columns = matrix.pattern.order, matrix.pattern.extents, matrix.pattern.columns
    cells = address(matrix.modes, 0)
    values, into, back = address(rises, 0), address(scheme.modes.into, 0), address(scheme.modes.back, 0)
    for row in range(len(order)):
        store(values, row, combined(into, address(values, row)) if row < matrix.states else spread(0.0))
    for row in order:
        total = load(values, row)
        for cell in range(extents[row, FIRST], extents[row, PIVOT]):
            total -= complex_product(load(cells, cell), load(values, columns[unsigned(cell)]))
        store(values, row, total)
    for row in order[::-1]:
        total = load(values, row)
        for cell in range(extents[row, PIVOT] + 1, extents[row, STOP]):
            total -= complex_product(load(cells, cell), load(values, columns[unsigned(cell)]))
        store(values, row, complex_product(load(cells, extents[row, PIVOT]), total))
    for row in range(matrix.states):
        store(values, row, combined(back, address(values, row)))
