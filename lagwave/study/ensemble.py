"""What global sensitivity and uncertainty share: a sweep over a sample, of which only a summary is kept."""

from collections.abc import Sequence

from lagwave.solvers.problem import Integrator
from lagwave.study.checks import accuracy
from lagwave.study.plan import FAILURES, Chunk, ColumnReader, Document, describe_failures
from lagwave.study.sampling import Sample
from lagwave.study.sweep import Sweep


class Ensemble:
    def __init__(self, sweep: Sweep, sample: Sample) -> None:
        self.sweep, self.sample, self.points = sweep, sample, sample.size

    def plan(self, integrator: Integrator) -> list[int]:
        return self.sweep.plan(integrator)

    def solve_chunk(self, integrator: Integrator, start: int, stop: int) -> Chunk:
        return self.sweep.solve_chunk(integrator, start, stop)

    def shared_fields(self, summaries: Sequence[Document], columns: ColumnReader) -> Document:
        fields = self.sweep.findings(summaries)
        failures = columns(FAILURES).reshape(-1, 4)
        if len(failures):
            (first,) = describe_failures(failures[:1], self.sweep.problem.model.system.culprits)
            detail = (
                f"{len(failures):,} of {self.points:,} solves failed and are left out, with the samples that depend "
                "on them. The result covers only the values at which the model can be solved, so it may be biased. "
                f"Narrow the ranges to avoid the failures. The first was {self.sample.describe(first['index'])}: "
                f"{first['detail']}"
            )
            fields["warnings"].append(accuracy.warning("failed_points", detail))
        return {"samples": self.sample.count, "solves": self.points, "failed": len(failures), **fields}
