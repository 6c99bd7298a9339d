"""Tells cheaply where no disturbance can grow, so that the checks need not look there.

The characteristic polynomial of the Jacobian is the product of the pivots of s - Jacobian. If none of them winds
round 0 as s goes round a region, no eigenvalue lies inside. A pivot that might is a doubt, and no more.
"""

import math

import numpy as np

from lagwave.solvers.collocation.decoupled import begin_cells, factorise
from lagwave.solvers.collocation.pattern import PIVOT
from lagwave.solvers.collocation.records import FACTORED, Equations, Matrix
from lagwave.solvers.collocation.scheme import RADAU_NODES
from lagwave.solvers.lanes.across import (
    REAL_PARTS,
    complex_inverse,
    complex_product,
    every_other,
    following,
    imaginary_parts,
    real_parts,
)
from lagwave.solvers.lanes.arrays import load, store
from lagwave.solvers.lanes.compiling import inline, routine
from lagwave.solvers.lanes.vectors import Lanes, Mask, where
from lagwave.solvers.layout import COMPLEXES
from lagwave.solvers.problem import Ints

# On the imaginary axis a pivot keeps to the first quadrant, unless some feedback rings. One that winds leaves it by
# more than the angle with this tangent, over more than this ratio of frequencies, or turns by 45° within that.
ASTRAY, SPACING = 0.15, 2.0
MOST_ROUNDS = 24
FREQUENCIES = np.append(np.zeros(COMPLEXES), SPACING ** np.arange(COMPLEXES))
# The first values of s are real. In two lanes every coupling counts as positive, which rules out the roots of
# delayed terms too: those right of the slow rate, and those right of 0 that are larger than the fast one.
SLOW_COMPARED, FAST_COMPARED, SLOW, FAST = 1, 2, 4, 8


@routine
def may_grow(matrix: Matrix, equations: Equations, slow: float, fast: float) -> tuple[bool, bool]:
    """Whether any mode may grow faster than `slow`, and whether one whose size is above `fast` may grow at all."""
    matrix.state[FACTORED] = 0.0
    shifts = where(SLOW_COMPARED | SLOW, slow, where(FAST_COMPARED | FAST, fast, 0.0))
    doubts, _ = _doubts(matrix, equations, shifts, fast)
    if not doubts & SLOW_COMPARED:
        return False, False
    may_hide = doubts & FAST_COMPARED > 0
    if doubts & FAST or equations.entries[-1, 2] >= 0:
        return True, may_hide
    grows, frequencies = doubts & SLOW > 0, min(slow, fast / SPACING**2) * load(FREQUENCIES, 0)
    for _ in range(MOST_ROUNDS):
        doubts, beyond = _doubts(matrix, equations, frequencies, 0.0)
        grows |= doubts > 0
        hides = may_hide and doubts & (imaginary_parts(frequencies) >= fast / SPACING**2) > 0
        if hides or beyond or (grows and not may_hide):
            return grows, hides
        frequencies *= SPACING ** (COMPLEXES - 1)
    return True, may_hide


@inline
def faded_may_grow(matrix: Matrix, equations: Equations, faded: Ints, rate: float) -> bool:
    """Among themselves, at any of the nodes and with every coupling made positive, faster than that.

    The Jacobian is that of the last iteration.
    """
    first, coupled = 2 * matrix.states, False
    for entry in range(len(equations.entries)):
        row, column = equations.entries[entry, 0], equations.entries[entry, 1]
        if faded[row] and faded[column]:
            coupled |= equations.diagonal[row] != entry
            if (
                equations.diagonal[row] == entry
                and (load(equations.results, first + entry) > rate) & 2**RADAU_NODES - 1
            ):
                return True
    if not coupled:
        return False
    matrix.state[FACTORED] = 0.0
    begin_cells(matrix, where(REAL_PARTS, rate, 0.0), 1.0)
    for entry, cell in enumerate(matrix.pattern.cells):
        row, column = equations.entries[entry, 0], equations.entries[entry, 1]
        if faded[row] and faded[column]:
            values = where(REAL_PARTS, every_other(load(equations.results, first + entry)), 0.0)
            coupling = values if equations.diagonal[row] == entry else abs(values)
            store(matrix.modes, cell, load(matrix.modes, cell) - coupling)
    factorise(matrix)
    positive = REAL_PARTS
    for state in range(len(faded)):
        positive &= load(matrix.modes, matrix.pattern.extents[state, PIVOT]) > 0.0
    return positive != REAL_PARTS


@inline
def _doubts(matrix: Matrix, equations: Equations, shifts: Lanes, compared: float) -> tuple[Mask, bool]:
    """The shifts at which some pivot is astray, and whether the last is beyond all the Jacobian's rates.

    `compared` is the fast rate, or 0 if no lane counts the couplings as positive.
    """
    begin_cells(matrix, shifts, 1.0)
    for entry, cell in enumerate(matrix.pattern.cells):
        value = equations.results[2 * matrix.states + entry, 0]
        if not math.isfinite(value):
            return REAL_PARTS, False
        values = where(REAL_PARTS, value, 0.0)
        if compared and equations.diagonal[equations.entries[entry, 0]] != entry:
            values = where(SLOW_COMPARED | FAST_COMPARED, abs(value), values)
        elif compared and value < 0:  # the least distance from the entry to such a root
            values = where(FAST_COMPARED, compared - math.sqrt(compared**2 + value**2), values)
        store(matrix.modes, cell, load(matrix.modes, cell) - values)
    factorise(matrix)
    calm = beyond = REAL_PARTS
    for state in range(len(matrix.pattern.order)):
        inverse = load(matrix.modes, matrix.pattern.extents[state, PIVOT])
        real, imaginary = real_parts(inverse), -imaginary_parts(inverse)
        calm &= (imaginary > -ASTRAY * real) & (real > -ASTRAY * imaginary)
        if not compared:
            turn = complex_product(following(inverse), complex_inverse(inverse))
            calm &= real_parts(turn) > abs(imaginary_parts(turn))
        beyond &= (complex_product(shifts, inverse) if state < matrix.states else inverse) > 0.8
    return REAL_PARTS & ~calm, beyond >> (COMPLEXES - 1) == 1
