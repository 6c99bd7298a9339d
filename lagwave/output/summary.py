"""The first and last rows of a result's tables, as text for a terminal."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from lagwave.output.table import Block, Table, Tables, length_of

ENDS = 5  # rows at each end of a long table
MOST_ROWS = 24


def summary(tables: Tables, width: int) -> Iterator[str]:
    for name, table in tables.items():
        count, rows = _rows(table)
        if count:
            yield f"{name} ({count:,} row{'s' * (count > 1)})"
            yield from _aligned(table.header, rows, width)
            yield ""


def _rows(table: Table) -> tuple[int, list[list[str]]]:
    count, first, last = 0, list[list[str]](), list[list[str]]()
    for block in table.blocks:
        length = length_of(block)
        first += (_row(block, at) for at in range(min(length, MOST_ROWS - len(first))))
        last = [*last, *(_row(block, at) for at in range(max(length - ENDS, 0), length))][-ENDS:]
        count += length
    return count, first if count <= MOST_ROWS else [*first[:ENDS], ["…"] * len(table.header), *last]


def _row(block: Block, at: int) -> list[str]:
    return [_text(column[at] if isinstance(column, np.ndarray | list) else column) for column in block]


def _text(cell: Any) -> str:
    if cell is None or cell != cell:
        return ""
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    return "".join(c if c.isprintable() else " " for c in cell) if isinstance(cell, str) else f"{cell:.6g}"


def _aligned(header: Sequence[str], rows: list[list[str]], width: int) -> Iterator[str]:
    """Without the columns that are empty, or that do not fit."""
    columns = [column for column in zip(map(_text, header), *rows, strict=True) if set(column[1:]) - {"", "…"}]
    widths = [max(map(len, column)) + 2 for column in columns]
    fitting = max(int((np.cumsum(widths) <= width).sum()), 1)
    for row in zip(*columns[:fitting], strict=True):
        yield "".join(map(str.rjust, row, widths)).rstrip()
    if left := len(columns) - fitting:
        yield f"  and {left:,} more column{'s' * (left > 1)}"
