"""Sorts the terms that the infected states drive: into new infections, and into moves between states.

The numbers alone cannot do that. Near the free state, b*S(t - w)*I(t - w) and g*I(t - w) are both a multiple
of I(t - w). But the first is a copy of the inflow, which takes back cases, and the second a rate of leaving.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache, reduce
from typing import NamedTuple, TypeVar

import numpy as np

from lagwave.model.calculus.differentiation import VARIABLES, Entry
from lagwave.model.calculus.terms import summands
from lagwave.model.evaluation import Floats, Tape, table
from lagwave.model.graph import Graph, Node, ordered
from lagwave.model.system import System
from lagwave.solvers.steady.field import JUST_ABOVE, NEGLIGIBLE, Field, Flags, field_of

Key = TypeVar("Key")
Place = tuple[int, int]  # a rate, and an infected state that it reads


class Flow(NamedTuple):
    """One term of a rate's derivative by an infected state."""

    row: int
    column: int
    lag: Node | None
    value: Node
    hosts: frozenset[int]  # the uninfected states in its numerator
    rates: frozenset[Node]  # the parameters that are factors of it
    sample: Floats  # its values at a few random inputs, by which equal terms are known however they are written

    def equals(self, other: "Flow", sign: int = 1) -> bool:
        return bool(np.allclose(self.sample, sign * other.sample, rtol=1e-10, atol=0, equal_nan=True))

    def is_like(self, inflow: "Flow") -> bool:
        """Whether it is made of the same susceptibles, or where the model has none, of the same parameters."""
        if inflow.hosts:
            return inflow.hosts <= self.hosts
        return inflow.rates <= self.rates if inflow.rates else self.equals(inflow) or self.equals(inflow, -1)


class Mismatch(NamedTuple):
    """Where new_infections has a term that the equation lacks. The sums may still agree."""

    row: int
    declared: list[Flow]
    alike: list[Flow]  # in the equation


class Flows(NamedTuple):
    births: list[Flow]  # the new infections, and their delayed copies in the equations of infected states
    moves: list[Flow]  # what else the equations hold
    mismatches: list[Mismatch]


def infected_states(system: System) -> Flags:
    return np.isin(np.arange(len(system.states)), list(system.new_infections))


@lru_cache(maxsize=32)
def infection_field(system: System) -> Field:
    zero = Graph().number(0)
    return Field([system.new_infections.get(state, zero) for state in range(len(system.states))])


@lru_cache(maxsize=32)
def flows_of(system: System) -> Flows:
    written, declared = (_by_place(system, field.entries) for field in (field_of(system), infection_field(system)))
    inflows: dict[int, dict[object, Flow]] = defaultdict(dict)  # by column, one of each make
    for flows in declared.values():
        for flow in flows:
            inflows[flow.column][flow.hosts or flow.rates or flow.value] = flow
    found = Flows([], [], [])
    for row, column in sorted({*written, *declared}):
        own = written.get((row, column), [])
        if row in system.new_infections:
            _sort(found, own, declared.get((row, column), []), inflows[column].values())
        else:
            found.moves.extend(own)
    return found


def _sort(found: Flows, written: list[Flow], declared: list[Flow], inflows: Iterable[Flow]) -> None:
    """The terms of one place. A declared term need not have the lag that the equation gives it."""
    alike = [flow for flow in written if any(map(flow.is_like, inflows))]
    born = {id(flow) for flow in alike if flow.lag}
    only_delayed, left, stray = bool(born) and all(flow.lag for flow in alike), list(written), []
    for inflow in declared:
        twins = sorted((flow for flow in left if flow.equals(inflow)), key=lambda flow: flow.lag is not inflow.lag)
        if twins:
            born.add(id(twins[0]))
            left = [flow for flow in left if flow is not twins[0]]
        else:
            stray.append(inflow)
    for flow in written:
        (found.births if id(flow) in born else found.moves).append(flow)
    if stray:
        found.mismatches.append(Mismatch(stray[0].row, declared, alike))
    for flow in () if only_delayed else stray:  # it is taken at its word, and the rest of the equation makes up for it
        found.births.append(flow)
        found.moves.append(flow._replace(value=Graph().apply("neg", flow.value), sample=-flow.sample))


def _by_place(system: System, entries: Sequence[Entry]) -> dict[Place, list[Flow]]:
    """Without the terms that vanish where nobody is infected."""
    entries = [entry for entry in entries if entry.variable.index in system.new_infections]
    parts = summands([entry.value for entry in entries])
    terms = [(entry, term) for entry, own in zip(entries, parts, strict=True) for term in own]
    random, infected = np.random.default_rng(0), infected_states(system)
    parameters = list(random.uniform(0.3, 0.9, (len(system.parameters), 2)))
    states = np.where(infected[:, None], JUST_ABOVE, random.uniform(0.3, 0.9, (len(infected), 2)))
    samples = table(Tape([term.value for _, term in terms])(parameters, states=states), 2).T
    flows = defaultdict(list)
    for ((row, _, variable, _), (value, factors)), sample in zip(terms, samples, strict=True):
        vanishes = any(factor.op in VARIABLES and infected[factor.index] for factor in factors)
        if not (vanishes and (np.abs(sample) < NEGLIGIBLE).all()):
            below = ordered(factors, stop=lambda node: node.op == "delayed")
            hosts = frozenset(node.index for node in below if node.op in VARIABLES and not infected[node.index])
            rates = frozenset(factor for factor in factors if factor.op == "parameter")
            lag = variable.args[0] if variable.args else None
            flows[row, variable.index].append(Flow(row, variable.index, lag, value, hosts, rates, sample))
    return flows


def total(flows: Iterable[Flow]) -> Node:
    graph = Graph()
    return reduce(lambda left, right: graph.apply("add", left, right), (flow.value for flow in flows), graph.number(0))


def totals_by_lag(flows: Iterable[Flow]) -> list[Node]:
    return [total(own) for own in grouped(flows, lambda flow: flow.lag).values()]


def grouped(flows: Iterable[Flow], key: Callable[[Flow], Key]) -> dict[Key, list[Flow]]:
    groups: dict[Key, list[Flow]] = {}
    for flow in flows:
        groups.setdefault(key(flow), []).append(flow)
    return groups
