"""Arithmetic on nodes, for expressions that are too long to read as calls."""

from dataclasses import dataclass

from lagwave.model.graph import Graph, Node


@dataclass(frozen=True)
class Formula:
    graph: Graph
    node: Node

    def apply(self, op: str, *others: "Formula | float") -> "Formula":
        return Formula(self.graph, self.graph.apply(op, self.node, *(self.alike(other).node for other in others)))

    def alike(self, other: "Formula | float") -> "Formula":
        return other if isinstance(other, Formula) else Formula(self.graph, self.graph.number(other))

    def __add__(self, other: "Formula | float") -> "Formula":
        return self.apply("add", other)

    def __sub__(self, other: "Formula | float") -> "Formula":
        return self.apply("sub", other)

    def __mul__(self, other: "Formula | float") -> "Formula":
        return self.apply("mul", other)

    def __truediv__(self, other: "Formula | float") -> "Formula":
        return self.apply("div", other)

    def __neg__(self) -> "Formula":
        return self.apply("neg")
