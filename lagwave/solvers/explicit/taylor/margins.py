"""How far the inputs of steep operations may move in one step.

Where a term is tiny, its series may show nothing of a pulse that lies ahead, and the step's end may lie beyond that.
The series of a root or a quotient may also pass through a zero or a pole, and go on. But each of those needs an
input to move far, and the input's own series shows that.
"""

from collections.abc import Iterator
from typing import NamedTuple

from lagwave.model.graph import FLAT, Graph, Node

TOWARD_ZERO = 0.9  # of its way there, for a base or a divisor
SWING = 8.0  # an exponent may go half of its way to 0, and this much further
GROWTH = 30.0  # of its own size, for a factor of a high power
# A product of so many factors that each touch 0 has no terms there.
HIGH_DEGREE = 8
EXPONENTIALS = ("exp", "cosh")  # have no zero, and their exponents are watched


class Margin(NamedTuple):
    """It may move toward 0 by 1/`inward`, and away by 1/`outward`. Both have its sign."""

    node: Node
    inward: Node
    outward: Node


def degree_of(node: Node, degrees: dict[Node, int]) -> int:
    """As that of a polynomial, from those of its arguments. 0 where it needs no margin of its own."""
    if node.constant or node.op in (*FLAT, *EXPONENTIALS):
        return 0
    own = [degrees.get(arg, 0) for arg in node.args]
    if node.op == "add" and all(arg.value > 0 or not arg.constant for arg in node.args):
        return max(own)  # as 1 + exp(x)
    return sum(own) if node.op == "mul" else max([1, *own])


def margins_of(graph: Graph, node: Node, degrees: dict[Node, int]) -> Iterator[Margin]:
    apply, number, args = graph.apply, graph.number, node.args

    def relative(base: Node, outward: float = 0.0) -> Margin:
        inverse = apply("div", number(1), base)
        return Margin(
            base,
            apply("mul", inverse, number(1 / TOWARD_ZERO)),
            apply("mul", inverse, number(outward)) if outward else number(0),
        )

    if node.op in ("log", "div") and degrees.get(args[-1]):
        yield relative(args[-1])
    elif node.op == "mul" and degrees[node] >= HIGH_DEGREE and all(degrees.get(arg) for arg in args):
        yield from (relative(arg, 1 / GROWTH) for arg in args)
    elif node.op in ("exp", "sinh", "cosh", "tanh", "pow"):
        exponent = exponent_of(graph, node) if node.op == "pow" else args[0]
        room = apply(
            "add", apply("mul", number(0.5), exponent), apply("if_negative", exponent, number(-SWING), number(SWING))
        )
        yield Margin(exponent, apply("div", number(1), room), number(0))


def exponent_of(graph: Graph, power: Node) -> Node:
    """Of a root or a power, as an exponential."""
    base, *exponent = power.args
    return graph.apply("mul", exponent[0] if exponent else graph.number(0.5), graph.apply("log", base))
