"""Products of a fixed matrix with vectors, written out term by term and without the zeros."""

import hashlib
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from lagwave.model.evaluation import Floats
from lagwave.solvers.lanes.arrays import ADDRESS, load_vector, vector_pointer
from lagwave.solvers.lanes.vectors import FUSED, VECTOR, lanes_type, splat
from lagwave.solvers.layout import STRIDE


def _row_products(builder: Any, matrix: Floats) -> Callable[[int, Callable[[int], Any]], Any]:
    """Makes f(row, vector), which emits the sum of matrix[row, j] * vector(j).

    The weights sit in a table that LLVM cannot see through. As constants, each would cost an
    instruction of its own for its 64-bit address.
    """
    name = f"weights.{hashlib.sha256(matrix.tobytes()).hexdigest()[:16]}"
    table = builder.module.globals.get(name)
    if table is None:
        table = ir.GlobalVariable(builder.module, ir.ArrayType(ir.DoubleType(), matrix.size), name)
        table.initializer, table.linkage = table.value_type(matrix.ravel().tolist()), "weak"
    pointer_type = ir.DoubleType().as_pointer()
    identity = ir.FunctionType(pointer_type, [pointer_type])
    weights = builder.asm(identity, "", "=r,0", [builder.bitcast(table, pointer_type)], side_effect=False)

    def product(row: int, vector: Callable[[int], Any]) -> Any:
        total = None
        for column in matrix[row].nonzero()[0].tolist():
            weight = builder.load(builder.gep(weights, [cgutils.intp_t(row * matrix.shape[1] + column)]))
            weight.set_metadata("invariant.load", builder.module.add_metadata([]))
            term = builder.fmul(splat(builder, weight), vector(column), flags=FUSED)
            total = term if total is None else builder.fadd(term, total, flags=FUSED)
        return VECTOR(None) if total is None else total

    return product


def stage_states(matrix: Floats) -> Any:
    """Makes f(row, count, y, h, slopes, out), which sets out[i] = y[i] + h * matrix[row] @ slopes[i].

    Each row has a loop of its own, so its weights stay in registers.
    """

    @intrinsic
    def advance(typing: Any, row: Any, count: Any, y: Any, h: Any, slopes: Any, out: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
            row, count, y, h, slopes, out = args
            y, slopes, out = (builder.bitcast(pointer, VECTOR.as_pointer()) for pointer in (y, slopes, out))
            product = _row_products(builder, matrix)
            done = builder.append_basic_block()
            switch = builder.switch(row, done)
            for number in range(len(matrix)):
                switch.add_case(number, case := builder.append_basic_block())
                builder.position_at_end(case)
                with cgutils.for_range(builder, count) as loop:
                    own = builder.gep(slopes, [builder.mul(loop.index, cgutils.intp_t(STRIDE))])
                    slope = product(number, lambda column, own=own: load_vector(builder, own, column))  # type: ignore[misc]
                    change = builder.fmul(h, slope, flags=FUSED)
                    start = load_vector(builder, builder.gep(y, [loop.index]))
                    builder.store(builder.fadd(change, start, flags=FUSED), builder.gep(out, [loop.index]), align=8)
                builder.branch(done)
            builder.position_at_end(done)

        return types.void(types.intp, types.intp, ADDRESS, lanes_type, ADDRESS, ADDRESS), emit

    return advance


def matrix_of_differences(matrix: Floats) -> Any:
    """Makes f(array, index): the matrix times the vectors at array[index], each less the first of them.

    For rows that sum to 0 this is the plain product, but it is exactly 0 where the vectors are equal.
    """

    @intrinsic
    def products(typing: Any, array: Any, index: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            pointer = vector_pointer(context, builder, signature.args, args)
            first, *others = (load_vector(builder, pointer, column) for column in range(matrix.shape[1]))
            differences = [builder.fsub(vector, first) for vector in others]
            product = _row_products(builder, matrix[:, 1:])
            sums = [product(row, differences.__getitem__) for row in range(len(matrix))]
            return context.make_tuple(builder, signature.return_type, sums)

        return types.UniTuple(lanes_type, len(matrix))(array, index), emit

    return products
