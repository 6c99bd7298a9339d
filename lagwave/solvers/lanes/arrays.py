"""Vector access to C-contiguous NumPy arrays whose last axis is the lanes.

An index is an integer or a tuple of them, and axes that it leaves out count as 0. Nothing is checked,
except where NUMBA_BOUNDSCHECK=1 was set when the kernel was compiled.
"""

from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from lagwave.solvers.lanes.vectors import VECTOR, fenced, lanes_type, transposed
from lagwave.solvers.layout import LANES

CACHE_LINE = 64
# Indexing an address reads one double, without the sums and the test for a negative index that arrays cost.
ADDRESS = types.CPointer(types.float64)
Address: TypeAlias = Any


def lane_array(*shape: int) -> NDArray[np.float64]:
    """Zeros of the given shape and a last axis of lanes, placed so that no vector spans two cache lines."""
    size = LANES
    for length in shape:
        size *= length
    memory = np.zeros(size + CACHE_LINE // 8)
    start = -memory.__array_interface__["data"][0] % CACHE_LINE // 8
    return memory[start : start + size].reshape(*shape, LANES)


def vector_pointer(context: Any, builder: Any, numba_types: Any, args: Any) -> Any:
    """The address of the vector at index args[1] of the array, or after the address, args[0]."""
    array_type, index_type = numba_types[:2]
    if array_type == ADDRESS:
        offset = context.cast(builder, args[1], index_type, types.intp)
        return builder.gep(builder.bitcast(args[0], VECTOR.as_pointer()), [offset])
    array = context.make_array(array_type)(context, builder, args[0])
    if isinstance(index_type, types.BaseTuple):
        given = list(zip(cgutils.unpack_tuple(builder, args[1]), index_type, strict=True))
    else:
        given = [(args[1], index_type)]
    indices = [context.cast(builder, value, numba_type, types.intp) for value, numba_type in given]
    offset = cgutils.intp_t(0)
    for axis, length in enumerate(cgutils.unpack_tuple(builder, array.shape)[:-1]):
        offset = builder.mul(offset, length)
        if axis < len(indices):
            if config.BOUNDSCHECK:
                cgutils.do_boundscheck(context, builder, indices[axis], length, axis)
            offset = builder.add(offset, indices[axis])
    return builder.gep(builder.bitcast(array.data, VECTOR.as_pointer()), [offset])


def load_vector(builder: Any, pointer: Any, offset: int = 0) -> Any:
    return builder.load(builder.gep(pointer, [cgutils.intp_t(offset)]), align=8)


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return load_vector(builder, vector_pointer(context, builder, signature.args, args))

    return lanes_type(array, index), emit


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(fenced(builder, args[2]), vector_pointer(context, builder, signature.args, args), align=8)

    return types.void(array, index, lanes_type), emit


@intrinsic
def address(typing: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(vector_pointer(context, builder, signature.args, args), ir.DoubleType().as_pointer())

    return ADDRESS(array, index), emit


@intrinsic
def transpose(typing: Any, source: Any, target: Any) -> Any:
    """Copies a square of vectors from one address to another, with rows and lanes swapped."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        source, target = (builder.bitcast(arg, VECTOR.as_pointer()) for arg in args)
        _store_transposed(builder, [load_vector(builder, source, i) for i in range(LANES)], target)

    return types.void(ADDRESS, ADDRESS), emit


@intrinsic
def transpose_scattered(typing: Any, source: Any, places: Any, target: Any) -> Any:
    """Likewise, for the vectors that lie so many after the source."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        source, target = (builder.bitcast(arg, VECTOR.as_pointer()) for arg in args[::2])
        first = context.make_array(signature.args[1])(context, builder, args[1]).data
        places = (builder.load(builder.gep(first, [cgutils.intp_t(lane)])) for lane in range(LANES))
        _store_transposed(builder, [load_vector(builder, builder.gep(source, [place])) for place in places], target)

    return types.void(ADDRESS, places, ADDRESS), emit


def _store_transposed(builder: Any, rows: list[Any], target: Any) -> None:
    for index, row in enumerate(transposed(builder, rows)):
        builder.store(row, builder.gep(target, [cgutils.intp_t(index)]), align=8)


@intrinsic
def call_code(typing: Any, function: Any, t: Any, y: Any, delayed: Any, constants: Any, results: Any) -> Any:
    """Calls a function that `codegen` wrote."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer_type = ir.FunctionType(ir.VoidType(), [ir.DoubleType().as_pointer()] * 5).as_pointer()
        builder.call(builder.inttoptr(args[0], pointer_type), args[1:])

    return types.void(types.int64, *[ADDRESS] * 5), emit
