"""`for lane in each(mask)`: a loop over the set bits of a mask, with one branch for each."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.extending import intrinsic, lower_builtin, models, register_model


class MaskIterator(types.SimpleIteratorType):
    def __init__(self) -> None:
        super().__init__("mask_iterator", types.int64)


@register_model(MaskIterator)
class MaskIteratorModel(models.StructModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, [("remaining", types.EphemeralPointer(types.int64))])


@intrinsic
def each(typing: Any, mask: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        iterator = context.make_helper(builder, signature.return_type)
        iterator.remaining = cgutils.alloca_once_value(builder, args[0])
        return iterator._getvalue()

    return MaskIterator()(types.int64), emit


@lower_builtin("iternext", MaskIterator)
@iternext_impl(RefType.UNTRACKED)
def _next_lane(context: Any, builder: Any, signature: Any, args: Any, result: Any) -> None:
    remaining = context.make_helper(builder, signature.args[0], value=args[0]).remaining
    mask = builder.load(remaining)
    result.set_valid(builder.icmp_unsigned("!=", mask, mask.type(0)))
    result.yield_(builder.cttz(mask, ir.IntType(1)(0)))
    builder.store(builder.and_(mask, builder.sub(mask, mask.type(1))), remaining)
