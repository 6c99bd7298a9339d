"""A parameter that interventions change, as a table of the times at which it does and its values between them.

A timetable has a column for each point, or one for all. Its rows are the number of edges, the edges in order,
the value before the first, and the value from each edge on. In the last three a kernel keeps the stretch that it
read last: from, until, and the value.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagwave.model.graph import Graph, Node

Table = NDArray[np.float64]
Period = tuple[Node, Node, Node]  # its start, its stop and its amount


def timetable_node(graph: Graph, usual: Node, sets: list[Period], scales: list[Period]) -> Node:
    parts = (part for period in (*sets, *scales) for part in period)
    return graph.node("timetable", usual, graph.number(len(sets)), *parts)


def edges_of(node: Node) -> list[Node]:
    return [edge for edge in (*node.args[2::3], *node.args[3::3]) if not edge.equals(np.inf)]


def rows_of(node: Node) -> int:
    return 5 + 4 * len(node.args[2::3])


def timetable(usual: Any, sets: float, *parts: Any) -> Table:
    """From the values of a node's arguments."""
    varies = any(isinstance(value, np.ndarray) for value in (usual, *parts))
    given = np.array(np.broadcast_arrays(usual, *parts) if varies else (usual, *parts)).reshape(1 + len(parts), -1)
    amounts, edges = given[3::3], np.concatenate([given[1::3], given[2::3]])
    order = edges.argsort(axis=0, kind="stable")
    begins, ends = np.split(1 + order.argsort(axis=0), 2)
    values, rows = np.tile(given[0], (len(edges) + 1, 1)), np.arange(len(edges) + 1)[:, None]
    lows, highs = begins.min(axis=1).tolist(), ends.max(axis=1).tolist()
    alike = bool((order == order[:, :1]).all())
    for period, own in enumerate(map(slice, lows, highs)):
        changed = amounts[period] if period < sets else values[own] * amounts[period]
        if not alike:
            changed = np.where((begins[period] <= rows[own]) & (rows[own] < ends[period]), changed, values[own])
        values[own] = changed
    count, unread = np.full_like(given[0], len(edges)), np.full_like(given[:3], np.inf)
    return np.vstack([count, np.take_along_axis(edges, order, axis=0), values, unread])


def look_up(time: Any, table: Table) -> Any:
    count = int(table[0, 0])
    passed = (table[1 : 1 + count] <= time).sum(axis=0)
    return table[1 + count + passed, np.arange(table.shape[1])]
