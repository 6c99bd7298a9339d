"""A system compiled for this CPU, and the tables that say what its functions read."""

import threading
from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache

import llvmlite.binding as llvm
import numpy as np

from lagwave.model.graph import Node, ordered
from lagwave.model.rounding import rounding_bounds
from lagwave.model.system import System
from lagwave.solvers.compiler.codegen import is_input, module_text
from lagwave.solvers.layout import Taps

# Past this many characters of code, LLVM's optimising back end takes seconds.
LONGEST_OPTIMISED = 1_000_000
# Of two copies that threads made at once, one would be freed while its addresses are in use.
_COMPILING = threading.Lock()


class Program:
    def __init__(self, system: System, stride: int, extras: Sequence[Node] = (), watched: Sequence[Node] = ()) -> None:
        """`stride` counts the vectors from one delayed value or result to the next.

        Of `equations`, the function `bounded_slopes` gives the slopes, a rounding bound for each, and the
        extras; `watched` gives the triggers, the other watched values, and a bound for each trigger. The
        function `definitions` gives those and their bounds. Where lags vary, both have `lags` too.
        """
        self._system, self._stride = system, stride
        lags = {"lags": system.lags} if system.varying_lags else {}
        self._equations: dict[str, Sequence[Node]] = {
            "slopes": system.slopes,
            "bounded_slopes": [*system.slopes, *rounding_bounds(system.slopes), *extras],
            **lags,
        }
        if system.triggers or watched:
            self._equations["watched"] = [*system.triggers, *watched, *rounding_bounds(system.triggers)]
        self._definitions = {"definitions": [*system.definitions, *rounding_bounds(system.definitions)], **lags}
        by_module = [
            ordered((root for roots in functions.values() for root in roots), stop=is_input)
            for functions in (self._equations, self._definitions)
        ]
        inputs = list(dict.fromkeys(by_module[0] + by_module[1]))
        # What depends on parameters alone is worked out once for each solve.
        self.constants = [node for node in inputs if node.constant and node.op != "number"]
        self.recorded = sorted({node.index for node in inputs if node.op == "delayed"})
        (self._slope_slots, self.slope_taps), (self._definition_slots, self.definition_taps) = map(
            self._taps, by_module
        )
        self.most_taps = max(len(self.slope_taps.states), len(self.definition_taps.states), 1)

    @cached_property
    def equations(self) -> "MachineCode":
        return self._compile(self._equations, self._slope_slots)

    @cached_property
    def definitions(self) -> "MachineCode":
        return self._compile(self._definitions, self._definition_slots)

    def _compile(self, functions: Mapping[str, Sequence[Node]], taps: Mapping[Node, int]) -> "MachineCode":
        slots = {node: slot for slot, node in enumerate(self.constants)}
        with _COMPILING:
            return _machine_code(module_text(functions, slots, taps, self._stride))

    def _taps(self, inputs: Sequence[Node]) -> tuple[dict[Node, int], Taps]:
        """The slopes of the delayed states come after all their values."""
        lags = {lag: index for index, lag in enumerate(self._system.lags)}
        taps = sorted((node for node in inputs if node.op == "delayed"), key=lambda tap: lags[tap.args[0]])
        states = np.array([tap.index for tap in taps], dtype=np.int64)
        first = np.searchsorted([lags[tap.args[0]] for tap in taps], np.arange(len(lags) + 1))
        slots = {tap: slot for slot, tap in enumerate(taps)}
        slots |= {node: len(taps) + slots[node.args[0]] for node in inputs if node.op == "delayed_slope"}
        return slots, Taps(first, states, np.searchsorted(self.recorded, states))


class MachineCode:
    """Addresses are valid for as long as this object lives."""

    def __init__(self, text: str) -> None:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
            cpu=llvm.get_host_cpu_name(),
            features=llvm.get_host_cpu_features().flatten(),
            opt=1 if len(text) <= LONGEST_OPTIMISED else 0,
            jit=True,
        )
        # A context of its own is freed with the code; the global one keeps every constant for ever.
        module = llvm.parse_assembly(text, llvm.create_context())
        module.verify()
        self._engine = llvm.create_mcjit_compiler(module, machine)
        self._engine.finalize_object()
        names = (function.name for function in module.functions if not function.is_declaration)
        self._addresses = {name: int(self._engine.get_function_address(name)) for name in names}

    def address(self, function: str) -> int:
        """0 for a function that is not there."""
        return self._addresses.get(function, 0)


_machine_code = lru_cache(maxsize=32)(MachineCode)
