"""Results as they are stored, and their way back to JSON, a piece at a time.

A stored result is a small JSON outline and blocks of numbers. Where a list of numbers
belongs, the outline has one of these; no name can begin with "$", so they cannot be mistaken:

    {"$vector": block}                 one block, in rows of n if it also has "width": n
    {"$column": name, "width": n}      the block "name:chunk" of every chunk, in rows of n, or flat if null
    {"$failures": [series names]}      the block "failures:chunk" of every chunk, in rows of 4
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice, pairwise
from typing import Any, NamedTuple

import numpy as np
import orjson

from lagwave.model.evaluation import Floats
from lagwave.output.json_text import PIECE_VALUES, json_pieces, slices
from lagwave.study.plan import FAILURES, Chunk, Column, Document, FailureList, Part, describe_failures
from workers.blocks import numbers, packed, plain

READ_BYTES = 2**20
FAILURE_VALUES = 15  # a failure's JSON is about as long as so many numbers

Fetch = Callable[[Sequence[str]], Sequence[bytes | None]]


class Packed(NamedTuple):
    outline: bytes
    size: int  # about how many numbers
    blocks: dict[str, bytes]
    uses_chunks: bool


class ResultGone(Exception):
    """The run was deleted, or expired, while its result was being read."""


def pack_chunk(index: int, chunk: Chunk, format: int) -> dict[str, bytes]:
    """In the format of the API that accepted the run, which may be an earlier one."""
    return {f"{name}:{index}": (plain if format == 1 else packed)(values) for name, values in chunk.columns.items()}


def pack_result(result: Document, points: int) -> Packed:
    blocks: dict[str, bytes] = {}
    size, uses_chunks = 0, False

    def placeholder(value: Any) -> Document:
        nonlocal size, uses_chunks
        uses_chunks |= isinstance(value, Column | FailureList | Part)
        if isinstance(value, Column):
            size += points * (value.width or 1)
            return {"$column": value.name, "width": value.width}
        if isinstance(value, FailureList):
            size += value.count * FAILURE_VALUES
            return {"$failures": value.series}
        if isinstance(value, Part):
            size += value.length
            return {"$vector": f"{value.name}:{value.chunk}"}
        size += value.size
        blocks[name := f"vector{len(blocks)}"] = plain(value)
        return {"$vector": name, "width": value.shape[1]} if value.ndim == 2 else {"$vector": name}

    outline = orjson.dumps(result, default=placeholder, option=orjson.OPT_PASSTHROUGH_DATACLASS)
    return Packed(outline, size, blocks, uses_chunks)


def read_column(fetch: Fetch, chunks: int, name: str) -> Floats:
    """A few blocks at a time, since Redis copies all that one command returns."""
    parts: list[Floats] = []
    at_once = 1
    while (done := len(parts)) < chunks:
        blocks = fetch([f"{name}:{index}" for index in range(done, min(done + at_once, chunks))])
        if None in blocks:
            raise ResultGone
        parts += (numbers(block or b"") for block in blocks)
        at_once = min(max(READ_BYTES // (len(blocks[-1] or b"") + 1), 1), 8 * at_once)
    return np.concatenate(parts)


class ResultReader:
    """Writes a stored result as JSON, with the points from `start` up to `stop` in its columns."""

    def __init__(
        self, outline: bytes, edges: bytes, size: int, fetch: Fetch, start: int = 0, stop: int | None = None
    ) -> None:
        self.outline: Document = orjson.loads(outline)
        self._fetch = fetch
        names = list(_vector_names(self.outline))
        self._vectors = self._blocks(names, max(PIECE_VALUES * len(names) // max(size, 1), 1))
        ends: list[int] = orjson.loads(edges)
        self._start, self._stop = start, ends[-1] if stop is None else min(stop, ends[-1])
        self._chunks = [
            (index, first, last)
            for index, (first, last) in enumerate(pairwise(ends))
            if max(first, self._start) < min(last, self._stop)
        ]

    def pieces(self) -> Iterator[bytes]:
        return json_pieces(self.outline, self._parts)

    def _parts(self, value: Document) -> Iterable[Any] | None:
        if "$vector" in value:
            values = next(self._vectors)
            return slices(values.reshape(-1, value["width"]) if "width" in value else values)
        if "$column" in value:
            return self._column(value["$column"], value["width"])
        return self._failures(value["$failures"]) if "$failures" in value else None

    def _column(self, name: str, width: int | None) -> Iterator[Floats]:
        for (_, first, _), values in zip(self._chunks, self._chunk_blocks(name, width or 1), strict=True):
            rows = values if width is None else values.reshape(-1, width)
            yield from slices(rows[max(self._start - first, 0) : self._stop - first])

    def _failures(self, series: Sequence[str]) -> Iterator[list[Document]]:
        for values in self._chunk_blocks(FAILURES, 4):
            rows = values.reshape(-1, 4)
            rows = rows[(self._start <= rows[:, 0]) & (rows[:, 0] < self._stop)]
            for first in range(0, len(rows), step := PIECE_VALUES // FAILURE_VALUES):
                yield describe_failures(rows[first : first + step], series)

    def _chunk_blocks(self, name: str, width: int) -> Iterator[Floats]:
        longest = max((last - first for _, first, last in self._chunks), default=1)
        names = (f"{name}:{index}" for index, _, _ in self._chunks)
        return self._blocks(names, max(PIECE_VALUES // (longest * width), 1))

    def _blocks(self, names: Iterable[str], at_once: int) -> Iterator[Floats]:
        remaining = iter(names)
        while batch := list(islice(remaining, at_once)):
            for block in self._fetch(batch):
                if block is None:
                    raise ResultGone
                yield numbers(block)


def _vector_names(value: Any) -> Iterator[str]:
    """In the order in which they are written."""
    if isinstance(value, dict) and "$vector" in value:
        yield value["$vector"]
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _vector_names(item)
