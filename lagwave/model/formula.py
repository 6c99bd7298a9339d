"""Arithmetic on nodes, for expressions that are too long to read as calls."""

from dataclasses import dataclass

from lagwave.model.graph import Graph, Node

SERIES_TERMS, SERIES_BELOW = 7, 0.01


@dataclass(frozen=True)
class Formula:
    graph: Graph
    node: Node

    def apply(self, op: str, *others: "Formula | float") -> "Formula":
        return Formula(self.graph, self.graph.apply(op, self.node, *(self.alike(other).node for other in others)))

    def alike(self, other: "Formula | float") -> "Formula":
        return other if isinstance(other, Formula) else Formula(self.graph, self.graph.number(other))

    def log1p(self) -> "Formula":
        """log(1 + x), which keeps the digits of a small x."""
        series = self.alike(0)
        for power in range(SERIES_TERMS, 0, -1):
            series = (-series + 1 / power) * self
        return (self.apply("abs") - SERIES_BELOW).apply("if_negative", series, (self + 1).apply("log"))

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
