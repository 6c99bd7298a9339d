"""Exact derivatives of expressions, by one backward pass over the graph for each."""

from collections.abc import Callable, Container, Mapping, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

from lagwave import limits
from lagwave.model.calculus.sharing import sharing
from lagwave.model.calculus.slopes import slope_of
from lagwave.model.graph import BRANCH, FLAT, Graph, Node, ordered
from lagwave.model.system import System

VARIABLES = ("state", "delayed")
LINEAR = ("add", "sub", "neg", "if_negative")


class Entry(NamedTuple):
    row: int
    column: int
    variable: Node
    value: Node

    @property
    def lag(self) -> Node | None:
        return self.variable.args[0] if self.variable.op == "delayed" else None


@lru_cache(maxsize=32)
def jacobian(system: System) -> list[Entry]:
    """Each slope and shared term by each such term, and each present or delayed state, that it reads.

    Raises GraphTooLarge.
    """
    terms = sharing(system.slopes).terms
    return derivatives(Graph(limits.JACOBIAN_OPERATIONS), system.slopes, lambda node: node.op in VARIABLES, terms)


def derivatives(
    graph: Graph, roots: Sequence[Node], is_variable: Callable[[Node], bool], terms: Mapping[Node, int] | None = None
) -> list[Entry]:
    """Those that are not 0 everywhere. `step` counts as flat, and a kink has the slope of its right side.

    Each of the `terms` is a variable too, and has a row of its own.
    """
    terms = terms or {}
    moving: set[Node] = set()
    for node in ordered(roots):
        if is_variable(node) or (node.op not in FLAT and not moving.isdisjoint(node.args)):
            moving.add(node)
    entries = []
    for row, root in enumerate([*roots, *terms]):
        closed = terms.keys() - {root} if row >= len(roots) else terms
        order = ordered([root], stop=partial(_is_leaf, moving, closed))
        graph.spend(len(order))
        effects = {root: graph.number(1)} if root in moving else {}
        in_branches: set[Node] = set()
        for node in reversed(order):
            if (effect := effects.get(node)) is None:
                continue
            if node in closed:
                entries.append(Entry(row, terms[node], node, effect))
                continue
            if is_variable(node):
                entries.append(Entry(row, node.index, node, effect))
            for position, arg in enumerate(node.args):
                if arg in moving and not (node.op == "if_negative" and position == 0):
                    share = _passed_on(graph, node, position, effect)
                    if node in in_branches or (node.op == "if_negative" and node.index == BRANCH):
                        in_branches.add(arg)
                        share = share if node.op in LINEAR else _unless_zero(graph, effect, share)
                    effects[arg] = graph.apply("add", effects[arg], share) if arg in effects else share
    return entries


def _unless_zero(graph: Graph, effect: Node, share: Node) -> Node:
    """A branch that is not taken has no effect, though its slope may have no value."""
    return graph.apply("if_negative", graph.apply("neg", graph.apply("abs", effect)), share, effect)


def _is_leaf(moving: Container[Node], closed: Container[Node], node: Node) -> bool:
    return node not in moving or node in closed


def _passed_on(graph: Graph, node: Node, position: int, effect: Node) -> Node:
    """`effect` times the derivative of the node by one of its arguments."""
    apply, args = graph.apply, node.args

    # Choosing, and not multiplying by 0, keeps the infinite slope of sqrt(max(x, 0)) out.
    def chosen(test: Node, if_negative: bool) -> Node:
        zero = graph.number(0)
        return apply("if_negative", test, *((effect, zero) if if_negative else (zero, effect)))

    match node.op:
        case "add" | "average":  # as if the lag were fixed, which is near enough for Newton's method
            return effect
        case "sub" | "neg":
            return effect if position < len(args) - 1 else apply("neg", effect)
        case "mul":
            return apply("mul", effect, args[1 - position])
        case "div":
            share = apply("div", effect, args[1])
            return apply("neg", apply("mul", share, node)) if position else share
        case "delayed":  # by a lag that depends on a state
            return apply("neg", apply("mul", effect, graph.node("delayed_slope", node)))
        case "abs":
            return apply("if_negative", args[0], apply("neg", effect), effect)
        case "if_negative":
            return chosen(args[0], position == 1)
        case "min" | "max":
            return chosen(apply("sub", *args), (node.op == "min") == (position == 0))
    return apply("mul", effect, slope_of(graph, node, position))
