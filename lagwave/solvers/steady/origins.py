"""Puts the infected back among those they came from. Only what came out of a state goes back into it."""

from collections.abc import Iterator, Sequence
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from lagwave.model.evaluation import Floats, Tape, Value, table
from lagwave.model.graph import Graph, Node, ordered
from lagwave.model.model import Model
from lagwave.model.system import System
from lagwave.solvers.steady.field import JUST_ABOVE, Flags
from lagwave.solvers.steady.flows import Flow, flows_of, grouped, infected_states, totals_by_lag
from lagwave.solvers.steady.totals import Totals


class Link(NamedTuple):
    """One state falls while an infected one rises."""

    source: int
    target: int
    loss: Node
    gain: Node
    # Whether they share a parameter, as sigma*E and (sigma + mu)*E do, and p*I and delta*I do not.
    related: bool | None  # None for plain numbers


def susceptible_states(system: System) -> Flags:
    return np.isin(np.arange(len(system.states)), [link.source for link in _links(system)[0]]) & ~infected_states(
        system
    )


def without_infection(model: Model, parameters: Sequence[Value], x: Floats) -> Floats:
    """From x[point, state]. Those with several origins are shared out in proportion to the numbers there."""
    infected = infected_states(model.system)
    free = np.where(infected, 0.0, x)
    for state, rates in _origins(model, parameters, x).items() if x[:, infected].any() else ():
        shares = {host: (rate > 0) * (np.abs(x[:, host]) + 1e-300) for host, rate in rates.items()}
        whole = np.maximum(sum(shares.values()), 1e-300)
        for host, share in shares.items():
            free[:, host] += x[:, state] * rates[host] * (share / whole)
    return free


def _origins(model: Model, parameters: Sequence[Value], x: Floats) -> dict[int, dict[int, Floats]]:
    """By infected state and susceptible state: how many of the latter went into one of the former, at each point."""
    (links, tape), infected, counted = _links(model.system), infected_states(model.system), _counted(model)
    sizes = np.where(x == 0, np.abs(x).max(axis=1, keepdims=True), np.abs(x))
    amounts = table(tape(parameters, states=np.where(infected, JUST_ABOVE, sizes).T), len(x)).T
    origins: dict[int, dict[int, Floats]] = {}
    stages = []
    for link, loss, gain in zip(links, amounts[::2], amounts[1::2], strict=True):
        # More come than went where a cell bursts into virions, or where the states have different units.
        multiplies, in_a_total = gain > (1 + 1e-9) * loss, counted[link.source] and counted[link.target]
        if not infected[link.source]:
            origins.setdefault(link.target, {})[link.source] = np.where(multiplies, loss / gain * in_a_total, 1.0)
        elif in_a_total or link.related or (link.related is None and not counted[link.source]):
            stages.append((link.source, link.target, ~multiplies))
    stages, changed = [stage for stage in stages if stage[1] not in origins], True
    while changed:
        changed = False
        for source, target, moves in stages:
            for host, rate in origins.get(source, {}).items():
                before = origins.setdefault(target, {}).get(host, 0.0)
                origins[target][host] = np.fmax(before, rate * moves)
                changed |= bool((origins[target][host] > before).any())
    return origins


@lru_cache(maxsize=32)
def _counted(model: Model) -> Flags:
    """The states of conserved totals. Where the hosts are in one, germs in the water are not."""
    return np.asarray(Totals(model, {}, np.ones(len(model.system.states), dtype=bool)).weights.any(axis=0))


@lru_cache(maxsize=32)
def _links(system: System) -> tuple[list[Link], Tape]:
    """With a tape of each one's loss and gain."""
    links = list(_find_links(system))
    return links, Tape([node for link in links for node in (link.loss, link.gain)])


def _find_links(system: System) -> Iterator[Link]:
    births, moves, _ = flows_of(system)
    written = grouped(moves, lambda flow: (flow.row, flow.column))
    for (row, column), inflows in grouped(births, lambda flow: (flow.row, flow.column)).items():
        for host in sorted({host for flow in inflows if _rises(flow) for host in flow.hosts}):
            losses = [flow for flow in written.get((host, column), ()) if host in flow.hosts]
            if not all(map(_rises, losses)):
                gains = [flow for flow in inflows if host in flow.hosts]
                yield Link(host, row, _largest(losses, -1), _largest(gains, 1), True)
    for (row, column), gains in written.items():
        if row != column and row in system.new_infections and any(map(_rises, gains)):
            losses = written.get((column, column), [])
            own = _parameters(gains)
            related = not own.isdisjoint(_parameters(losses)) if own else None
            yield Link(column, row, _largest(losses, -1), _largest(gains, 1), related)


def _rises(flow: Flow) -> bool:
    return not (flow.sample < 0).all()


def _parameters(flows: Sequence[Flow]) -> set[Node]:
    below = ordered((flow.value for flow in flows), stop=lambda node: node.op == "delayed")
    return {node for node in below if node.op == "parameter"}


def _largest(flows: Sequence[Flow], sign: int) -> Node:
    """Over the lags, since those who come and those who go after a fixed time cancel in the sum."""
    graph = Graph()
    signed = (graph.apply("mul", graph.number(sign), node) for node in totals_by_lag(flows))
    return reduce(lambda left, right: graph.apply("max", left, right), signed, graph.number(0))
