"""The inner sums of products of series, written out term by term for each order."""

from collections.abc import Iterable
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from lagwave.solvers.lanes.arrays import ADDRESS, load_vector
from lagwave.solvers.lanes.vectors import FUSED, VECTOR
from lagwave.solvers.layout import SERIES_TERMS


@intrinsic
def inner_sums(typing: Any, k: Any, products: Any, start: Any, ahead: Any) -> Any:
    """For each row (a, b, c) of `products`, stores at c the sum of a[j] b[k - j] for 0 < j < k.

    Those count vectors from `start`. It must be called for k = 1, 2, ... in turn: loads take longer than products,
    so an odd k leaves in `ahead` all that its terms give for the next.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        table = context.make_array(signature.args[1])(context, builder, args[1])
        start, ahead = (builder.bitcast(pointer, VECTOR.as_pointer()) for pointer in args[2:])
        count, done = builder.extract_value(table.shape, 0), builder.append_basic_block()
        switch = builder.switch(args[0], done)
        for order in range(1, SERIES_TERMS - 1):
            switch.add_case(order, case := builder.append_basic_block())
            builder.position_at_end(case)
            with cgutils.for_range(builder, count) as loop:
                row = builder.gep(table.data, [builder.mul(loop.index, cgutils.intp_t(3))])
                places = (builder.load(builder.gep(row, [cgutils.intp_t(field)])) for field in range(3))
                left, right, result = (builder.gep(start, [place]) for place in places)
                _emit_sums(builder, order, left, right, result, builder.gep(ahead, [loop.index]))
            builder.branch(done)
        builder.position_at_end(done)

    return types.void(types.intp, products, ADDRESS, ADDRESS), emit


def _emit_sums(builder: Any, k: int, left: Any, right: Any, result: Any, ahead: Any) -> None:
    def summed(total: Any, order: int, indices: Iterable[int]) -> Any:
        for j in indices:
            product = builder.fmul(load_vector(builder, left, j), load_vector(builder, right, order - j), flags=FUSED)
            total = builder.fadd(product, total, flags=FUSED)
        return total

    newest = {1, k - 1} - {0, k}  # these wait for the call before, and so come last
    if k % 2:
        own = following = VECTOR([-0.0] * VECTOR.count)
        for j in range(2, k - 1):
            own, following = summed(own, k, [j]), summed(following, k + 1, [j] if j > 2 else [])
        own, following = summed(own, k, sorted(newest)), summed(following, k + 1, sorted({2, k - 1}) if k > 1 else [])
        builder.store(following, ahead, align=8)
    else:
        own = summed(load_vector(builder, ahead), k, sorted(newest))
    builder.store(own, result, align=8)
