"""Terms that read many states and that many equations read, as a force of infection does.

Each would make the Jacobian dense. As an unknown of its own, it adds one row and one column.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from lagwave.model.graph import Node, ordered

MANY = 16


class Sharing(NamedTuple):
    terms: Mapping[Node, int]  # with their rows and columns, which follow the states', each after those that it reads
    entries: int  # about, in the Jacobian with those
    nodes: int


@lru_cache(maxsize=64)
def sharing(rates: tuple[Node, ...]) -> Sharing:
    order = [node for node in ordered(rates, stop=lambda node: not node.uses_state) if node.uses_state]
    read = _read(order, {})
    wide = [node for node in order if read[node].bit_count() >= MANY and node.op != "delayed"]
    users = dict.fromkeys(wide, 0)  # a bit for each equation
    for row, rate in enumerate(rates):
        if rate in users:
            users[rate] |= 1 << row
    most = dict.fromkeys(wide, 0)  # of the users that it has through any one node above it
    for node in reversed(wide):
        for arg in node.args:
            if arg in users:
                users[arg] |= users[node]
                most[arg] = max(most[arg], users[node].bit_count())
    shared = (node for node in wide if users[node].bit_count() >= most[node] + MANY)
    terms = {node: row for row, node in enumerate(shared, start=len(rates))}
    read = _read(order, terms) if terms else read
    return Sharing(terms, sum(read.get(root, 0).bit_count() for root in (*rates, *terms)), len(order))


def _read(order: Sequence[Node], terms: Mapping[Node, int]) -> dict[Node, int]:
    """A bit for each state under a node, or for the shared term through which it reads them."""
    read: dict[Node, int] = {}
    for node in order:
        bits = 1 << node.index if node.op in ("state", "delayed") else 0
        for arg in node.args:
            bits |= 1 << terms[arg] if arg in terms else read.get(arg, 0)
        read[node] = bits
    return read
