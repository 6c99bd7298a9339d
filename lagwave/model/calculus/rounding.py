"""Running error analysis: how much rounding can move an expression's value.

A rate that is a small difference of large terms is mostly noise. The solvers ask for no more accuracy
than this bound allows, and so can control every other error relative to the state's own size.
See Higham, Accuracy and Stability of Numerical Algorithms, section 3.3.
"""

from collections.abc import Sequence

from lagwave.model.calculus.slopes import slope_of
from lagwave.model.graph import FLAT, Graph, Node, ordered

EXACT = ("time", "state", "delayed", *FLAT)


def rounding_bounds(roots: Sequence[Node], with_slopes: bool = True, with_errors: bool = False) -> list[Node]:
    """For each root, a first-order bound on its rounding error, in units of the machine epsilon.

    That of a lag that varies counts only `with_slopes` of the delayed states, and that of quadrature `with_errors`.
    """
    graph = Graph()
    bounds: dict[Node, Node] = {}
    for node in ordered(roots, stop=lambda node: node.constant):
        if node.op == "delayed" and not node.args[0].constant and with_slopes:  # the time that it reads is rounded too
            blur = graph.apply("add", graph.node("time"), bounds[node.args[0]])
            moved = graph.apply("mul", graph.apply("abs", graph.node("delayed_slope", node)), blur)
            bounds[node] = graph.apply("add", graph.apply("abs", node), moved)
        elif node.op == "average" and with_errors:
            bounds[node] = graph.apply("add", graph.apply("abs", node), graph.node("average_error", node))
        elif node.constant or node.op in EXACT:
            bounds[node] = graph.apply("abs", node)
        else:
            bounds[node] = _bound(graph, node, [bounds[arg] for arg in node.args])
    return [bounds[root] for root in roots]


def _bound(graph: Graph, node: Node, inherited: list[Node]) -> Node:
    apply, args, first = graph.apply, node.args, inherited[0]

    def size(value: Node) -> Node:
        return apply("abs", value)

    def exact_factor(factor: Node) -> bool:
        return factor.constant or factor.op in EXACT

    match node.op:
        case "neg" | "abs":
            return first
        case "add" | "sub":
            return apply("add", *inherited)
        case "mul" if any(map(exact_factor, args)):
            return apply("mul", *inherited)
        case "mul":
            return apply("add", apply("mul", first, size(args[1])), apply("mul", size(args[0]), inherited[1]))
        case "div" if exact_factor(args[1]):
            return apply("div", *inherited)
        case "div":
            return apply("div", apply("add", first, apply("mul", size(node), inherited[1])), size(args[1]))
        case "if_negative":
            return apply("if_negative", args[0], *inherited[1:])
        case "min":
            return apply("if_negative", apply("sub", *args), *inherited)
        case "max":
            return apply("if_negative", apply("sub", *args), *reversed(inherited))
        case "sin" | "cos" | "average":
            gain = graph.number(1)
        case "tan":
            gain = apply("add", graph.number(1), apply("mul", node, node))
        case "tanh":
            gain = apply("sub", graph.number(1), apply("mul", node, node))
        case "log":
            gain = apply("div", graph.number(1), size(args[0]))
        case "sqrt" | "pow":
            gain = size(apply("div", node, args[0]))
        case "exp" | "gamma":
            gain = size(node)
        case _:
            gain = size(slope_of(graph, node, 0))
    return apply("add", size(node), apply("mul", gain, first))
