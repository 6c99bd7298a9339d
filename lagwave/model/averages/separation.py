"""Takes apart what is averaged: into weights of the lag alone, what happened one lag ago, and what is so now."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import reduce
from operator import or_

from lagwave.model.graph import Graph, Node, ordered
from lagwave.model.timing.lines import Line, lines_of

WEIGHT, PAST, NOW = 1, 2, 4
MOST_TERMS = 64
Product = tuple[Node, Node]


def is_whole(node: Node) -> bool:
    """No walk here looks into these."""
    return node.op in ("lag", "spread", "integral")


def lag_in(root: Node) -> Node | None:
    return next((node for node in ordered([root], stop=is_whole) if node.op == "lag"), None)


def spreads_in(root: Node) -> list[Node]:
    return [node for node in ordered([root], stop=is_whole) if node.op == "spread"]


def rebuilt(graph: Graph, roots: Iterable[Node], replace: Callable[[Node, Sequence[Node]], Node | None]) -> list[Node]:
    """As Graph.rewrite, but it looks into constants, and simplifies."""
    roots, done = list(roots), dict[Node, Node]()
    graph.spend(len(order := ordered(roots, stop=is_whole)))
    for node in order:
        args = node.args if is_whole(node) else tuple(done[arg] for arg in node.args)
        if (new := replace(node, args)) is None and args != node.args:
            new = graph.node(node.op, *args, index=node.index) if node.index else graph.apply(node.op, *args)
        done[node] = new or node
    return [done[root] for root in roots]


def at_length(graph: Graph, root: Node, length: Node) -> Node:
    """With that in the place of its distributed lag."""

    def replace(node: Node, args: Sequence[Node]) -> Node | None:
        if node.op == "delayed" and args[0].equals(0):
            return graph.node("state", index=node.index)
        return length if node.op == "lag" else None

    return rebuilt(graph, [root], replace)[0]


def line_in_lag(graph: Graph, constant: Node, spread: Node | None = None) -> Line | None:
    """A constant as a multiple of its distributed lag, or of that spread, plus a rest."""
    lag = spread or lag_in(constant)
    (moved,) = rebuilt(graph, [constant], lambda node, _: graph.node("time") if node is lag else None)
    return lines_of(graph, ordered([moved], stop=lambda node: node.constant)).get(moved)


def roles(graph: Graph, root: Node) -> dict[Node, int]:
    """For each node, a bit for each kind of thing that it depends on."""
    order, found = ordered([root], stop=is_whole), dict[Node, int]()
    lines = lines_of(graph, order)
    for node in order:
        below = 0 if is_whole(node) else reduce(or_, (found[arg] for arg in node.args), 0)
        if node.op == "delayed":
            found[node] = PAST if below else NOW
        elif below == WEIGHT | NOW and node in lines and _is_one_lag_ago(graph, lines[node]):
            found[node] = PAST
        else:
            found[node] = {"lag": WEIGHT, "state": NOW, "time": NOW}.get(node.op, below)
    return found


def _is_one_lag_ago(graph: Graph, time: Line) -> bool:
    back = line_in_lag(graph, graph.apply("neg", time.offset))
    return back is not None and back.slope is time.slope


def separated(graph: Graph, root: Node, role: int, apart: bool = False) -> list[Product]:
    """Products that add up to the root. The first factor has only that role, and the second as little as can be.

    A sum that has only that role stays whole, unless its terms are wanted `apart`.
    """
    found, one = roles(graph, root), graph.number(1)

    def is_mixed(node: Node) -> bool:
        is_whole_sum = found[node] == role and node.op in ("add", "sub") and not apart
        is_plain = found[node] == NOW or is_whole_sum or not found[node] & role
        return node.op in ("add", "sub", "neg", "mul", "div") and not is_plain

    parts: dict[Node, Mapping[Node, Node]] = {}
    for node in ordered([root], stop=lambda node: not is_mixed(node)):
        args = [parts[arg] for arg in node.args] if is_mixed(node) else []
        if args and node.op == "div" and found[node.args[1]] == role:
            args[1] = {node.args[1]: one}
        products = _multiplied_out(graph, node, args) if args else None
        if products is None or len(products) > MOST_TERMS:
            is_first = found[node] == role or (role == NOW and not found[node])
            products = [(node, one) if is_first else (one, node)]
        parts[node] = _gathered(graph, products)
    return list(parts[root].items())


def _multiplied_out(graph: Graph, node: Node, args: list[Mapping[Node, Node]]) -> list[Product] | None:
    apply, first, last = graph.apply, list(args[0].items()), list(args[-1].items())
    if node.op == "add":
        return first + last
    if node.op in ("sub", "neg"):
        return first * (node.op == "sub") + [(factor, apply("neg", rest)) for factor, rest in last]
    if (node.op == "div" and len(last) > 1) or len(first) * len(last) > MOST_TERMS:
        return None
    return [(apply(node.op, a, c), apply(node.op, b, d)) for a, b in first for c, d in last]


def _gathered(graph: Graph, products: Iterable[Product]) -> dict[Node, Node]:
    sums: dict[Node, Node] = {}
    for factor, rest in products:
        sums[factor] = graph.apply("add", sums[factor], rest) if factor in sums else rest
    return sums


def total(graph: Graph, products: Iterable[Product]) -> Node:
    terms = (graph.apply("mul", *product) for product in products)
    return reduce(lambda left, right: graph.apply("add", left, right), terms, graph.number(0))
