"""The lengths at which the density of a lag begins or ends. They carry kinks on, as a fixed lag does."""

from collections.abc import Sequence
from typing import cast

from lagwave.model.averages.request import UNIFORM
from lagwave.model.averages.separation import at_length, lag_in, line_in_lag
from lagwave.model.graph import Graph, Node, ordered
from lagwave.model.timing.lines import Line


def _edges(graph: Graph, lag: Node) -> list[Node]:
    """None unless it has a distributed lag in it."""
    if not (graph.has("lag") and lag.constant and (own := lag_in(lag))):
        return []
    ends = own.args[1:3] if own.index == UNIFORM else [graph.number(0)]
    return [at_length(graph, lag, end) for end in ends]


def lags_in(graph: Graph, roots: Sequence[Node]) -> tuple[Node, ...]:
    """A distributed one counts with its mean, and with its edges."""
    nodes = ordered(roots) if graph.has("delayed", "average") else []
    lags = dict.fromkeys(node.args[-1] for node in nodes if node.op in ("delayed", "average"))
    return tuple(dict.fromkeys([*lags, *(end for lag in lags for end in _edges(graph, lag) if not end.equals(0))]))


def shortest(graph: Graph, lag: Node) -> Node:
    """One that falls as its distributed lag rises counts as negative."""
    if not (ends := _edges(graph, lag)):
        return lag
    slope = cast(Line, line_in_lag(graph, lag)).slope
    return graph.node("if_negative", slope, slope, ends[0])


def sources(graph: Graph, averages: Sequence[Node]) -> list[Node]:
    """What is averaged, as it happens. Steps that end where this breaks leave the quadrature smooth pieces."""
    return [at_length(graph, node.args[0], end) for node in averages for end in _edges(graph, node.args[1])]
