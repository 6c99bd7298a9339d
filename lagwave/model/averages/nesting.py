"""An average inside another, as where a distributed infectious period follows a distributed latent one.

A solver follows the inner one as a further state, whose past the outer one reads. At rest their lags add up.
"""

from collections.abc import Callable, Sequence

from lagwave.model.averages.averages import at_rest
from lagwave.model.formula import Formula
from lagwave.model.graph import Graph, Node
from lagwave.model.timing.lags import Shifter

TRAILING = 1e-13  # of its mean lag: how far that state is behind the average, which is lost in any tolerance
EARLIER = (0.37, 1.3, 4.1)  # in means: times before the start at which an inner average must be as it is just before it


def _replaced(graph: Graph, roots: Sequence[Node], by: Callable[[int, Node], Node]) -> list[Node]:
    """`by` gets the place of each inner average that is read, and the lag."""
    return graph.rewrite(roots, lambda node, args: by(~node.index, args[0]) if node.index < 0 else None)


def as_states(graph: Graph, roots: Sequence[Node], first: int) -> list[Node]:
    return _replaced(graph, roots, lambda place, lag: graph.node("delayed", lag, index=first + place))


def following(graph: Graph, inner: Node, state: int) -> Node:
    """The slope of that state."""
    trailing = (Formula(graph, inner.args[1]) * TRAILING).apply("max", 1e-30)
    return ((Formula(graph, inner) - Formula(graph, graph.node("state", index=state))) / trailing).node


def earlier(graph: Graph, shifter: Shifter, inner: Node) -> list[Node]:
    """The average just before the start, and at some times before that, if t is the start."""
    lags = (graph.apply("mul", graph.number(share), graph.node("spread", *inner.args[1].args)) for share in EARLIER)
    return [shifter.shift(inner, lag) for lag in (graph.number(1e-300), *lags)]


class Resting:
    """The inner averages as they are at rest."""

    def __init__(self, graph: Graph, shifter: Shifter) -> None:
        self._graph, self._shifter, self._inner, self.exact = graph, shifter, list[Node](), True
        for place, inner in enumerate(list(shifter.recalled)):
            (rested,), exact = at_rest(graph, self.replaced([inner]), depth=1 + place)
            self._inner.append(rested)
            self.exact &= exact

    def replaced(self, roots: Sequence[Node]) -> list[Node]:
        return _replaced(self._graph, roots, lambda place, lag: self._shifter.shift(self._inner[place], lag))
