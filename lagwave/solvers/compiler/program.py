"""The functions that a kernel calls, and the tables that say what they read.

Each is interpreted at first, and compiled once it has been called so often that this pays. The two ways give the
same bits, so no result depends on when that happens.
"""

import ctypes
import time
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.model.graph import Node
from lagwave.model.inputs.timetables import rows_of
from lagwave.model.system import System
from lagwave.solvers import bytecode
from lagwave.solvers.compiler.assembly import Listing, assembler_of
from lagwave.solvers.compiler.machine_code import MachineCode, compiled
from lagwave.solvers.layout import Taps

# LLVM takes about as long over a function as so many calls of it lose in the interpreter.
INTERPRETED_CALLS = 150_000
# Past so many instructions LLVM takes seconds, and its code outgrows the CPU's caches.
LONGEST_COMPILED = 20_000
NEVER = 2**62
SOURCE_OF = {
    "time": bytecode.TIME,
    "state": bytecode.STATES,
    "delayed": bytecode.DELAYED,
    "delayed_slope": bytecode.DELAYED,
    "average": bytecode.DELAYED,
    "average_error": bytecode.DELAYED,
    "number": bytecode.NUMBERS,
    "timetable": bytecode.TABLES,
}


class Program:
    def __init__(
        self,
        system: System,
        stride: int,
        extras: Sequence[Node] = (),
        watched: Sequence[Node] = (),
        **further: Sequence[Node],
    ) -> None:
        """`stride` counts the vectors from one delayed value or result to the next.

        The function `bounded_slopes` gives the slopes, a rounding bound for each, and the extras; `watched` gives
        the triggers, the other watched values, and a bound for each trigger; `definitions` gives those and their
        bounds. Where lags vary, `lags` and `definition_lags` give them from the taps of either kind.
        `instant` gives the events' conditions, and their amounts and waits that vary; `horizon` that of the system.
        A method may add `further` functions, which read the slopes' taps. `integrand 0` and so on give the
        results of each of those, from taps of their own.
        """
        assembler, schedule = assembler_of(system), system.schedule
        lags = assembler.listing(system.lags if system.varying_lags else ())
        equations = {
            "slopes": assembler.listing(system.slopes),
            "bounded_slopes": assembler.listing(system.slopes, assembler.slope_bounds, extras),
            "watched": assembler.listing(system.triggers, watched, assembler.trigger_bounds),
            "lags": lags,
            "instant": assembler.listing(schedule.conditions, schedule.varying_amounts, schedule.varying_waits),
            "horizon": assembler.listing([system.horizon] if system.horizon else ()),
            **{name: assembler.listing(roots) for name, roots in further.items()},
        }
        definitions = {
            "definitions": assembler.listing(system.definitions, assembler.definition_bounds),
            "definition_lags": lags,
        }
        integrands = [assembler.listing(integrand.results) for integrand in system.integrands]
        inputs = _inputs([*equations.values(), *definitions.values(), *integrands])
        # What depends on parameters alone is worked out once for each solve. The timetables come after the rest.
        self.constants = [node for node in inputs if node.op not in SOURCE_OF]
        self.timetables = [node for node in inputs if node.op == "timetable"]
        *rows, self.constant_rows = accumulate(
            [*(1 for _ in self.constants), *map(rows_of, self.timetables)], initial=0
        )
        slots = dict(zip(self.constants + self.timetables, rows, strict=True))
        self.recorded = sorted({node.index for node in inputs if node.op == "delayed"})
        self._averages = {integrand.average: index for index, integrand in enumerate(system.integrands)}
        self.slope_slots, self.slope_taps = self._taps(system.lags, _inputs(equations.values()))
        definition_slots, self.definition_taps = self._taps(system.lags, _inputs(definitions.values()))
        self.slope_averages, self.definition_averages = (
            np.array([index for node, index in self._averages.items() if node in slots], dtype=np.int64)
            for slots in (self.slope_slots, definition_slots)
        )
        self.most_taps = max(len(self.slope_taps.states), len(self.definition_taps.states), 1)
        self.functions = {
            name: Function(listing, slots, self.constant_rows, taps, stride)
            for listings, taps in ((equations, self.slope_slots), (definitions, definition_slots))
            for name, listing in listings.items()
            if listing.roots
        }
        self.integrand_taps: list[Taps] = []
        for index, (integrand, listing) in enumerate(zip(system.integrands, integrands, strict=True)):
            own_slots, own_taps = self._taps(integrand.lags, listing.inputs)
            self.functions[f"integrand {index}"] = Function(listing, slots, self.constant_rows, own_slots, stride)
            self.integrand_taps.append(own_taps)
        # Vectors that a kernel's array of constants must have.
        self.room = self.constant_rows + max(function.registers for function in self.functions.values())

    def address(self, function: str) -> int:
        """0 for a function that gives nothing. It is valid for as long as this object lives."""
        return self.functions[function].address if function in self.functions else 0

    def expect(self, repeats: float) -> None:
        """That each of the next calls stands for so many."""
        for function in self.functions.values():
            function.expect(repeats)

    @property
    def compile_seconds(self) -> float:
        return sum(function.compile_seconds for function in self.functions.values())

    def _taps(self, every_lag: Sequence[Node], inputs: Sequence[Node]) -> tuple[dict[Node, int], Taps]:
        """The slopes of the delayed states come after all their values, and then each average and its error."""
        lags = {lag: index for index, lag in enumerate(every_lag)}
        taps = sorted((node for node in inputs if node.op == "delayed"), key=lambda tap: lags[tap.args[0]])
        states = np.array([tap.index for tap in taps], dtype=np.int64)
        first = np.searchsorted([lags[tap.args[0]] for tap in taps], np.arange(len(every_lag) + 1))
        slots = {tap: slot for slot, tap in enumerate(taps)}
        slots |= {node: len(taps) + slots[node.args[0]] for node in inputs if node.op == "delayed_slope"}
        slots |= {node: 2 * (len(taps) + self._averages[node]) for node in inputs if node.op == "average"}
        slots |= {node: slots[node.args[0]] + 1 for node in inputs if node.op == "average_error"}
        return slots, Taps(first, states, np.searchsorted(self.recorded, states))


def _inputs(listings: Iterable[Listing]) -> list[Node]:
    return list(dict.fromkeys(node for listing in listings for node in listing.inputs))


class Function:
    """Owns a record, as lagwave.solvers.bytecode describes it."""

    def __init__(
        self,
        listing: Listing,
        constants: Mapping[Node, int],
        first_register: int,
        taps: Mapping[Node, int],
        stride: int,
    ) -> None:
        self._arguments = listing.roots, constants, taps, stride
        self._code: MachineCode | None = None
        self._callback = ctypes.CFUNCTYPE(None)(self.compile)
        self.compile_seconds = 0.0
        self.registers = bytecode.RESERVED + len(listing.inputs) + len(listing.instructions)

        sources = np.array([SOURCE_OF.get(node.op, bytecode.CONSTANTS) for node in listing.inputs], dtype=np.int64)
        numbers: Floats = np.array([node.value for node in listing.inputs])
        offsets = [constants.get(node, stride * taps[node] if node in taps else node.index) for node in listing.inputs]
        loads = np.where(sources == bytecode.NUMBERS, numbers.view(np.int64), offsets)
        # The inputs' registers are put in the order of their sources.
        order, renamed = sources.argsort(kind="stable"), np.arange(self.registers)
        renamed[bytecode.RESERVED + order] = bytecode.RESERVED + np.arange(len(order))
        instructions = np.column_stack([listing.instructions[:, 0], renamed[listing.instructions[:, 1:]]])
        countdown = INTERPRETED_CALLS if len(instructions) <= LONGEST_COMPILED else NEVER
        header = [0, countdown, ctypes.cast(self._callback, ctypes.c_void_p).value or 0, first_register, stride]
        counts = [*np.bincount(sources, minlength=len(bytecode.SOURCES)), len(instructions), len(listing.results)]
        self._record = np.concatenate([header, counts, loads[order], instructions.ravel(), renamed[listing.results]])
        self.address = self._record.ctypes.data

    def expect(self, repeats: float) -> None:
        if 0 < self._record[bytecode.COUNTDOWN] <= INTERPRETED_CALLS:
            self._record[bytecode.COUNTDOWN] = min(self._record[bytecode.COUNTDOWN], 1 + INTERPRETED_CALLS // repeats)

    def compile(self) -> None:
        """A kernel calls this. Other threads go on interpreting meanwhile."""
        self._record[bytecode.COUNTDOWN] = NEVER
        started = time.perf_counter()
        self._code = self._code or compiled(*self._arguments)
        self._record[bytecode.CODE] = self._code.address
        self.compile_seconds += time.perf_counter() - started
