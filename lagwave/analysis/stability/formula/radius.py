"""The spectral radius of a matrix that is not negative, in closed form. Its shape at random values says which."""

from collections.abc import Callable
from math import gcd

import numpy as np
import sympy
from scipy.sparse.csgraph import shortest_path

from lagwave.analysis.stability.formula.symbols import Expression
from lagwave.model.evaluation import Floats
from lagwave.solvers.steady.field import Indices
from lagwave.solvers.steady.roots import blocks

Tidy = Callable[[Expression], Expression]
Recipe = Callable[[Expression, Tidy], Expression]  # from the symbolic matrix


class NoClosedForm(Exception):
    pass


def recipe(sample: Floats) -> Recipe:
    """Blocks that do not infect each other have a radius each, and the largest counts."""
    own = [block[1][0] for block in blocks((sample != 0).tobytes()) if sample[block].any()] if sample.size else []
    parts = [(block.tolist(), _of_a_block(sample[np.ix_(block, block)])) for block in sorted(own, key=min)]

    def largest(matrix: Expression, tidy: Tidy) -> Expression:
        radii = dict.fromkeys(part(matrix[block, block], tidy) for block, part in parts)
        kept = [radius for radius in radii if radius != 0] or [sympy.S.Zero]
        return sympy.Max(*kept, evaluate=False) if len(kept) > 1 else kept[0]

    return largest


def _of_a_block(sample: Floats) -> Recipe:
    period, group = _cycle(sample)
    if period > 1:  # as from hosts to vectors and back
        inner, rows = recipe(np.linalg.matrix_power(sample, period)[np.ix_(group, group)]), group.tolist()
        return lambda matrix, tidy: sympy.Pow(
            inner((matrix**period)[rows, rows], tidy), sympy.Rational(1, period), evaluate=False
        )
    for axis in (0, 1, 0, 1):
        sample = sample / np.abs(sample).max(axis=axis, keepdims=True)
    match np.linalg.matrix_rank(sample, 1e-10):
        case 1:
            return lambda matrix, tidy: tidy(matrix.trace())
        case 2:
            return _larger_of_two
    raise NoClosedForm


def _larger_of_two(matrix: Expression, tidy: Tidy) -> Expression:
    if matrix.rows == 2:
        first, last = tidy(matrix[0, 0]), tidy(matrix[1, 1])
        trace, square = first + last, (first - last) ** 2 + 4 * tidy(matrix[0, 1] * matrix[1, 0])
    else:
        trace = tidy(matrix.trace())
        square = trace**2 + 4 * tidy(((matrix * matrix).trace() - matrix.trace() ** 2) / 2)
    return sympy.Mul(sympy.S.Half, trace + sympy.Pow(square, sympy.S.Half, evaluate=False), evaluate=False)


def _cycle(sample: Floats) -> tuple[int, Indices]:
    """The number of generations after which infection can be back, and the fewest states that it must pass."""
    levels = shortest_path(sample != 0, unweighted=True, indices=0).astype(int)
    sources, targets = np.nonzero(sample)
    period = gcd(*(levels[sources] + 1 - levels[targets]).tolist())
    return period, np.flatnonzero(levels % period == np.bincount(levels % period).argmin())
