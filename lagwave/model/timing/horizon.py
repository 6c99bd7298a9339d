"""The next time at which an expression of t jumps or bends, where there are too many such times to list.

mod(t, 7) - 5 and a table are straight between their breaks. So from any time on, their value and their slope there say
exactly when the next whole number, row or 0 is reached. A solver asks at each stop, and ends its steps on the answer.
"""

import math
from collections.abc import Iterator, Mapping, Sequence

from lagwave.model.graph import FLAT, Graph, Node
from lagwave.model.inputs.rows import EDGES
from lagwave.model.timing.lines import Line


class Horizon:
    def __init__(self, order: Sequence[Node], lines: Mapping[Node, Line]) -> None:
        """`lines` holds the nodes that are linear in t. Their zeros are landmarks."""
        self._graph, self._lines = Graph(), lines
        self._slopes = {node: line.slope for node, line in lines.items()}
        breaks: list[Node] = []
        for node in order:
            if node not in lines and not node.uses_state and self.foresees(node):
                slope = self._slope(node)
                breaks += self._breaks(node, slope is None)
                if slope is not None:
                    self._slopes[node] = slope
        apply, first = self._graph.apply, self._graph.number(math.inf)
        for other in dict.fromkeys(breaks):  # one that has no value is passed over
            first = apply("if_negative", apply("sub", other, first), other, first)
        self.next_break = first if breaks else None

    def foresees(self, node: Node) -> bool:
        """Whether each of its breaks is a landmark or a horizon."""
        known = self._lines if node.op == "lookup" else self._slopes
        return all(arg in known for arg in node.args)

    def _slope(self, node: Node) -> Node | None:
        """None for a curve."""
        apply, args = self._graph.apply, node.args
        slopes = [self._slopes[arg] for arg in args]
        if node.op in FLAT or all(slope.equals(0) for slope in slopes):
            return self._graph.number(0)
        match node.op:
            case "add" | "sub" | "neg":
                return apply(node.op, *slopes)
            case "mul" | "div" if slopes[1].equals(0):
                return apply(node.op, slopes[0], args[1])
            case "mul" if slopes[0].equals(0):
                return apply("mul", args[0], slopes[1])
            case "abs":
                return apply("if_negative", args[0], apply("neg", slopes[0]), slopes[0])
            case "min" | "max":
                return apply("if_negative", apply("sub", *args), *slopes[:: 1 if node.op == "min" else -1])
            case "if_negative":
                return apply("if_negative", args[0], *slopes[1:])
        return None

    def _breaks(self, node: Node, is_curved: bool) -> Iterator[Node]:
        """When the node next breaks. The zero inside a curve counts, as the place of a pulse."""
        apply, number, first = self._graph.apply, self._graph.number, node.args[0]
        slope = self._slopes[first]
        if node.op in ("floor", "row"):
            if not slope.equals(0):
                edge = apply("add", node, apply("if_negative", slope, number(0), number(1)))
                if node.op == "row":
                    edge = apply("cell", apply("add", edge, number(EDGES)), node.args[1])
                wait = apply("abs", apply("div", apply("sub", edge, first), slope))
                yield edge if first.op == "time" else apply("add", self._graph.node("time"), wait)
        elif node.op in ("min", "max"):
            if not all(arg in self._lines for arg in node.args):
                yield from self._zero(apply("sub", *node.args), apply("sub", slope, self._slopes[node.args[1]]))
        elif is_curved or node.op in ("step", "abs"):
            for arg in node.args:
                if arg not in self._lines:
                    yield from self._zero(arg, self._slopes[arg])

    def _zero(self, value: Node, slope: Node) -> Iterator[Node]:
        if not slope.equals(0):
            apply, since = self._graph.apply, self._graph.apply("div", value, slope)
            yield apply(
                "if_negative", since, apply("sub", self._graph.node("time"), since), self._graph.number(math.inf)
            )
