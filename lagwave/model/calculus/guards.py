"""Rewrites expressions that have a value, but would lose it in floating point."""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple

from lagwave.model.averages.separation import is_whole
from lagwave.model.calculus.rounding import rounding_bounds
from lagwave.model.graph import Graph, Node, ordered

SOLVED = ("state", "delayed", "average")
SLACK = 1e-9  # of its terms: a base no further below 0 than this is there by the solver's error


def without_overflow(roots: Sequence[Node]) -> list[Node]:
    """Takes the largest exponent out of sums such as those in exp(x)/(1 + exp(x)) and log(1 + exp(x))."""
    if not any(node.op == "exp" or (node.op == "pow" and node.args[0].value > 0) for node in ordered(roots)):
        return list(roots)
    graph, kinds = Graph(), dict[Node, _Kind]()
    scaled: dict[Node, tuple[Node, Node]] = {}

    def mended(_: Node, node: Node) -> Node:
        kind = _kind(node, [kinds.get(arg, _Kind()) for arg in node.args])
        in_a_log = node.op == "log" and kinds.get(node.args[0], _Kind()).summed
        if not (in_a_log or (kind.grows and kind.shrinks and node.op in ("mul", "div"))):
            if any(kind):
                kinds[node] = kind
            return node
        whole = node.args[0] if in_a_log else node
        for part in ordered([whole], stop=lambda part: part in scaled or (part not in kinds and part is not whole)):
            if part not in scaled and (part in kinds or part is whole):
                scaled[part] = _scaled(graph, part, [scaled.get(arg, (arg, graph.number(0))) for arg in part.args])
        rest, exponent = scaled[whole]
        if in_a_log:
            return graph.apply("add", graph.apply("log", rest), exponent)
        return graph.apply("mul", rest, graph.apply("exp", exponent))

    return _rewritten(graph, roots, mended)


class _Kind(NamedTuple):
    grows: bool = False  # with an exponential
    summed: bool = False  # and that is one term of a sum
    shrinks: bool = False  # it is divided by such a sum


def _kind(node: Node, args: list[_Kind]) -> _Kind:
    match node.op:
        case "exp":
            return _Kind(grows=True)
        case "add" | "sub":
            grows = args[0].grows or args[1].grows
            return _Kind(grows, grows, args[0].shrinks or args[1].shrinks)
        case "mul":
            return _Kind(*map(any, zip(*args, strict=True)))
        case "div":
            return args[0]._replace(shrinks=args[0].shrinks or args[1].summed)
        case "pow" if node.args[0].value > 0:  # as 10^x
            return _Kind(grows=True)
        case "pow" if node.args[1].value < 0:
            return _Kind(shrinks=args[0].summed)
        case "neg" | "sqrt" | "pow":
            return args[0]
    return _Kind()


def _scaled(graph: Graph, node: Node, args: list[tuple[Node, Node]]) -> tuple[Node, Node]:
    """The node as a rest times the exponential of an exponent, from the same of its arguments."""
    apply, (first, low), (last, high) = graph.apply, args[0], args[-1]
    match node.op:
        case "exp":
            return graph.number(1), node.args[0]
        case "pow" if node.args[0].value > 0:
            return graph.number(1), apply("mul", graph.number(math.log(node.args[0].value)), node.args[1])
        case "add" | "sub":
            top = apply("max", apply("max", low, high), graph.number(-1e300))
            terms = (apply("mul", rest, apply("exp", apply("sub", exponent, top))) for rest, exponent in args)
            return apply(node.op, *terms), top
        case "mul" | "div":
            return apply(node.op, first, last), apply("add" if node.op == "mul" else "sub", low, high)
        case "neg":
            return apply("neg", first), low
    power = node.args[1] if node.op == "pow" else graph.number(0.5)
    return apply("pow", first, power), apply("mul", low, power)


def with_real_powers(roots: Sequence[Node], states: int) -> list[Node]:
    """Reads the base of a fractional power as 0 where it is below 0 by no more than a solver's error.

    A state that starts at 0 and rises like t^20 has such an error, and x^1.5 would have no value there.
    """
    graph = Graph()
    apply, zero = graph.apply, graph.number(0)
    powers = [node for node in ordered(roots, stop=_is_leaf) if _may_turn_complex(node)]
    if not powers:
        return list(roots)
    least = _least_initial_size(graph, states)
    sized = _rewritten(
        graph,
        [node.args[0] for node in powers],
        lambda node, new: apply("add", apply("abs", node), least) if node.op in SOLVED else new,
    )
    bounds = dict(zip(powers, rounding_bounds(sized), strict=True))

    def mended(node: Node, new: Node) -> Node:
        if node not in bounds:
            return new
        (base, *power), slack = new.args, graph.number(SLACK)
        if power and power[0].constant:  # a whole power has a value on both sides
            gap = apply("abs", apply("sin", apply("mul", graph.number(math.pi), power[0])))
            slack = apply("if_negative", apply("sub", gap, graph.number(1e-12)), zero, slack)
        within = apply("neg", apply("add", base, apply("mul", slack, bounds[node])))
        return graph.node(node.op, apply("if_negative", base, apply("if_negative", within, zero, base), base), *power)

    return _rewritten(graph, roots, mended)


def _may_turn_complex(node: Node) -> bool:
    if node.op not in ("pow", "sqrt") or not node.args[0].uses_state:
        return False
    base = node.args[0]
    return base.op not in ("abs", "exp") and not (base.op == "max" and any(arg.equals(0) for arg in base.args))


def _least_initial_size(graph: Graph, states: int) -> Node:
    """Of those that are not 0, or else 1. Solvers measure a state that starts at 0 by the same."""
    apply, none = graph.apply, graph.number(1e300)
    sizes = (apply("abs", graph.node("initial", index=state)) for state in range(states))
    least = reduce(lambda a, b: apply("min", a, b), (apply("if_negative", apply("neg", x), x, none) for x in sizes))
    return apply("if_negative", apply("sub", least, none), least, graph.number(1))


def _is_leaf(node: Node) -> bool:
    """A lag is known by its node, which must stay the same."""
    return node.op == "delayed" or is_whole(node)


def _rewritten(
    graph: Graph,
    roots: Sequence[Node],
    mend: Callable[[Node, Node], Node],
) -> list[Node]:
    """`mend` gets each node as it was, and with its new arguments. Unlike Graph.rewrite, this looks into constants."""
    done: dict[Node, Node] = {}
    for node in ordered(roots, stop=_is_leaf):
        args = node.args if _is_leaf(node) else tuple(done[arg] for arg in node.args)
        done[node] = mend(node, node if args == node.args else graph.node(node.op, *args, index=node.index))
    return [done[root] for root in roots]
