"""The kinds of derivative, their orders, and how the Mutaz–Saadaoui one becomes an ordinary one."""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagwave.mistakes import Source
from lagwave.model.evaluation import Floats, Value, evaluate, table
from lagwave.model.graph import Graph, Node

Kind = Literal["ordinary", "caputo", "mutaz-saadaoui", "caputo-fabrizio", "atangana-baleanu"]
ORDINARY: Kind = "ordinary"
CAPUTO: Kind = "caputo"
MUTAZ_SAADAOUI: Kind = "mutaz-saadaoui"
CAPUTO_FABRIZIO: Kind = "caputo-fabrizio"
ATANGANA_BALEANU: Kind = "atangana-baleanu"
JUMPING = (CAPUTO_FABRIZIO, ATANGANA_BALEANU)  # a state has a share of its rate in it, and so jumps with that
WITH_MEMORY = (CAPUTO, *JUMPING)

# D^α y = f is dy/ds = f in s = t^α, whose rate ds/dt is infinite at t = 0. The solvers use
# s = t (t + ε)^(α - 1) instead. It has a finite rate, and from EARLIEST_TIME on it is t^α to rounding.
# So the equation in s is solved exactly, and only the times before that are labelled differently.
SOFTENING = 1e-30
EARLIEST_TIME = 1e-15


class Operators(NamedTuple):
    """y = y0 + share f + gain J f, where J is the integral of that order. A Mutaz–Saadaoui one is by its own clock."""

    orders: Floats
    shares: Floats
    gains: Floats


def operators(kind: Kind, orders: Floats) -> Operators:
    """For derivatives of those orders, and a normalization of 1."""
    if kind not in JUMPING:
        return Operators(orders if kind == CAPUTO else np.ones_like(orders), 0 * orders, np.ones_like(orders))
    return Operators(orders if kind == ATANGANA_BALEANU else np.ones_like(orders), 1 - orders, orders)


class Orders(NamedTuple):
    """The derivatives that the states have, each once."""

    nodes: tuple[Node, ...]
    normalizations: tuple[Node, ...]
    sources: tuple[Source, ...]
    of_state: tuple[int, ...]

    def at(self, parameters: Sequence[Value], points: int = 1) -> Floats:
        """[point, state]"""
        return table(evaluate(self.nodes, parameters), points)[:, self.of_state]

    def normalizations_at(self, parameters: Sequence[Value], points: int = 1) -> Floats:
        return table(evaluate(self.normalizations, parameters), points)[:, self.of_state]

    def with_another(self, one: Node, source: Source) -> "Orders":
        """An ordinary one."""
        return Orders((*self.nodes, one), (*self.normalizations, one), (*self.sources, source), self.of_state)

    def is_fractional(self, state: int) -> bool:
        """Or may be, for some parameters."""
        return not self.nodes[self.of_state[state]].equals(1)

    def are_ordinary(self, parameters: Sequence[Value]) -> NDArray[np.bool_]:
        """At each point, or at all."""
        ones = (np.equal(value, 1) for value in evaluate([*self.nodes, *self.normalizations], parameters))
        return np.asarray(reduce(np.logical_and, ones))


def orders_of(
    graph: Graph,
    usual: tuple[Node, Source],
    own: Mapping[int, tuple[Node, Source]],
    normalization: Node,
    states: int,
    held: int,
) -> Orders:
    """Where some states have their `own`, the others are ordinary. Any order does for `held` parameters."""
    sources: dict[tuple[Node, Node], Source] = {}
    keys = []
    for state in range(states):
        order, source = own.get(state, usual)
        keys.append((order, graph.number(1) if own and state not in own else normalization))
        sources.setdefault(keys[-1], source)
    places, (nodes, normalizations) = {key: place for place, key in enumerate(sources)}, zip(*sources, strict=True)
    return Orders(nodes, normalizations, tuple(sources.values()), (*map(places.__getitem__, keys), *[0] * held))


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
