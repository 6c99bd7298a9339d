"""A table as CSV that pandas and R read with no options, written a piece at a time."""

import re
from collections.abc import Iterable, Iterator
from itertools import groupby, repeat

import numpy as np
import orjson

from lagwave.output.json_text import PIECE_VALUES
from lagwave.output.table import Block, Cell, Table, distinct, length_of

FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r\n]")
NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


def csv_pieces(table: Table) -> Iterator[bytes]:
    yield b",".join(map(_cell, distinct(table.header))) + b"\n"
    for block in table.blocks:
        length = length_of(block)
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
