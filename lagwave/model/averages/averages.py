"""`average(...)`: how it is built, and what stands in for it where the states have been constant for ever."""

from collections.abc import Sequence

from lagwave.model.averages.separation import (
    NOW,
    WEIGHT,
    at_length,
    is_whole,
    line_in_lag,
    rebuilt,
    roles,
    separated,
    total,
)
from lagwave.model.averages.weights import weighted
from lagwave.model.graph import Graph, Node, ordered

NESTED = "an average inside another must be read one lag ago, as onsets is in average(onsets(t - M))."
NOT_A_LINE = "a time inside an average must be t less a multiple of the lag and a constant, as t - L or t - L - tau."


def obstacle_in(graph: Graph, integrand: Node) -> str | None:
    nodes = ordered([integrand], stop=is_whole)
    if any(node.op == "average" for node in nodes):
        return NESTED
    lags = {node.args[0] for node in nodes if node.op == "delayed"}
    return None if all(lag.constant and line_in_lag(graph, lag) for lag in lags) else NOT_A_LINE


def average(graph: Graph, lag: Node, integrand: Node) -> Node:
    """Factors of the present stay outside, so that what has passed need not be averaged again when they change."""
    products = separated(graph, integrand, NOW)
    return total(graph, ((factor, _of_the_past(graph, lag, rest)) for factor, rest in products))


def _of_the_past(graph: Graph, lag: Node, integrand: Node) -> Node:
    if not integrand.constant:
        return graph.node("average", integrand, lag)
    products = separated(graph, integrand, WEIGHT)
    if any(roles(graph, rest)[rest] for _, rest in products):
        return weighted(graph, lag, integrand).mass
    return total(graph, ((weighted(graph, lag, weight).mass, rest) for weight, rest in products))


def at_the_start(graph: Graph, roots: Sequence[Node], time: float = 0.0) -> list[Node]:
    """With each average as the constant that the history gives it. The roots have that built in."""

    def from_the_history(node: Node, args: Sequence[Node]) -> Node | None:
        if node.op == "if_negative" and node.args[2].op == "delayed":
            return args[1]
        if node.op == "state":
            return graph.node("initial", index=node.index)
        return graph.number(time) if node.op == "time" else None

    def averaged(node: Node, args: Sequence[Node]) -> Node | None:
        return average(graph, args[1], *rebuilt(graph, args[:1], from_the_history)) if node.op == "average" else None

    return graph.rewrite(roots, averaged)


def at_rest(graph: Graph, roots: Sequence[Node], depth: int = 0) -> tuple[list[Node], bool]:
    """The roots without averages, and whether they are exact for constant states and their linearisation.

    Each weight moves into the distribution of a `spread`, which looks like a fixed lag and has the right mean.
    """
    exact = True

    def replace(node: Node, args: Sequence[Node]) -> Node | None:
        nonlocal exact
        if node.op != "average":
            return None
        products = separated(graph, args[0], WEIGHT)
        exact &= not any(roles(graph, rest)[rest] & WEIGHT for _, rest in products)
        terms = []
        for weight, rest in products:
            mass, lag = weighted(graph, args[1], weight)
            terms.append((mass, at_length(graph, rest, graph.node("spread", *lag.args, value=depth, index=lag.index))))
        return total(graph, terms)

    return graph.rewrite(roots, replace), exact
