"""Any analysis of a model or of data that may not mean what their author did."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from lagwave import limits
from lagwave.solvers.failure import SolveFailed
from lagwave.solvers.problem import Integrator
from lagwave.study.checks import accuracy
from lagwave.study.plan import Analysis, Chunk, ColumnReader, Document, barrier_of, solved


def model_warnings(doubts: Sequence[tuple[str, str]]) -> list[Document]:
    return [accuracy.warning(*doubt) for doubt in doubts[: limits.REPORTED_MISTAKES]]


def with_doubts(analysis: Analysis, warnings: list[Document]) -> Analysis:
    return _Doubted(analysis, warnings) if warnings else analysis


class _Doubted:
    def __init__(self, analysis: Analysis, warnings: list[Document]) -> None:
        self._analysis, self._warnings, self.points = analysis, warnings, analysis.points
        self.barrier = barrier_of(analysis)

    def plan(self, integrator: Integrator) -> list[int]:
        return self._analysis.plan(integrator)

    def solve_chunk(self, integrator: Integrator, start: int, stop: int) -> Chunk:
        with self._explained():
            return self._analysis.solve_chunk(integrator, start, stop)

    def solve_later(self, integrator: Integrator, start: int, stop: int, earlier: Sequence[Document]) -> Chunk:
        with self._explained():
            return solved(self._analysis, integrator, start, stop, earlier)

    def combine(self, summaries: Sequence[Document], integrator: Integrator, columns: ColumnReader) -> Document:
        with self._explained():
            result = self._analysis.combine(summaries, integrator, columns)
        return {**result, "warnings": [*self._warnings, *result["warnings"]]}

    @contextmanager
    def _explained(self) -> Iterator[None]:
        """A failed run has no warnings, and this may be why it failed."""
        try:
            yield
        except SolveFailed as error:
            causes = [warning["detail"] for warning in self._warnings if warning["code"] != "initial_jump"]
            detail = " Or this is the cause: ".join([error.failure.detail, *causes[:1]])
            raise SolveFailed(replace(error.failure, detail=detail)) from None
