"""The kinds of derivative, and how the Mutaz–Saadaoui one becomes an ordinary one."""

from collections.abc import Sequence
from typing import Literal

from lagwave.model.graph import Graph, Node

Kind = Literal["ordinary", "caputo", "mutaz-saadaoui"]
ORDINARY: Kind = "ordinary"
CAPUTO: Kind = "caputo"
MUTAZ_SAADAOUI: Kind = "mutaz-saadaoui"

# D^α y = f is dy/ds = f in s = t^α, whose rate ds/dt is infinite at t = 0. The solvers use
# s = t (t + ε)^(α - 1) instead. It has a finite rate, and from EARLIEST_TIME on it is t^α to rounding.
# So the equation in s is solved exactly, and only the times before that are labelled differently.
SOFTENING = 1e-30
EARLIEST_TIME = 1e-15


def with_softened_time(graph: Graph, rates: Sequence[Node], order: Node) -> list[Node]:
    """The rates with s^(1/α) in the place of t, which matters where they hold a small power of t."""
    apply, time, one = graph.apply, graph.node("time"), graph.number(1)
    base = apply("add", one, apply("div", graph.number(SOFTENING), time))
    softened = apply("mul", time, apply("pow", base, apply("div", apply("sub", order, one), order)))
    return graph.rewrite(rates, lambda node, _: softened if node.op == "time" else None)


def clock_rate(graph: Graph, order: Node) -> Node:
    """ds/dt, which is exactly 1 at the order 1."""
    apply, time, softening = graph.apply, graph.node("time"), graph.number(SOFTENING)
    shifted = apply("add", time, softening)
    power = apply("exp", apply("mul", apply("sub", order, graph.number(1)), apply("log", shifted)))
    return apply("mul", power, apply("div", apply("add", apply("mul", order, time), softening), shifted))
