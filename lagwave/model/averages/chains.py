"""A gamma lag of a whole shape k as k stages in a row, which is exact: the linear chain trick.

Each stage is a further state. A weight exp(-μ L) is a loss from every stage, and the history fills them at the start.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, cast

from lagwave.model.averages.distributions import Distribution, new_lag
from lagwave.model.averages.request import GAMMA
from lagwave.model.averages.separation import PAST, WEIGHT, at_length, is_whole, line_in_lag, roles, separated, total
from lagwave.model.averages.weights import decay_of
from lagwave.model.formula import Formula
from lagwave.model.graph import Graph, Node, ordered


class Stage(NamedTuple):
    slope: Node
    holds: Node  # an average, or NaN where the numbers make no distribution


class Chains:
    def __init__(self, graph: Graph, shapes: Mapping[Node, int], states: int) -> None:
        """`shapes` is by lag."""
        self._graph, self._shapes, self._first = graph, shapes, states
        self._ends: dict[tuple[Node, Node, Node], Node] = {}
        self.stages: list[Stage] = []

    def replaced(self, roots: Sequence[Node]) -> list[Node]:
        """With the last stages in the place of each average that is a chain."""
        return self._graph.rewrite(roots, lambda node, args: self._chained(*args) if node.op == "average" else None)

    def _chained(self, integrand: Node, lag: Node) -> Node | None:
        graph = self._graph
        products = separated(graph, integrand, WEIGHT, apart=True)
        lags = {node.args[0] for node in ordered([integrand], stop=is_whole) if node.op == "delayed"}
        if (
            lag not in self._shapes
            or not all((line := line_in_lag(graph, one)) and line.slope.equals(1) for one in lags)
            or not all(decay_of(graph, weight) and roles(graph, rest)[rest] in (0, PAST) for weight, rest in products)
        ):
            return None
        for key in ((lag, *product) for product in products):
            self._ends[key] = self._ends.get(key) or self._end(*key)
        return total(graph, ((graph.number(1), self._ends[lag, *product]) for product in products))

    def _end(self, lag: Node, weight: Node, past: Node) -> Node:
        graph, shape = self._graph, self._shapes[lag]
        mean, whole = Distribution(graph, lag).mean, graph.apply("mul", weight, past)
        rate = (-mean).apply("if_negative", mean.alike(shape) / mean, 0)
        leaving = rate + Formula(graph, cast(Node, decay_of(graph, weight)))
        stage = source = Formula(graph, at_length(graph, whole, graph.number(0)))
        for count in range(1, shape + 1):
            so_far = new_lag(graph, GAMMA, (mean * (count / shape)).node, graph.number(count))
            inflow, stage = stage * rate, Formula(graph, graph.node("state", index=self._first + len(self.stages)))
            holds = Formula(graph, graph.node("average", at_length(graph, whole, so_far), so_far))
            self.stages.append(Stage((inflow - stage * leaving).node, (holds + Formula(graph, lag) * 0).node))
        return (-mean).apply("if_negative", stage, source).node
