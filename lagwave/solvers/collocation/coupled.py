"""Newton's exact matrix, differentiation - h × Jacobian, with each node's own Jacobian and every delayed term.

It is as sparse as the decoupled one, but each cell is a square of nodes. That costs some twenty times as much.
"""

import math

from lagwave.model.evaluation import Floats
from lagwave.solvers.collocation.pattern import FIRST, PIVOT, STOP
from lagwave.solvers.collocation.records import Equations, Matrix, Moments
from lagwave.solvers.collocation.scheme import Scheme
from lagwave.solvers.collocation.squares import add_product, clear, copy_rows, invert, transform
from lagwave.solvers.lanes.arrays import address
from lagwave.solvers.lanes.compiling import inline, routine
from lagwave.solvers.layout import LANES


@routine
def begin(matrix: Matrix, scheme: Scheme, h: float) -> None:
    clear(matrix.squares)
    for state in range(matrix.states):
        copy_rows(scheme.differentiation[scheme.kinds[state]], matrix.squares[matrix.pattern.extents[state, PIVOT]])
    for term in range(matrix.states, len(matrix.pattern.order)):
        for node in range(scheme.size):
            matrix.squares[matrix.pattern.extents[term, PIVOT], node, node] = h


@routine
def add_jacobian(matrix: Matrix, scheme: Scheme, equations: Equations, moments: Moments, block: int, h: float) -> None:
    """Of one block of nodes."""
    basis = matrix.spare
    for lane in range(min(LANES, scheme.size - block * LANES)):
        node, prepared = block * LANES + lane, -1
        for entry, cell in enumerate(matrix.pattern.cells):
            value, lag = -h * equations.results[2 * len(moments.y) + entry, lane], equations.entries[entry, 2]
            if not math.isfinite(value):
                continue
            if lag < 0:
                matrix.squares[cell, node, node] += value
            elif moments.inside[lag, lane] > 0:
                if lag != prepared:
                    prepared = lag
                    _lagrange_at(scheme, moments.inside[lag, lane], basis)
                for other in range(scheme.size):
                    matrix.squares[cell, other, node] += value * basis[1, other]


@inline
def _lagrange_at(scheme: Scheme, theta: float, basis: Floats) -> None:
    """How much the polynomial at θ moves with each rise."""
    x = 2 * theta - 1
    for term in range(scheme.size):
        basis[0, term] = 1.0 if term == 0 else x if term == 1 else 2 * x * basis[0, term - 1] - basis[0, term - 2]
    for node in range(scheme.size):
        basis[1, node] = 0.0
        for term in range(scheme.size):
            basis[1, node] += theta * basis[0, term] * scheme.to_chebyshev[node, term]


@routine
def factorise(matrix: Matrix, nodes: int) -> None:
    """As the decoupled matrix is, with pivoting within each square of the diagonal."""
    order, extents, columns = matrix.pattern.order, matrix.pattern.extents, matrix.pattern.columns
    squares, places = matrix.squares, matrix.places
    spare = matrix.spare
    for row in order:
        for cell in range(extents[row, FIRST], extents[row, STOP]):
            places[columns[cell]] = cell
        for cell in range(extents[row, FIRST], extents[row, PIVOT]):
            above = columns[cell]
            copy_rows(squares[cell], spare)
            clear(squares[cell])
            add_product(1.0, spare, squares[extents[above, PIVOT]], squares[cell], nodes)
            for source in range(extents[above, PIVOT] + 1, extents[above, STOP]):
                add_product(-1.0, squares[cell], squares[source], squares[places[columns[source]]], nodes)
        copy_rows(squares[extents[row, PIVOT]], spare)
        invert(spare, squares[extents[row, PIVOT]], nodes)


@routine
def solve(matrix: Matrix, scheme: Scheme, rises: Floats) -> None:
    """Turns what the rises lack into their correction."""
    order, extents, columns = matrix.pattern.order, matrix.pattern.extents, matrix.pattern.columns
    squares, spare = matrix.squares, matrix.spare
    clear(rises[matrix.states :])
    for row in order:
        copy_rows(rises[row], spare[0])
        transform(scheme.differentiation[scheme.kinds[row]], address(spare, 0), address(rises[row], 0))
        for cell in range(extents[row, FIRST], extents[row, PIVOT]):
            add_product(-1.0, squares[cell], rises[columns[cell] :], rises[row:], 1)
    for row in order[::-1]:
        for cell in range(extents[row, PIVOT] + 1, extents[row, STOP]):
            add_product(-1.0, squares[cell], rises[columns[cell] :], rises[row:], 1)
        copy_rows(rises[row], spare[0])
        transform(squares[extents[row, PIVOT]], address(spare, 0), address(rises[row], 0))
