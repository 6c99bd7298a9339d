"""Solvers count time from the start of the run, so that a start far from 0 costs no digits."""

from collections.abc import Sequence
from typing import NamedTuple

from lagwave.model.graph import Graph, Node, ordered
from lagwave.model.timing.lines import scaled

ELAPSED = 1  # as the index of a `time`: it counts from the start already


class _Parts(NamedTuple):
    """Of a sum. The offset is constant and may be large, so it is added last, when its terms have cancelled."""

    moving: Node
    offset: Node


def elapsed(graph: Graph, start: float) -> Node:
    return graph.node("time", index=ELAPSED if start else 0)


def from_the_start(graph: Graph, roots: Sequence[Node], start: float) -> list[Node]:
    """The roots, in terms of a `time` that is 0 at the start."""
    if not start:
        return list(roots)
    zero = graph.number(0)
    parts: dict[Node, _Parts] = {}
    for node in ordered(roots, stop=lambda node: not node.uses_time):
        if not node.uses_time:
            parts[node] = _Parts(zero, node) if node.constant else _Parts(node, zero)
        elif node.op == "time":
            parts[node] = _Parts(graph.node("time"), zero if node.index == ELAPSED else graph.number(start))
        else:
            parts[node] = _split(graph, node, parts)
    return [graph.apply("add", *parts[root]) for root in roots]


def _split(graph: Graph, node: Node, parts: dict[Node, _Parts]) -> _Parts:
    apply, zero, args = graph.apply, graph.number(0), [parts[arg] for arg in node.args]
    moving, offset = args[0]
    if node.op in ("add", "sub", "neg"):
        return _Parts(*(apply(node.op, *same) for same in zip(*args, strict=True)))
    if node.op in ("mul", "div") and node.args[1].constant:
        return _Parts(*scaled(graph, node.op, args[0], node.args[1]))
    if node.op == "mul" and node.args[0].constant:
        return _Parts(*scaled(graph, "mul", args[1], node.args[0]))
    if node.op in ("sin", "cos", "tan") and not offset.equals(0):
        phase = apply("atan2", apply("sin", offset), apply("cos", offset))
        return _Parts(apply(node.op, apply("add", moving, phase)), zero)
    if node.op == "floor" and not (offset.equals(0) or node.uses_state):
        # Whole periods come out before dividing, so that day 14 of floor(t/7) is exactly on its jump.
        (inner,), period = node.args, graph.number(1)
        if inner.op == "div" and inner.args[1].constant:
            (moving, offset), period = parts[inner.args[0]], inner.args[1]
        whole = apply("floor", apply("div", offset, period))
        rest = apply("add", moving, apply("sub", offset, apply("mul", period, whole)))
        return _Parts(apply("floor", apply("div", rest, period)), whole)
    return _Parts(graph.node(node.op, *(apply("add", *arg) for arg in args), index=node.index), zero)
