"""Logarithmic unknowns for the states that grow or fade by many orders of magnitude, as the infected do.

Their equations are then nearly linear, and the optimiser cannot make them negative. Such a state is x = s sinh(w).
"""

from collections.abc import Sequence

import numpy as np

from lagwave.analysis.control.task import Task
from lagwave.model.calculus.differentiation import VARIABLES
from lagwave.model.evaluation import Floats, Tape
from lagwave.model.formula import Formula
from lagwave.model.graph import BRANCH, Graph, Node
from lagwave.model.inputs.schedule import SCALE

Scales = tuple[float, ...]  # s for each state, or 0 where the unknown is the state itself

GROWN, FADED = 1e3, 1e-7
DEEPEST = 1e-40  # of an initial value: below this, the unknown is linear again


def scales_for(task: Task, states: Floats) -> Scales:
    """From one course, states[time, state]. Only a group qualifies that would stay at 0 if all of it were there."""
    first, most = states[0], states.max(axis=0)
    ranges = (most > GROWN * first) | (states.min(axis=0) < FADED * first)
    if not (ranges & (first > 0)).any():
        return (0.0,) * task.states
    chosen = np.array((states[len(states) // 2 :] > 0).all(axis=0) & (states >= 0).all(axis=0))
    chosen[[jump.target for jump in task.system.schedule.jumps if jump.how != SCALE]] = False
    times, slopes = task.span * np.linspace(0.01, 0.99, 50), Tape(task.system.slopes[: task.states])
    chosen &= ranges | (first > 0) & (first < np.max(first) / GROWN)
    for _ in range(task.states):
        present = [*np.where(chosen, 0, most), *(0.37 * task.low + 0.63 * task.high)]  # any that are not special
        before = [*np.where(chosen, 0, first), *task.usual]
        rates = slopes(task.parameters, before, present, time=times)
        if not (is_fed := chosen & np.array([np.any(rate != 0) for rate in rates])).any():
            break
        chosen &= ~is_fed
    if not (chosen & ranges & (first > 0)).any():
        return (0.0,) * task.states
    seeds = first[chosen & (first > 0)]
    return tuple((chosen * np.where(first > 0, DEEPEST * first, seeds.min() / 10)).tolist())


def encoded(scales: Scales, states: Floats) -> Floats:
    return np.where(scales, np.arcsinh(states / np.where(scales, scales, 1)), states)


def plain(scales: Scales, unknowns: Floats) -> Floats:
    return np.where(scales, np.sinh(np.where(scales, unknowns, 0)) * scales, unknowns)


def decoded(graph: Graph, scales: Scales, roots: Sequence[Node]) -> list[Node]:
    """The roots, with unknowns in the place of the states."""

    def state(node: Node, args: Sequence[Node]) -> Node | None:
        if node.op in VARIABLES and node.index < len(scales) and scales[node.index]:
            return (Formula(graph, node).apply("sinh") * scales[node.index]).node
        return node if node.op in VARIABLES else None

    return graph.rewrite(roots, state) if any(scales) else list(roots)


def rate_of(graph: Graph, scale: float, state: Node, slope: Node) -> Node:
    """Of the unknown."""
    return (Formula(graph, slope) / (Formula(graph, state) * Formula(graph, state) + scale**2).apply("sqrt")).node


def eased(graph: Graph, excess: Node, size: float) -> Node:
    """Logarithmic too, where a constraint is exceeded many times over."""
    logarithm = Formula(graph, value_of(graph, size, excess)) * size
    return graph.node("if_negative", excess, excess, logarithm.node, index=BRANCH)


def value_of(graph: Graph, scale: float, state: Node) -> Node:
    """Of the unknown, for a state that is positive."""
    ratio = Formula(graph, state) / scale
    return (ratio + (ratio * ratio + 1).apply("sqrt")).apply("log").node
