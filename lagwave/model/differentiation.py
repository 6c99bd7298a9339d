"""Exact derivatives of expressions, by one backward pass over the graph for each."""

import math
from collections.abc import Callable, Container, Mapping, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

from lagwave import limits
from lagwave.model.graph import Graph, Node, ordered
from lagwave.model.sharing import sharing
from lagwave.model.system import System

VARIABLES = ("state", "delayed")
# Of x^-2, x^-4, ... in the asymptotic series of the digamma function: Abramowitz and Stegun, 6.3.18.
DIGAMMA_SERIES = (-1 / 12, 1 / 120, -1 / 252, 1 / 240, -1 / 132, 691 / 32760)
DIGAMMA_SHIFT = 12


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
        if is_variable(node) or (node.op not in ("step", "lookup") and not moving.isdisjoint(node.args)):
            moving.add(node)
    entries = []
    for row, root in enumerate([*roots, *terms]):
        closed = terms.keys() - {root} if row >= len(roots) else terms
        order = ordered([root], stop=partial(_is_leaf, moving, closed))
        graph.spend(len(order))
        effects = {root: graph.number(1)} if root in moving else {}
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
                    effects[arg] = graph.apply("add", effects[arg], share) if arg in effects else share
    return entries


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
        case "add":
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
    return apply("mul", effect, _slope(graph, node, position))


def _slope(graph: Graph, node: Node, position: int) -> Node:
    apply, x, one = graph.apply, node.args[0], graph.number(1)
    match node.op:
        case "exp":
            return node
        case "log":
            return apply("div", one, x)
        case "sqrt":
            return apply("div", graph.number(0.5), node)
        case "sin":
            return apply("cos", x)
        case "cos":
            return apply("neg", apply("sin", x))
        case "tan" | "tanh":
            return apply("add" if node.op == "tan" else "sub", one, apply("mul", node, node))
        case "pow" if position:  # 0^y is flat in y
            return apply("if_negative", apply("neg", apply("abs", x)), apply("mul", node, apply("log", x)), x)
        case "pow":
            return apply("mul", node.args[1], apply("pow", x, apply("sub", node.args[1], one)))
    return apply("mul", node, _digamma(graph, x))


def _digamma(graph: Graph, x: Node) -> Node:
    """From operations that the language has: reflection, recurrence, and then the asymptotic series."""
    apply, number = graph.apply, graph.number
    positive = apply("if_negative", x, apply("sub", number(1), x), x)
    far = apply("add", positive, number(DIGAMMA_SHIFT))
    series = number(0)
    for coefficient in reversed(DIGAMMA_SERIES):
        series = apply("div", apply("add", series, number(coefficient)), apply("mul", far, far))
    value = apply("add", apply("sub", apply("log", far), apply("div", number(0.5), far)), series)
    for shift in range(DIGAMMA_SHIFT):
        value = apply("sub", value, apply("div", number(1), apply("add", positive, number(shift))))
    reflection = apply("div", number(math.pi), apply("tan", apply("mul", number(math.pi), x)))
    return apply("if_negative", x, apply("sub", value, reflection), value)
