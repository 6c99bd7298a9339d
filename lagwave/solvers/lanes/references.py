"""Hands a kernel its named tuples of arrays by reference.

numba would pass each part of a kernel every field of every array in them, which for a workspace is a thousand
arguments, and spend most of its time to compile on those. A field of a `Reference` is read where it is used.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import NativeValue, infer_getattr, lower_getattr_generic, models, register_model, unbox


class Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"&{target.instance_class.__module__}.{target.instance_class.__name__}")

    @property
    def key(self) -> Any:
        return self.target


def passed(numba_type: Any) -> Any:
    """The type as a kernel sees it. A tuple of plain numbers stays a value."""
    is_plain = not isinstance(numba_type, types.BaseNamedTuple) or all(one in types.number_domain for one in numba_type)
    return numba_type if is_plain else Reference(numba_type)


@register_model(Reference)
class ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, manager.lookup(numba_type.target).get_value_type().as_pointer())


@infer_getattr
class Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, reference: Any, name: str) -> Any:
        fields = reference.target.fields
        return passed(reference.target[fields.index(name)]) if name in fields else None


@lower_getattr_generic(Reference)
def _field(context: Any, builder: Any, reference: Any, pointer: Any, name: str) -> Any:
    index = reference.target.fields.index(name)
    place = cgutils.gep_inbounds(builder, pointer, 0, index)
    return place if isinstance(passed(reference.target[index]), Reference) else _unchanging(builder, place)


def _unchanging(builder: Any, place: Any) -> Any:
    """Loads number by number, and tells LLVM that no store of the kernel's can change them."""
    kind = place.type.pointee
    if not isinstance(kind, ir.Aggregate):
        value = builder.load(place)
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value
    value = kind(ir.Undefined)
    for index in range(len(kind.elements)):
        value = builder.insert_value(value, _unchanging(builder, cgutils.gep_inbounds(builder, place, 0, index)), index)
    return value


@unbox(Reference)
def _unbox(reference: Any, given: Any, call: Any) -> Any:
    """The fields lie on the stack of the call from Python, whose arguments keep the arrays alive."""

    def fill(target: Any, given: Any, place: Any) -> None:
        if isinstance(target, types.Array):
            call.pyapi.numba_array_adaptor(given, call.builder.bitcast(place, call.pyapi.voidptr))
        elif isinstance(target, types.BaseNamedTuple):
            for index, field in enumerate(target):
                fill(field, call.pyapi.tuple_getitem(given, index), cgutils.gep_inbounds(call.builder, place, 0, index))
        else:
            call.builder.store(call.unbox(target, given).value, place)

    whole = cgutils.alloca_once(call.builder, call.context.get_value_type(reference.target))
    fill(reference.target, given, whole)
    return NativeValue(whole)
