"""Rounds off the kinks and jumps of states and controls, over widths that shrink as the mesh is refined.

Newton's method cannot settle on a kink, and a jump has no slope that would show what moving it is worth.
"""

from collections.abc import Container, Sequence

from lagwave.model.formula import Formula
from lagwave.model.graph import BRANCH, Graph, Node

SHARP = 1e-140  # as a width: none


class Smoothing:
    def __init__(self, graph: Graph, roots: Sequence[Node], first_parameter: int, dynamics: Container[Node]) -> None:
        self._graph, self._first, self._dynamics = graph, first_parameter, dynamics
        self.gaps: list[Node] = []  # each is 0 on one switch, whose width is a further parameter
        self.jumps: list[bool] = []  # or else that is a kink
        self.roots = graph.rewrite(roots, self._smooth)

    def _smooth(self, node: Node, args: Sequence[Node]) -> Node | None:
        graph = self._graph
        if node.op == "delayed" or not node.uses_state:
            return node
        if node.op == "if_negative" and node.index == BRANCH and args[0].op == "neg" and args[0].uses_state:
            return self._blended(args)
        if node.op not in ("abs", "min", "max", "step"):
            return None
        gap = Formula(graph, graph.apply("sub", *args) if len(args) > 1 else args[0])
        width = Formula(graph, graph.node("parameter", index=self._first + len(self.gaps)))
        self.gaps.append(gap.node)
        self.jumps.append(node.op == "step")
        if node.op == "step":
            way = (gap / width).apply("max", -1).apply("min", 1)
            return (way * (way * way * (way * way * 3 - 10) + 15) / 16 + 0.5).node
        # |gap| plus either lift has two continuous derivatives.
        if node in self._dynamics:  # none beyond the width, where the least inflow could seed an outbreak
            left = (-(gap.apply("abs") / width) + 1).apply("max", 0)
            lift = width * left * left * left / 3
        else:  # a hyperbola, which Newton's method sees from afar
            lift = width * (width / ((gap * gap + width * width).apply("sqrt") + gap.apply("abs")))
        return (Formula(graph, graph.node(node.op, *args)) + lift * {"abs": 1, "max": 0.5, "min": -0.5}[node.op]).node

    def _blended(self, args: Sequence[Node]) -> Node | None:
        """An if(), as the language builds it. Away from its jump, the other branch need have no value."""
        graph, (test, chosen, rest) = self._graph, args
        if rest.op != "if_negative":
            return None
        truth, first, second = (Formula(graph, node) for node in (test.args[0], chosen, rest.args[1]))
        blend = second + truth * (first - second)
        between = graph.node("if_negative", (truth - 1).node, blend.node, chosen, index=BRANCH)
        return graph.node("if_negative", test, between, second.node, index=BRANCH)
