"""Vector access to C-contiguous NumPy arrays whose last axis is the lanes.

An index is an integer or a tuple of them, and axes that it leaves out count as 0. Nothing is checked,
except where NUMBA_BOUNDSCHECK=1 was set when the kernel was compiled.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from lagwave.solvers.kernels.lanes import FUSED, VECTOR, lanes_type, transposed
from lagwave.solvers.layout import LANES

CACHE_LINE = 64


def lane_array(*shape: int) -> NDArray[np.float64]:
    """Zeros of the given shape and a last axis of lanes, placed so that no vector spans two cache lines."""
    size = LANES
    for length in shape:
        size *= length
    memory = np.zeros(size + CACHE_LINE // 8)
    start = -memory.__array_interface__["data"][0] % CACHE_LINE // 8
    return memory[start : start + size].reshape(*shape, LANES)


def _pointer(context: Any, builder: Any, numba_types: Any, args: Any) -> Any:
    """The address of the vector at args[1] in the array args[0]."""
    array_type, index_type = numba_types[:2]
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


def _load(builder: Any, pointer: Any, offset: int = 0) -> Any:
    return builder.load(builder.gep(pointer, [cgutils.intp_t(offset)]), align=8)


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _load(builder, _pointer(context, builder, signature.args, args))

    return lanes_type(array, index), emit


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _pointer(context, builder, signature.args, args), align=8)

    return types.void(array, index, lanes_type), emit


@intrinsic
def address(typing: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(_pointer(context, builder, signature.args, args), cgutils.voidptr_t)

    return types.voidptr(array, index), emit


@intrinsic
def transpose(typing: Any, source: Any, target: Any) -> Any:
    """Copies a square of vectors from one address to another, with rows and lanes swapped."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        source, target = (builder.bitcast(arg, VECTOR.as_pointer()) for arg in args)
        for index, row in enumerate(transposed(builder, [_load(builder, source, i) for i in range(LANES)])):
            builder.store(row, builder.gep(target, [cgutils.intp_t(index)]), align=8)

    return types.void(types.voidptr, types.voidptr), emit


@intrinsic
def call_model(typing: Any, function: Any, t: Any, y: Any, delayed: Any, constants: Any, results: Any) -> Any:
    """Calls a function that `codegen` wrote."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer_type = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * 5).as_pointer()
        builder.call(builder.inttoptr(args[0], pointer_type), args[1:])

    return types.void(types.int64, *[types.voidptr] * 5), emit


def _weighted_sum(builder: Any, weights: NDArray[np.float64], vectors: list[Any]) -> Any:
    total = None
    for weight, vector in zip(weights, vectors, strict=True):
        if weight:
            term = builder.fmul(VECTOR([float(weight)] * LANES), vector, flags=FUSED)
            total = term if total is None else builder.fadd(term, total, flags=FUSED)
    return VECTOR([0.0] * LANES) if total is None else total


def matrix_row(matrix: NDArray[np.float64]) -> Any:
    """Makes f(array, index, row): that row of the matrix times the vectors at array[index].

    Each row is written out without its zeros.
    """

    @intrinsic
    def product(typing: Any, array: Any, index: Any, row: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            pointer = _pointer(context, builder, signature.args, args)
            result = cgutils.alloca_once(builder, VECTOR)
            blocks = [builder.append_basic_block() for _ in matrix]
            done = builder.append_basic_block()
            switch = builder.switch(args[2], blocks[0])
            for number, (weights, block) in enumerate(zip(matrix, blocks, strict=True)):
                switch.add_case(number, block)
                builder.position_at_end(block)
                vectors = [_load(builder, pointer, i) if weight else None for i, weight in enumerate(weights)]
                builder.store(_weighted_sum(builder, weights, vectors), result)
                builder.branch(done)
            builder.position_at_end(done)
            return builder.load(result)

        return lanes_type(array, index, types.intp), emit

    return product


def matrix_of_differences(matrix: NDArray[np.float64]) -> Any:
    """Makes f(array, index): the matrix times the vectors at array[index], each less the first of them.

    For rows that sum to 0 this is the plain product, but it is exactly 0 where the vectors are equal.
    """

    @intrinsic
    def product(typing: Any, array: Any, index: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            pointer = _pointer(context, builder, signature.args, args)
            first, *others = (_load(builder, pointer, i) for i in range(matrix.shape[1]))
            differences = [builder.fsub(vector, first) for vector in others]
            sums = [_weighted_sum(builder, weights[1:], differences) for weights in matrix]
            return context.make_tuple(builder, signature.return_type, sums)

        return types.UniTuple(lanes_type, len(matrix))(array, index), emit

    return product
