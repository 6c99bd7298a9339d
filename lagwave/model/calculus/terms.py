"""Expressions multiplied out, so that (b*S - g)*I and b*S*I - g*I have the same terms."""

from collections.abc import Sequence
from typing import NamedTuple

from lagwave.model.graph import Graph, Node, ordered

MOST_TERMS = 64  # an expression with more stays in one piece
SPLIT = ("add", "sub", "neg", "mul", "div", "if_negative")


class Summand(NamedTuple):
    value: Node  # with its sign
    factors: frozenset[Node]  # of its numerator


def summands(roots: Sequence[Node]) -> list[list[Summand]]:
    """For each root, terms that add up to it."""
    graph = Graph()
    found: dict[Node, list[Summand]] = {}
    for node in ordered(roots, stop=lambda node: node.op not in SPLIT):
        terms = _split(graph, node, [found[arg] for arg in node.args]) if node.op in SPLIT else None
        found[node] = [] if node.equals(0) else [Summand(node, frozenset([node]))] if terms is None else terms
    return [found[root] for root in roots]


def _split(graph: Graph, node: Node, parts: list[list[Summand]]) -> list[Summand] | None:
    apply, zero, first, last = graph.apply, graph.number(0), parts[0], parts[-1]
    if (len(first) * len(last) if node.op == "mul" else sum(map(len, parts))) > MOST_TERMS:
        return None
    match node.op:
        case "add":
            return first + last
        case "sub" | "neg":
            return first * (node.op == "sub") + [Summand(apply("neg", value), factors) for value, factors in last]
        case "mul":
            return [Summand(apply("mul", a.value, b.value), a.factors | b.factors) for a in first for b in last]
        case "div":
            return [Summand(apply("div", value, node.args[1]), factors) for value, factors in first]
    below = [Summand(apply("if_negative", node.args[0], value, zero), factors) for value, factors in parts[1]]
    return below + [Summand(apply("if_negative", node.args[0], zero, value), factors) for value, factors in last]
