"""Expressions that are linear in t."""

from typing import NamedTuple

from lagwave.model.graph import Graph, Node


class Line(NamedTuple):
    """slope * t + offset, both constant."""

    slope: Node
    offset: Node


def lines_of(graph: Graph, order: list[Node]) -> dict[Node, Line]:
    """Those of the ordered nodes that are linear in t."""
    zero = graph.number(0)
    lines: dict[Node, Line] = {}
    for node in order:
        if node.constant:
            lines[node] = Line(zero, node)
        elif node.op == "time":
            lines[node] = Line(graph.number(1), zero)
        elif node.uses_state or not all(arg in lines for arg in node.args):
            continue
        elif node.op in ("add", "sub", "neg"):
            lines[node] = combined(graph, node.op, *(lines[arg] for arg in node.args))
        elif node.op in ("mul", "div") and node.args[1].constant:
            lines[node] = Line(*scaled(graph, node.op, lines[node.args[0]], node.args[1]))
        elif node.op == "mul" and node.args[0].constant:
            lines[node] = Line(*scaled(graph, "mul", lines[node.args[1]], node.args[0]))
    return lines


def scaled(graph: Graph, op: str, parts: tuple[Node, ...], factor: Node) -> list[Node]:
    """Each part multiplied or divided. One that is 0 stays a plain 0."""
    return [part if part.equals(0) else graph.apply(op, part, factor) for part in parts]


def combined(graph: Graph, op: str, *lines: Line) -> Line:
    return Line(*(graph.apply(op, *parts) for parts in zip(*lines, strict=True)))
