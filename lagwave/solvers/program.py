"""A system compiled for this CPU, and the tables that say what its functions read."""

from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache

import llvmlite.binding as llvm
import numpy as np

from lagwave.model.graph import Node, ordered
from lagwave.model.rounding import rounding_bounds
from lagwave.model.system import System
from lagwave.solvers.codegen import is_input, module_text
from lagwave.solvers.kernels.records import Taps

# Past this many characters of code, LLVM's optimising back end takes seconds.
LONGEST_OPTIMISED = 1_000_000


class Program:
    def __init__(self, system: System, stride: int, extras: Sequence[Node] = ()) -> None:
        """`stride` counts the vectors from one delayed value or result to the next."""
        self._system = system
        self._stride = stride
        self._slopes = list(system.slopes)
        self._bounded_slopes = [*self._slopes, *rounding_bounds(system.slopes), *extras]
        self._bounded_definitions = [*system.definitions, *rounding_bounds(system.definitions)]
        inputs = ordered(self._bounded_slopes + self._bounded_definitions, stop=is_input)
        # What depends on parameters alone is worked out once for each solve.
        self.constants = [node for node in inputs if node.constant and node.op != "number"]
        self.recorded = sorted({node.index for node in inputs if node.op == "delayed"})
        self._slope_slots, self.slope_taps = self._taps(self._slopes)
        self._definition_slots, self.definition_taps = self._taps(system.definitions)
        self.most_taps = max(len(self._slope_slots), len(self._definition_slots), 1)

    @cached_property
    def equations(self) -> "MachineCode":
        """`slopes`, and `bounded_slopes`, whose results go on with a rounding bound for each slope, and the extras."""
        return self._compile({"slopes": self._slopes, "bounded_slopes": self._bounded_slopes}, self._slope_slots)

    @cached_property
    def definitions(self) -> "MachineCode":
        """`definitions`, whose results go on with a rounding bound for each."""
        return self._compile({"definitions": self._bounded_definitions}, self._definition_slots)

    def _compile(self, functions: Mapping[str, Sequence[Node]], taps: Mapping[Node, int]) -> "MachineCode":
        slots = {node: slot for slot, node in enumerate(self.constants)}
        return _machine_code(module_text(functions, slots, taps, self._stride))

    def _taps(self, roots: Sequence[Node]) -> tuple[dict[Node, int], Taps]:
        lags = {lag: index for index, lag in enumerate(self._system.lags)}
        taps = [node for node in ordered(roots, stop=is_input) if node.op == "delayed"]
        taps.sort(key=lambda tap: lags[tap.args[0]])
        states = np.array([tap.index for tap in taps], dtype=np.int64)
        first = np.searchsorted([lags[tap.args[0]] for tap in taps], np.arange(len(lags) + 1))
        table = Taps(first, states, np.searchsorted(self.recorded, states))
        return {tap: slot for slot, tap in enumerate(taps)}, table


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

    def address(self, function: str) -> int:
        return int(self._engine.get_function_address(function))


_machine_code = lru_cache(maxsize=32)(MachineCode)
