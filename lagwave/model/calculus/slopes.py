"""The derivative of each smooth function of the language."""

import math

from lagwave.model.graph import Graph, Node

# Of x^-2, x^-4, ... in the asymptotic series of the digamma function: Abramowitz and Stegun, 6.3.18.
DIGAMMA_SERIES = (-1 / 12, 1 / 120, -1 / 252, 1 / 240, -1 / 132, 691 / 32760)
DIGAMMA_SHIFT = 12


def slope_of(graph: Graph, node: Node, position: int) -> Node:
    """By the argument at that position."""
    apply, x, one = graph.apply, node.args[0], graph.number(1)
    match node.op:
        case "exp":
            return node
        case "log":
            return apply("div", one, x)
        case "log10" | "log2":
            return apply("div", graph.number(1 / math.log(int(node.op[3:]))), x)
        case "sinh" | "cosh":
            return apply("cosh" if node.op == "sinh" else "sinh", x)
        case "asin" | "acos":
            root = apply("sqrt", apply("sub", one, apply("mul", x, x)))
            return apply("div", graph.number(1 if node.op == "asin" else -1), root)
        case "atan":
            return apply("div", one, apply("add", one, apply("mul", x, x)))
        case "atan2":
            squares = apply("add", *(apply("mul", arg, arg) for arg in node.args))
            return apply("div", apply("neg", x) if position else node.args[1], squares)
        case "erf":
            return apply("mul", graph.number(2 / math.sqrt(math.pi)), apply("exp", apply("neg", apply("mul", x, x))))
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
