"""Any analysis of a model whose text may not mean what its author did."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from lagwave import limits
from lagwave.model.system import System
from lagwave.solvers.failure import SolveFailed
from lagwave.solvers.problem import Integrator
from lagwave.study.checks import accuracy
from lagwave.study.plan import Analysis, Chunk, ColumnReader, Document


def model_warnings(system: System) -> list[Document]:
    return [accuracy.warning(*doubt) for doubt in system.doubts[: limits.REPORTED_MISTAKES]]


def with_model_warnings(analysis: Analysis, system: System) -> Analysis:
    return _Doubted(analysis, model_warnings(system)) if system.doubts else analysis


class _Doubted:
    def __init__(self, analysis: Analysis, warnings: list[Document]) -> None:
        self._analysis, self._warnings, self.points = analysis, warnings, analysis.points

    def plan(self, integrator: Integrator) -> list[int]:
        return self._analysis.plan(integrator)

    def solve_chunk(self, integrator: Integrator, start: int, stop: int) -> Chunk:
        with self._explained():
            return self._analysis.solve_chunk(integrator, start, stop)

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
            detail = f"{error.failure.detail} Or the cause is in {self._warnings[0]['detail']}"
            raise SolveFailed(replace(error.failure, detail=detail)) from None
