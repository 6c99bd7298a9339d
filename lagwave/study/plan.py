"""The shape that every analysis has: independent chunks, and a step that combines them.

Queueing, progress, retries and cancelling are written once, against this.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, Protocol, runtime_checkable

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.solvers.failure import describe_failure
from lagwave.solvers.problem import Integrator, Outcome

# JSON data. A result may also hold NumPy vectors and matrices, and the placeholders below.
Document = dict[str, Any]

# Gives the rows of all chunks under a name, as one flat array.
ColumnReader = Callable[[str], Floats]

FAILURES = "failures"


@dataclass(frozen=True)
class Column:
    """In a result, stands for the rows that the chunks gave under `name`, one for each point."""

    name: str
    width: int | None = None  # of a row, unless that is a single number


@dataclass(frozen=True)
class Part:
    """In a result, stands for the vector that one chunk gave under `name`."""

    name: str
    chunk: int
    length: int


@dataclass(frozen=True)
class FailureList:
    """In a result, stands for the rows that the chunks gave under FAILURES."""

    series: Sequence[str]
    count: int


@dataclass(frozen=True)
class Chunk:
    summary: Document
    columns: Mapping[str, Floats] = field(default_factory=dict)


class Analysis(Protocol):
    @property
    def points(self) -> int:
        """The units of work, in which progress is counted."""

    def plan(self, integrator: Integrator) -> list[int]:
        """The edges of the chunks, from 0 to `points`. The result does not depend on them."""

    def solve_chunk(self, integrator: Integrator, start: int, stop: int) -> Chunk: ...

    def combine(self, summaries: Sequence[Document], integrator: Integrator, columns: ColumnReader) -> Document:
        """The summaries may have been through JSON, which turns NaN into None."""


@runtime_checkable
class Staged(Protocol):
    """An analysis whose later points build on the earlier ones."""

    @property
    def barrier(self) -> int:
        """The first of the later points. It is an edge of every plan, and is `points` if there are none."""

    def solve_later(self, integrator: Integrator, start: int, stop: int, earlier: Sequence[Document]) -> Chunk:
        """In the place of `solve_chunk`, with the summaries of all chunks before the barrier."""


def barrier_of(analysis: Analysis) -> int:
    return analysis.barrier if isinstance(analysis, Staged) else analysis.points


def solved(analysis: Analysis, integrator: Integrator, start: int, stop: int, earlier: Sequence[Document]) -> Chunk:
    """A chunk on either side of the barrier."""
    if earlier and isinstance(analysis, Staged):
        return analysis.solve_later(integrator, start, stop, earlier)
    return analysis.solve_chunk(integrator, start, stop)


def in_stages(
    analysis: Analysis,
    edges: Sequence[int],
    solve_all: Callable[[Sequence[tuple[int, int]], Sequence[Document]], list[Chunk]],
) -> list[Chunk]:
    """`solve_all` gets the ends of some chunks, and the summaries that those need."""
    ends, count = list(pairwise(edges)), edges.index(barrier_of(analysis))
    first = solve_all(ends[:count], ())
    return first + solve_all(ends[count:], [chunk.summary for chunk in first])


class SingleChunk(ABC):
    """An analysis that is not worth sharing out."""

    points = 1

    @abstractmethod
    def result(self, integrator: Integrator) -> Document: ...

    def plan(self, integrator: Integrator) -> list[int]:
        return [0, 1]

    def solve_chunk(self, integrator: Integrator, start: int, stop: int) -> Chunk:
        return Chunk(self.result(integrator))

    def combine(self, summaries: Sequence[Document], integrator: Integrator, columns: ColumnReader) -> Document:
        return summaries[0]


def failure_rows(outcome: Outcome, start: int) -> Floats:
    """Index, status, time and series of each failed point, in a batch that begins at point `start`."""
    failed = np.flatnonzero(outcome.status)
    return np.column_stack(
        [start + failed, outcome.status[failed], outcome.failure_time[failed], outcome.failure_series[failed]]
    )


def describe_failures(rows: Floats, series: Sequence[str]) -> list[Document]:
    return [
        {"index": int(index), **vars(describe_failure(int(status), time, int(variable), series))}
        for index, status, time, variable in rows.tolist()
    ]


def run_here(analysis: Analysis, integrator: Integrator, edges: Sequence[int] | None = None) -> Document:
    """Runs an analysis in this process, and returns its result with NumPy arrays for the columns."""
    chunks = in_stages(
        analysis,
        edges or analysis.plan(integrator),
        lambda some, earlier: [solved(analysis, integrator, *ends, earlier) for ends in some],
    )
    return combined(analysis, chunks, integrator)


def combined(analysis: Analysis, chunks: Sequence[Chunk], integrator: Integrator) -> Document:
    def filled(value: Any) -> Any:
        if isinstance(value, Column):
            return np.concatenate([chunk.columns[value.name] for chunk in chunks])
        if isinstance(value, Part):
            return chunks[value.chunk].columns[value.name]
        if isinstance(value, FailureList):
            return describe_failures(filled(Column(FAILURES)), value.series)
        return {key: filled(item) for key, item in value.items()} if isinstance(value, dict) else value

    summaries = [chunk.summary for chunk in chunks]
    return dict(filled(analysis.combine(summaries, integrator, lambda name: filled(Column(name)).ravel())))
