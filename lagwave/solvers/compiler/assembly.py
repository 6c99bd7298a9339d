"""Lays expressions out as instructions on registers, for the interpreter."""

import threading
from collections.abc import Sequence
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from lagwave.model.calculus.rounding import rounding_bounds
from lagwave.model.graph import Node
from lagwave.model.system import System
from lagwave.solvers.bytecode import ABSOLUTE, CHOOSE, DIVIDE, FIELDS, FUSED, MINUS_ONE, MINUS_ZERO, ONE, RESERVED
from lagwave.solvers.compiler.machine_code import operation
from lagwave.solvers.problem import Ints

LEAVES = frozenset({"time", "state", "delayed", "delayed_slope", "average", "average_error"})
DEEPER = 8


class Listing(NamedTuple):
    """One function. Its registers are the reserved ones, the inputs, and one for each instruction."""

    roots: Sequence[Node]
    inputs: list[Node]
    instructions: Ints  # [instruction, field]: what to do, and the registers that it reads
    results: Ints  # [root]: registers


class Assembler:
    """Keeps every instruction of a system, since its functions have most of them in common."""

    def __init__(self, system: System) -> None:
        bounds = iter(rounding_bounds([*system.slopes, *system.definitions, *system.triggers]))
        self.slope_bounds, self.definition_bounds, self.trigger_bounds = (
            [next(bounds) for _ in roots] for roots in (system.slopes, system.definitions, system.triggers)
        )
        if system.integrands:  # no step is short enough to follow the noise of quadrature in a fast state
            self.slope_bounds = rounding_bounds(system.slopes, with_errors=True)
        self._registers: dict[Node, int] = {}
        self._rows = [(0, 0, 0, 0)] * RESERVED  # by register; 0 is no instruction
        self._ranks = [0] * RESERVED  # its depth times DEEPER, plus its kind
        self._inputs: dict[int, Node] = {}
        self._listings: dict[tuple[Node, ...], Listing] = {}
        self._turn = threading.Lock()

    def listing(self, *parts: Sequence[Node]) -> Listing:
        roots = tuple(chain(*parts))
        with self._turn:
            if roots not in self._listings:
                self._add(roots)
                self._listings[roots] = self._extract(roots)
            return self._listings[roots]

    def _add(self, roots: Sequence[Node]) -> None:
        registers, rows, waiting = self._registers, self._rows, list(reversed(roots))
        find, ranks = registers.get, self._ranks
        while waiting:
            node = waiting[-1]
            if node not in registers:
                if node.constant or node.op in LEAVES:
                    self._inputs[len(rows)], row, rank = node, (0, 0, 0, 0), 0
                else:
                    args = node.args
                    first, last = find(args[0]), find(args[-1])
                    middle = find(args[1]) if len(args) > 2 else ONE
                    if first is None or middle is None or last is None:
                        waiting += args[::-1]
                        continue
                    row = _instruction(node.op, first, middle, last)
                    rank = (max(ranks[first], ranks[middle], ranks[last]) | DEEPER - 1) + 1 + min(row[0], DEEPER - 1)
                ranks.append(rank)
                registers[node] = len(rows)
                rows.append(row)
            waiting.pop()

    def _extract(self, roots: Sequence[Node]) -> Listing:
        rows, results = self._rows, [self._registers[root] for root in roots]
        needed, steps, inputs = [False] * len(rows), list[int](), list[int]()
        for register in results:
            needed[register] = True
        for register in range(max(results, default=0), RESERVED - 1, -1):
            if needed[register]:
                action, first, second, third = rows[register]
                needed[first] = needed[second] = needed[third] = True
                (steps if action else inputs).append(register)
        # Instructions that do not wait for each other come together, and those of one kind among them.
        steps.sort(key=self._ranks.__getitem__)
        renamed = np.zeros(len(rows), dtype=np.int64)
        renamed[[*range(RESERVED), *inputs, *steps]] = np.arange(RESERVED + len(inputs) + len(steps))
        instructions = np.fromiter(chain(*map(rows.__getitem__, steps)), np.int64).reshape(-1, FIELDS)
        instructions[:, 1:] = renamed[instructions[:, 1:]]
        return Listing(roots, [self._inputs[register] for register in inputs], instructions, renamed[results])


def _instruction(op: str, first: int, middle: int, last: int) -> tuple[int, int, int, int]:
    """Most operations are exactly some a*b + c, so that the interpreter seldom has to tell them apart."""
    if op == "mul":
        return FUSED, first, last, MINUS_ZERO
    if op == "fused":
        return FUSED, first, middle, last
    if op == "add":
        return FUSED, first, ONE, last
    if op == "abs":
        return ABSOLUTE, first, first, first
    if op == "div":
        return DIVIDE, first, last, last
    if op == "sub":
        return FUSED, last, MINUS_ONE, first
    if op == "neg":
        return FUSED, first, MINUS_ONE, MINUS_ZERO
    return CHOOSE if op == "if_negative" else operation(op), first, middle if op == "if_negative" else last, last


assembler_of = lru_cache(maxsize=32)(Assembler)
