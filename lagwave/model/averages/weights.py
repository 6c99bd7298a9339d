"""Averages of a weight, such as the chance exp(-mu*L) of surviving the lag. They are constants."""

from typing import NamedTuple

from lagwave.model.averages.distributions import Distribution, new_lag
from lagwave.model.averages.request import GAMMA
from lagwave.model.averages.separation import at_length, is_whole, line_in_lag
from lagwave.model.formula import Formula
from lagwave.model.graph import Graph, Node, ordered
from lagwave.model.timing.features import Features


class Weighted(NamedTuple):
    mass: Node  # the average of the weight
    lag: Node  # whose density is the weight times that of the old one, over the mass


def weighted(graph: Graph, lag: Node, weight: Node) -> Weighted:
    if weight.equals(1):
        return Weighted(weight, lag)
    own, given = Distribution(graph, lag), Formula(graph, lag.args[0])  # which is NaN for invalid numbers
    if lag.index == GAMMA and (decay := decay_of(graph, weight)):  # which leaves a gamma distribution
        loss, at_once = Formula(graph, decay) * given / own.power, at_length(graph, weight, graph.number(0))
        mass = (-own.power * loss.log1p()).apply("exp") * Formula(graph, at_once)
        return Weighted(mass.node, new_lag(graph, GAMMA, (given / (loss + 1)).node, own.power.node))
    length = graph.node("length")
    bent, breaks = at_length(graph, weight, length), breaks_in(graph, at_length(graph, weight, graph.node("time")))
    whole, moment = own.integral(bent, *breaks), own.integral(graph.apply("mul", bent, length), *breaks)
    mass = own.is_spread.apply("if_negative", whole, Formula(graph, at_length(graph, weight, given.node))) + given * 0
    mean = own.is_spread.apply("if_negative", (-moment.apply("abs")).apply("if_negative", moment / whole, given), given)
    return Weighted(mass.node, graph.node("lag", mean.node, *lag.args[1:3], whole.node, index=lag.index))


def decay_of(graph: Graph, weight: Node) -> Node | None:
    """μ, if the weight is a multiple of exp(-μ L)."""
    apply, zero, rates = graph.apply, graph.number(0), dict[Node, Node | None]()
    for node in ordered([weight], stop=is_whole):
        args = [] if is_whole(node) else [rates[arg] for arg in node.args]
        rates[node] = None
        if node.op != "lag" and all(arg is zero for arg in args):
            rates[node] = zero
        elif node.op in ("mul", "div") and args[0] and args[1]:
            rates[node] = apply("add" if node.op == "mul" else "sub", args[0], args[1])
        elif node.op == "exp" or (node.op == "pow" and args[0] is zero):
            base = apply("log", node.args[0]) if node.op == "pow" else graph.number(1)
            if line := line_in_lag(graph, node.args[-1]):
                rates[node] = apply("neg", apply("mul", line.slope, base))
    return rates[weight]


def breaks_in(graph: Graph, root: Node) -> list[Node]:
    """The times at which an expression of t may jump or bend, as far as they are known before solving."""
    features = Features(graph, [root])
    return list(dict.fromkeys([*features.landmarks(), *features.rows()]))
