"""Expressions compiled for this CPU."""

import threading
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache

import llvmlite.binding as llvm

from lagwave.model.graph import Graph, Node
from lagwave.solvers.compiler.codegen import ARITY, FUNCTION, module_text

# Of two copies that threads made at once, one would be freed while its address is in use.
_COMPILING = threading.RLock()


class MachineCode:
    """The address is valid for as long as this object lives."""

    def __init__(self, text: str) -> None:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
            cpu=llvm.get_host_cpu_name(), features=llvm.get_host_cpu_features().flatten(), opt=1, jit=True
        )
        # A context of its own is freed with the code; the global one keeps every constant for ever.
        module = llvm.parse_assembly(text, llvm.create_context())
        module.verify()
        self._engine = llvm.create_mcjit_compiler(module, machine)
        self._engine.finalize_object()
        self.address = int(self._engine.get_function_address(FUNCTION))


of_text = lru_cache(maxsize=64)(MachineCode)


def compiled(
    roots: Sequence[Node], constants: Mapping[Node, int], taps: Mapping[Node, int], stride: int
) -> MachineCode:
    text = module_text(roots, constants, taps, stride)
    with _COMPILING:
        return of_text(text)


def operation(op: str) -> int:
    """The address of one operation by itself. It reads the first argument as t, and a second as y."""
    with _COMPILING:
        return _operation(op).address


@cache
def _operation(op: str) -> MachineCode:
    """The timetable of a lookup stands in the place of the constants."""
    graph = Graph()
    second = graph.node("timetable" if op == "lookup" else "state")
    return compiled([graph.node(op, *(graph.node("time"), second)[: ARITY.get(op, 1)])], {second: 0}, {}, 1)
