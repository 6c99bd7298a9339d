"""A stored result as a document whose arrays are fetched only when they are read."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import orjson

from lagwave.model.evaluation import Floats
from lagwave.output.opened import OpenedRun, Stored, StoredFailures
from lagwave.study.plan import FAILURES
from workers.blocks import numbers
from workers.results import Fetch, ResultGone, read_column


def open_run(request: bytes, outline: bytes, edges: bytes, fetch: Fetch) -> OpenedRun:
    ends = orjson.loads(edges)

    def opened(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(opened, value))
        if not isinstance(value, dict):
            return value
        if "$vector" in value:
            return StoredVector(fetch, value["$vector"], value.get("width"))
        if "$column" in value:
            return StoredColumn(fetch, value["$column"], value["width"], ends)
        if "$failures" in value:
            return StoredFailures(StoredColumn(fetch, FAILURES, 4, ends), value["$failures"])
        return {key: opened(item) for key, item in value.items()}

    return OpenedRun(orjson.loads(request), opened(orjson.loads(outline)))


def _block(fetch: Fetch, name: str, width: int | None) -> Floats:
    (block,) = fetch([name])
    if block is None:
        raise ResultGone
    return _rows(numbers(block), width)


def _rows(values: Floats, width: int | None) -> Floats:
    return values if width is None else values.reshape(-1, width)


@dataclass(frozen=True)
class StoredVector(Stored):
    fetch: Fetch
    name: str
    width: int | None

    def read(self) -> Floats:
        return _block(self.fetch, self.name, self.width)


@dataclass(frozen=True)
class StoredColumn(StoredVector):
    """A row for each point of a sweep, in a block for each chunk."""

    edges: list[int]

    def read(self) -> Floats:
        return _rows(read_column(self.fetch, len(self.edges) - 1, self.name), self.width)

    def chunks(self) -> Iterator[Floats]:
        return map(self._chunk, range(len(self.edges) - 1))

    def _chunk(self, index: int) -> Floats:
        return _block(self.fetch, f"{self.name}:{index}", self.width)

    def rows(self, points: list[int]) -> Iterator[Floats]:
        held, values = -1, np.empty(0)
        for point in points:
            if (index := int(np.searchsorted(self.edges, point, side="right")) - 1) != held:
                held, values = index, self._chunk(index)
            yield values[point - self.edges[index]]
