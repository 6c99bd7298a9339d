"""A result with its request, as tables and charts read it: whole in memory, or fetched from a store in pieces."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.solvers.failure import Status
from lagwave.study.plan import Document, describe_failures

POINTS_AT_ONCE = 4096


class Stored(ABC):
    """Stands in a result for an array that is fetched only when it is read."""

    @abstractmethod
    def read(self) -> Floats: ...

    def chunks(self) -> Iterator[Floats]:
        yield self.read()

    def rows(self, points: list[int]) -> Iterable[Floats]:
        return self.read()[points]


class StoredFailures(NamedTuple):
    """Stands for the list of a sweep's failures."""

    rows: Stored
    series: list[str]  # what a failure can be blamed on


def numbers(value: Any) -> Floats:
    """Any list of numbers in an opened result, with NaN for null."""
    return value.read() if isinstance(value, Stored) else np.asarray(value, dtype=float)


def chunks(column: Stored | Floats) -> Iterator[Floats]:
    """All columns of a sweep are cut at the same points."""
    if isinstance(column, Stored):
        return column.chunks()
    return (column[first : first + POINTS_AT_ONCE] for first in range(0, len(column), POINTS_AT_ONCE))


def rows(column: Stored | Floats, points: list[int]) -> Iterable[Floats]:
    return column.rows(points) if isinstance(column, Stored) else column[points]


def failure_codes(failures: StoredFailures | list[Document]) -> Iterator[tuple[int, str]]:
    """With the index of each one's point, in rising order."""
    if isinstance(failures, list):
        return ((failure["index"], failure["code"]) for failure in failures)
    found = (row for chunk in failures.rows.chunks() for row in chunk[:, :2].astype(int).tolist())
    return ((point, Status(status).name.lower()) for point, status in found)


def _count_and_first(failures: StoredFailures | list[Document]) -> tuple[int, list[Document]]:
    if isinstance(failures, list):
        return len(failures), failures[:1]
    count, first = 0, list[Document]()
    for chunk in failures.rows.chunks():
        count, first = count + len(chunk), first or describe_failures(chunk[:1], failures.series)
    return count, first


@dataclass(frozen=True)
class OpenedRun:
    request: Document
    result: Document

    @property
    def states(self) -> list[str]:
        return list(self.request["initial"])

    @property
    def warnings(self) -> list[Document]:
        """The result's own, and one for the failed points of a sweep, whose list a table or a figure lacks."""
        found, (count, first) = list(self.result["warnings"]), _count_and_first(self.result.get("failures", []))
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
