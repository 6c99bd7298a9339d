"""A table as CSV that pandas and R read with no options, written a piece at a time."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, repeat
from typing import NamedTuple

import numpy as np
import orjson

from lagwave.model.evaluation import Floats
from workers.results import PIECE_VALUES

Cell = str | float | bool | None
# Some rows of a table, by column. A single cell stands in all of them.
Block = Sequence[Floats | list[str] | list[bool | None] | Cell]

FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r\n]")
NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


class Table(NamedTuple):
    header: Sequence[str]
    blocks: Iterable[Block]


def csv_pieces(table: Table) -> Iterator[bytes]:
    yield b",".join(map(_cell, _distinct(table.header))) + b"\n"
    for block in table.blocks:
        length = max((len(column) for column in block if isinstance(column, np.ndarray | list)), default=1)
        for first in range(0, length, step := max(PIECE_VALUES // len(block), 1)):
            yield _lines(block, slice(first, min(first + step, length)))


def _lines(block: Block, rows: slice) -> bytes:
    parts: list[Iterable[bytes]] = []
    for are_arrays, columns in groupby(block, key=lambda column: isinstance(column, np.ndarray)):
        if are_arrays:
            matrix = np.ascontiguousarray(np.column_stack([np.asarray(column)[rows] for column in columns]))
            # orjson writes the shortest digits that read back the same, twenty times as fast as repr.
            text = orjson.dumps(matrix, option=orjson.OPT_SERIALIZE_NUMPY)
            parts.append(text[2:-2].replace(b"null", b"").split(b"],["))
            continue
        for column in columns:
            if isinstance(column, list):
                written = {cell: _cell(cell) for cell in set(column[rows])}
                parts.append(map(written.__getitem__, column[rows]))
            elif not isinstance(column, np.ndarray):
                parts.append(repeat(_cell(column), rows.stop - rows.start))
    return b"\n".join(map(b",".join, zip(*parts, strict=True))) + b"\n"


def _cell(value: Cell) -> bytes:
    if not isinstance(value, str):
        return orjson.dumps(value).replace(b"null", b"").replace(b"true", b"TRUE").replace(b"false", b"FALSE")
    text = "'" + value if FORMULA.match(value) else value
    return ('"' + text.replace('"', '""') + '"' if NEEDS_QUOTES.search(text) else text).encode()


def _distinct(header: Sequence[str]) -> Iterator[str]:
    """A model may use one of the table's own headings as a name."""
    taken, seen = set(header), set()
    for name in header:
        if name in seen:
            while name in taken:
                name += "_"
            taken.add(name)
        seen.add(name)
        yield name
