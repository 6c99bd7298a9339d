"""Operations in which the lanes see each other, for a kernel whose lanes all belong to one point.

A vector may hold complex numbers: their real parts in its first half, and their imaginary parts in the second.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from lagwave.solvers.lanes.arrays import Address, load
from lagwave.solvers.lanes.compiling import inline
from lagwave.solvers.lanes.vectors import Lanes, lanes_type, shuffle
from lagwave.solvers.layout import COMPLEXES, LANES

REAL_PARTS = 2**COMPLEXES - 1  # as a mask
_CONJUGATE = np.repeat([1.0, -1.0], COMPLEXES)


def _picker(picks: list[int]) -> Any:
    @intrinsic
    def picked(typing: Any, value: Any) -> Any:
        return lanes_type(lanes_type), lambda context, builder, _, args: shuffle(builder, args[0], args[0], picks)

    return picked


real_parts = _picker([lane % COMPLEXES for lane in range(LANES)])
imaginary_parts = _picker([lane % COMPLEXES + COMPLEXES for lane in range(LANES)])
every_other = _picker([2 * lane % LANES for lane in range(LANES)])
following = _picker([lane + (lane % COMPLEXES < COMPLEXES - 1) for lane in range(LANES)])  # the last one stays
_swapped = _picker([lane ^ COMPLEXES for lane in range(LANES)])


@intrinsic
def highest(typing: Any, value: Any) -> Any:
    """Of the lanes. A NaN among them may be passed over."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value, gap = args[0], LANES
        while gap := gap // 2:
            other = shuffle(builder, value, value, [lane ^ gap for lane in range(LANES)])
            value = builder.select(builder.fcmp_ordered(">", other, value), other, value)
        return builder.extract_element(value, context.get_constant(types.int32, 0))

    return types.float64(lanes_type), emit


@inline
def complex_product(left: Lanes, right: Lanes) -> Lanes:
    return real_parts(left) * right - imaginary_parts(left) * load(_CONJUGATE, 0) * _swapped(right)


@inline
def complex_inverse(value: Lanes) -> Lanes:
    squares = value * value
    return value * load(_CONJUGATE, 0) / (squares + _swapped(squares))


@inline
def combined(vectors: Address, weights: Address) -> Lanes:
    """A square matrix, given by its columns, times a vector."""
    even, odd = weights[0] * load(vectors, 0), weights[1] * load(vectors, 1)
    for column in range(2, LANES, 2):
        even += weights[column] * load(vectors, column)
        odd += weights[column + 1] * load(vectors, column + 1)
    return even + odd
