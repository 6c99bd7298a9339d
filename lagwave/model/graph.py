"""Expressions as a graph in which equal subexpressions are one node.

Sharing keeps definitions that double at each level small, and no walk here recurses.
"""

import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np
from numpy.typing import NDArray

# Leaves: number, parameter, initial, time, state. `delayed` has its lag as its argument,
# `delayed_slope` is the slope of the `delayed` that it has as its argument, and
# `if_negative` picks its second argument where the first is negative, and else its third.
# `lookup` reads its second argument, a `timetable`, at the time that its first gives.
# `row` finds its first argument among the times of a table, and `cell` reads that row of a column. Both are `Data`.
# `average` is the mean of its first argument over its second, a `lag`: see lagwave.model.averages.distributions.
# `average_error` is how far a solver may be off in its argument, an `average`, as a bound on rounding would be.
# `integral` is that of its first argument over the leaf `length`: see lagwave.model.averages.panels for the others.
FLAT = ("step", "floor", "lookup", "row", "cell")  # between their jumps
BRANCH = 1  # as the index of an `if_negative`: a user's, whose other branch may have no value
FOLDED: Mapping[str, Callable[..., float]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
}
LARGEST_MULTIPLIED_POWER = 64


@dataclass(eq=False, slots=True, repr=False)
class Node:
    """Never changed once it is made. Freezing the class would double the time to build a large model."""

    op: str
    args: tuple["Node", ...]
    value: float  # of a number
    index: int  # of a parameter or a state
    uses_time: bool
    uses_state: bool
    constant: bool  # whether it stays the same all through a solve

    def equals(self, number: float) -> bool:
        return self.op == "number" and self.value == number


class Data(Node):
    """Numbers that generated code reads where they are. No compiler sees them, and no point has a copy."""

    def __init__(self, numbers: NDArray[np.float64]) -> None:
        super().__init__("data", (), 0.0, 0, False, False, True)
        self.numbers = np.ascontiguousarray(numbers, dtype=np.float64)


class GraphTooLarge(Exception):
    pass


class Graph:
    """Makes nodes, at most `budget` of them."""

    def __init__(self, budget: float = math.inf) -> None:
        self._nodes: dict[tuple[str, tuple[Node, ...], float, int], Node] = {}
        self._ops: set[str] = set()
        self._budget = budget

    def spend(self, work: int) -> None:
        self._budget -= work
        if self._budget < 0:
            raise GraphTooLarge

    def node(self, op: str, *args: Node, value: float = 0.0, index: int = 0) -> Node:
        key = (op, args, value, index)
        found = self._nodes.get(key)
        if found is None:
            self._budget -= 1
            if self._budget < 0:
                raise GraphTooLarge
            uses_time, uses_state = op == "time", op in ("state", "delayed", "average")
            for arg in args:
                uses_time, uses_state = uses_time or arg.uses_time, uses_state or arg.uses_state
            self._ops.add(op)
            constant = not (uses_time or uses_state)
            found = self._nodes[key] = Node(op, args, value, index, uses_time, uses_state, constant)
        return found

    def has(self, *ops: str) -> bool:
        """Whether it has made any such node. A pass that looks for them is otherwise spared."""
        return not self._ops.isdisjoint(ops)

    def number(self, value: float) -> Node:
        return self.node("number", value=value + 0.0)

    def apply(self, op: str, *args: Node) -> Node:
        """An operation, simplified only in ways that keep its value, NaN included."""
        if op in FOLDED and args[0].op == args[-1].op == "number":
            if not (op == "div" and args[1].equals(0)):
                return self.number(FOLDED[op](*(arg.value for arg in args)))
        elif op == "pow" and args[1].op == "number":
            return self._power(*args)
        elif (op in ("add", "sub") and args[1].equals(0)) or (op in ("mul", "div") and args[1].equals(1)):
            return args[0]
        elif (op == "add" and args[0].equals(0)) or (op == "mul" and args[0].equals(1)):
            return args[1]
        elif op == "sub" and args[0].equals(0):
            return self.apply("neg", args[1])
        elif op == "neg" and args[0].op == "neg":
            return args[0].args[0]
        return self.node(op, *args)

    def _power(self, base: Node, exponent: Node) -> Node:
        if exponent.equals(0.5):
            return self.node("sqrt", base)
        if base.constant or not exponent.value.is_integer() or abs(exponent.value) > LARGEST_MULTIPLIED_POWER:
            return self.node("pow", base, exponent)
        power = self.number(1)
        for bit in f"{int(abs(exponent.value)):b}":
            power = self.apply("mul", power, power)
            if bit == "1":
                power = self.apply("mul", power, base)
        return power if exponent.value >= 0 else self.apply("div", self.number(1), power)

    def rewrite(self, roots: Iterable[Node], replace: Callable[[Node, Sequence[Node]], Node | None]) -> list[Node]:
        """The roots with each varying node replaced, where `replace` gives one for it and its new arguments."""
        roots = list(roots)
        order = ordered(roots, stop=lambda node: node.constant)
        self.spend(len(order))
        done: dict[Node, Node] = {}
        for node in order:
            if node.constant:
                done[node] = node
            else:
                args = [done[arg] for arg in node.args]
                done[node] = replace(node, args) or self.node(node.op, *args, index=node.index)
        return [done[root] for root in roots]


def ordered(roots: Iterable[Node], stop: Callable[[Node], bool] | None = None) -> list[Node]:
    """Every node under the roots, each after its arguments. Nothing below a `stop` node is visited."""
    order: list[Node] = []
    seen: set[Node] = set()
    stack: list[Node | None] = [*reversed(list(roots))]  # None marks the end of the arguments of the node below it
    while stack:
        node = stack.pop()
        if node is None:
            order.append(cast(Node, stack.pop()))
        elif node not in seen:
            seen.add(node)
            if node.args and not (stop and stop(node)):
                stack += (node, None, *node.args[::-1])
            else:
                order.append(node)
    return order
