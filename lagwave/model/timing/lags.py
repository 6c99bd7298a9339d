"""Lags, and expressions that are moved back by them."""

from collections.abc import Sequence
from functools import reduce

from lagwave.model.averages.separation import lag_in
from lagwave.model.graph import Graph, Node, ordered
from lagwave.model.timing.lines import lines_of


def lag_of(graph: Graph, time: Node) -> Node:
    """t - `time`, which is a constant wherever `time` is t less one."""
    order = ordered([time], stop=lambda node: node.constant or node.uses_state)
    graph.spend(len(order))
    line = lines_of(graph, order).get(time)
    if line and line.slope.equals(1):
        return graph.apply("neg", line.offset)
    taken, first = [], time
    while first.op in ("add", "sub"):
        taken.append(first.args[1] if first.op == "sub" else graph.apply("neg", first.args[1]))
        first = first.args[0]
    if first.op == "time":
        return reduce(lambda left, right: graph.apply("add", left, right), reversed(taken))
    return graph.apply("sub", graph.node("time"), time)


class Shifter:
    """Moves expressions back in time."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._shifted: dict[tuple[Node, Node], Node] = {}
        self._parts: dict[Node, tuple[Node, ...]] = {}
        self._rank: dict[Node, int] = {}
        # Averages that another one reads. Each counts as a state with the index ~place for now.
        self.recalled: dict[Node, int] = {}

    def shift(self, root: Node, lag: Node) -> Node:
        """The value of `root` at t - lag."""
        graph = self._graph

        def earlier(node: Node, args: Sequence[Node]) -> Node | None:
            if node.op == "time":
                return graph.apply("sub", node, lag)
            if node.op == "average" and lag_in(lag):
                return graph.node("delayed", lag, index=~self.recalled.setdefault(node, len(self.recalled)))
            if node.op in ("state", "delayed"):
                return graph.node("delayed", self._total(lag, *args), index=node.index)
            return None

        if lag.equals(0):
            return root
        if (root, lag) not in self._shifted:
            self._shifted[root, lag] = graph.rewrite([root], earlier)[0]
        return self._shifted[root, lag]

    def _total(self, *lags: Node) -> Node:
        """The sum in a fixed order, so that a + b and b + a are one lag."""
        parts = [part for lag in lags for part in self._parts.get(lag, (lag,))]
        self._graph.spend(len(parts))
        parts.sort(key=lambda part: self._rank.setdefault(part, len(self._rank)))
        total = reduce(lambda left, right: self._graph.apply("add", left, right), parts)
        self._parts.setdefault(total, tuple(parts))
        return total
