"""A numba type that holds one double for each lane, so that kernels vectorise by construction.

`Lanes` values take part in arithmetic with each other and with plain numbers. Comparing them gives a
`Mask`: an integer with one bit for each lane. No operation here but `transpose` lets one lane see
another, which is why a point's result does not depend on its neighbours.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from lagwave.solvers.layout import LANES

Lanes: TypeAlias = Any
Mask: TypeAlias = int
Emit: TypeAlias = Callable[..., Any]

EVERY_LANE = 2**LANES - 1
VECTOR = ir.VectorType(ir.DoubleType(), LANES)
FLAGS = ir.VectorType(ir.IntType(1), LANES)
FUSED = ("contract",)


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"lanes{LANES}")


@register_model(LanesType)
class LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, VECTOR)


lanes_type = LanesType()


def shuffle(builder: Any, left: Any, right: Any, picks: Sequence[int]) -> Any:
    return builder.shuffle_vector(left, right, ir.Constant(ir.VectorType(ir.IntType(32), LANES), list(picks)))


def splat(builder: Any, number: Any) -> Any:
    first = builder.insert_element(VECTOR(ir.Undefined), number, ir.IntType(32)(0))
    return shuffle(builder, first, first, [0] * LANES)


def _vectors(context: Any, builder: Any, numba_types: Sequence[Any], values: Sequence[Any]) -> list[Any]:
    """The values, with each plain number copied into every lane."""
    vectors = []
    for numba_type, value in zip(numba_types, values, strict=True):
        if numba_type != lanes_type:
            value = splat(builder, context.cast(builder, value, numba_type, types.float64))
        vectors.append(value)
    return vectors


def _lower(emit: Emit) -> Emit:
    return lambda context, builder, signature, args: emit(builder, *_vectors(context, builder, signature.args, args))


def _define_binary(function: Any, result: Any, emit: Emit) -> None:
    def typer(left: Any, right: Any) -> Any:
        fit = all(arg == lanes_type or isinstance(arg, types.Number) for arg in (left, right))
        return result if fit and lanes_type in (left, right) else None

    type_callable(function)(lambda context: typer)
    for operands in ((LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)):
        lower_builtin(function, *operands)(_lower(emit))


def _define_unary(function: Any, emit: Emit) -> None:
    type_callable(function)(lambda context: lambda value: lanes_type if value == lanes_type else None)
    lower_builtin(function, LanesType)(_lower(emit))


def _arithmetic(instruction: str) -> Emit:
    return lambda builder, left, right: getattr(builder, instruction)(left, right, flags=FUSED)


def _comparison(sign: str) -> Emit:
    def emit(builder: Any, left: Any, right: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(sign, left, right), ir.IntType(LANES))
        return builder.zext(bits, ir.IntType(64))

    return emit


def _choice(sign: str) -> Emit:
    """One instruction on x86. Where either is NaN, the result is `right`."""
    return lambda builder, left, right: builder.select(builder.fcmp_ordered(sign, left, right), left, right)


def _llvm_function(name: str) -> Emit:
    def emit(builder: Any, value: Any) -> Any:
        signature = ir.FunctionType(VECTOR, [VECTOR])
        function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{LANES}f64")
        return builder.call(function, [value])

    return emit


# Keeps LLVM from turning a choice that is stored into a masked store, which AMD's AVX2 cores run in microcode.
fenced = _llvm_function("arithmetic.fence")

for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_binary(getattr(operator, _name), lanes_type, _arithmetic(_instruction))
    _define_binary(getattr(operator, f"i{_name}"), lanes_type, _arithmetic(_instruction))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define_binary(getattr(operator, _name), types.int64, _comparison(_sign))
_define_unary(operator.neg, lambda builder, value: builder.fneg(value))
_define_unary(abs, _llvm_function("fabs"))


@intrinsic
def spread(typing: Any, number: Any) -> Any:
    """The number in every lane."""
    return lanes_type(number), _lower(lambda builder, value: value)


@intrinsic
def sqrt(typing: Any, value: Any) -> Any:
    return lanes_type(value), _lower(_llvm_function("sqrt"))


@intrinsic
def floor(typing: Any, value: Any) -> Any:
    return lanes_type(value), _lower(_llvm_function("floor"))


@intrinsic
def fenced_product(typing: Any, left: Any, right: Any) -> Any:
    """Rounded by itself, so that a sum with it has the same bits wherever that is taken."""
    return lanes_type(left, right), _lower(lambda builder, left, right: fenced(builder, builder.fmul(left, right)))


@intrinsic
def larger(typing: Any, left: Any, right: Any) -> Any:
    return lanes_type(left, right), _lower(_choice(">"))


@intrinsic
def smaller(typing: Any, left: Any, right: Any) -> Any:
    return lanes_type(left, right), _lower(_choice("<"))


@intrinsic
def where(typing: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        flags = builder.bitcast(builder.trunc(args[0], ir.IntType(LANES)), FLAGS)
        return builder.select(flags, *_vectors(context, builder, signature.args[1:], args[1:]))

    return lanes_type(types.int64, chosen, otherwise), emit


def transposed(builder: Any, rows: Sequence[Any]) -> list[Any]:
    """Swaps blocks of size 1, 2, 4, ... across the diagonal."""
    rows = list(rows)
    size = 1
    while size < LANES:
        for upper in (row for row in range(LANES) if not row & size):
            pair = rows[upper], rows[upper + size]
            picks = [LANES + lane - size if lane & size else lane for lane in range(LANES)]
            rows[upper] = shuffle(builder, *pair, picks)
            rows[upper + size] = shuffle(builder, *pair, [pick + size for pick in picks])
        size *= 2
    return rows
