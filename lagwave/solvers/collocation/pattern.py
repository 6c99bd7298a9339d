"""Where the LU factors of Newton's matrix are not 0, for an order of elimination that keeps that sparse.

The pivots lie on the diagonal, and are chosen once by Markowitz's rule (Management Science 3, 1957). A shorter step
makes the diagonal dominant, so a poor pivot costs a step at most.
"""

import heapq
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lagwave.solvers.problem import Ints

FIRST, PIVOT, STOP = 0, 1, 2


class Pattern(NamedTuple):
    """Rows and columns are named by their states. A cell is one entry of the factors."""

    order: Ints  # [state]: as they are eliminated
    extents: Ints  # [state, 3]: the cells of its row, with those of L before the pivot
    columns: Ints  # [cell]
    cells: Ints  # [entry of the Jacobian]
    updates: int  # products in one factorisation


def pattern_of(size: int, rows: Ints, columns: Ints) -> Pattern:
    across, down = ([1 << state for state in range(size)] for _ in range(2))  # a bit for each cell
    for row, column in zip(rows.tolist(), columns.tolist(), strict=True):
        across[row] |= 1 << column
        down[column] |= 1 << row
    order, updates = _eliminate(across, down)
    packed = np.frombuffer(b"".join(row.to_bytes(-(-size // 8), "little") for row in across), dtype=np.uint8)
    filled_rows, ranks = np.unpackbits(packed.reshape(size, -1), axis=1, bitorder="little")[:, order].nonzero()
    keys, rank_of, states = filled_rows * size + ranks, np.argsort(order), np.arange(size)
    extents = np.searchsorted(keys, np.column_stack([states * size, states * size + rank_of, (states + 1) * size]))
    return Pattern(order, extents, order[ranks], np.searchsorted(keys, rows * size + rank_of[columns]), updates)


def _eliminate(across: list[int], down: list[int]) -> tuple[Ints, int]:
    """Fills the rows and columns in. Returns the order, and the number of products."""
    left, order, updates = (1 << len(across)) - 1, [], 0

    def cost(state: int) -> int:
        return ((across[state] & left).bit_count() - 1) * ((down[state] & left).bit_count() - 1)

    costs = [cost(state) for state in range(len(across))]
    queue = sorted(zip(costs, range(len(costs)), strict=True))
    while left:
        work, pivot = heapq.heappop(queue)
        if work != costs[pivot] or not left >> pivot & 1:
            continue
        left ^= 1 << pivot
        order.append(pivot)
        updates += work
        right, below = across[pivot] & left, down[pivot] & left
        for state in _members(right | below):
            across[state] |= right if below >> state & 1 else 0
            down[state] |= below if right >> state & 1 else 0
            costs[state] = cost(state)
            heapq.heappush(queue, (costs[state], state))
    return np.array(order), updates


def _members(bits: int) -> Iterator[int]:
    while bits:
        yield (member := bits.bit_length() - 1)
        bits ^= 1 << member
