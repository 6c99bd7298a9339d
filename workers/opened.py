"""A stored result as a document whose arrays are fetched only when they are read."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import orjson

from lagwave.model.evaluation import Floats
from lagwave.study.plan import FAILURES, Document, describe_failures
from workers.results import DOUBLE, Fetch, ResultGone, read_column


def _block(fetch: Fetch, name: str, width: int | None) -> Floats:
    (block,) = fetch([name])
    if block is None:
        raise ResultGone
    return _rows(np.frombuffer(block, DOUBLE), width)


def _rows(values: Floats, width: int | None) -> Floats:
    return values if width is None else values.reshape(-1, width)


@dataclass(frozen=True)
class StoredVector:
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

    def chunk(self, index: int) -> Floats:
        return _block(self.fetch, f"{self.name}:{index}", self.width)

    def rows(self, points: list[int]) -> Iterator[Floats]:
        held, values = -1, np.empty(0)
        for point in points:
            if (index := int(np.searchsorted(self.edges, point, side="right")) - 1) != held:
                held, values = index, self.chunk(index)
            yield values[point - self.edges[index]]


@dataclass(frozen=True)
class StoredFailures(StoredColumn):
    series: list[str]  # what a failure can be blamed on


def numbers(value: Any) -> Floats:
    """Any list of numbers in an opened result, with NaN for null."""
    return value.read() if isinstance(value, StoredVector) else np.array(value, dtype=float)


@dataclass(frozen=True)
class OpenedRun:
    request: Document
    result: Document

    @classmethod
    def of(cls, request: bytes, outline: bytes, edges: bytes, fetch: Fetch) -> "OpenedRun":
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
                return StoredFailures(fetch, FAILURES, 4, ends, value["$failures"])
            return {key: opened(item) for key, item in value.items()}

        return cls(orjson.loads(request), opened(orjson.loads(outline)))

    @property
    def states(self) -> list[str]:
        return list(self.request["initial"])

    @property
    def warnings(self) -> list[Document]:
        """The result's own, and one for the failed points of a sweep, whose list a table or a figure lacks."""
        found, count, first = list(self.result["warnings"]), 0, None
        if failures := self.result.get("failures"):
            for index in range(len(failures.edges) - 1):
                count += len(rows := failures.chunk(index))
                first = first or describe_failures(rows[:1], failures.series)
        if first:
            share, cause = f"{count:,} of {self.result['points']:,}", first[0]["detail"]
            detail = f"{share} points failed, and have no values. The first is point {first[0]['index']}: {cause}"
            found.append({"code": "failed_points", "detail": detail})
        return found

    @property
    def solver_names(self) -> list[str]:
        names = []
        for index, compared in enumerate(self.result.get("solvers", ())):
            report = compared["solver"]
            options = "".join(f", {key} = {report[key]:g}" for key in ("k", "M", "h") if key in report)
            names.append(f"{index}: {report['method']}{options}")
        return names
