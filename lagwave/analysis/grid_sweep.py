"""The `sweep` analysis: a column for each axis and metric of a grid."""

from collections.abc import Sequence

import numpy as np

from lagwave.analysis.extrema import find_extrema
from lagwave.analysis.grid import Grid
from lagwave.analysis.plan import Chunk, Column, ColumnReader, Document, FailureList
from lagwave.analysis.sweep import Sweep
from lagwave.solvers.problem import Integrator


class GridSweep:
    def __init__(self, sweep: Sweep, grid: Grid, extrema: bool) -> None:
        self._sweep, self._axes, self._grid, self.points = sweep, grid.axes, grid, grid.size
        self._wants_extrema = extrema and len(grid.axes) == 1

    def plan(self, integrator: Integrator) -> list[int]:
        return self._sweep.plan(integrator)

    def solve_chunk(self, integrator: Integrator, start: int, stop: int) -> Chunk:
        chunk, varied = self._sweep.solve_chunk(integrator, start, stop), self._grid.at(np.arange(start, stop))
        return Chunk(
            chunk.summary, {**chunk.columns, **{f"axis{i}": varied[axis.input] for i, axis in enumerate(self._axes)}}
        )

    def combine(self, summaries: Sequence[Document], integrator: Integrator, columns: ColumnReader) -> Document:
        sweep = self._sweep
        result: Document = {
            "kind": "sweep",
            "points": self.points,
            "parameters": {axis.name: Column(f"axis{index}") for index, axis in enumerate(self._axes)},
            "metrics": {metric.text: Column(f"output{index}") for index, metric in enumerate(sweep.metrics)},
            "failures": FailureList(
                sweep.problem.model.system.culprits, sum(summary["failed"] for summary in summaries)
            ),
            **sweep.findings(summaries),
        }
        if self._wants_extrema:
            values = (columns(f"output{index}") for index in range(len(sweep.metrics)))
            errors = [result["accuracy"]["estimated_error"][metric.text] for metric in sweep.metrics]
            result["extrema"], more = find_extrema(
                integrator, sweep.problem, self._axes[0], sweep.metrics, values, errors
            )
            result["warnings"] += more
        if sweep.times is not None:
            kept = enumerate(sweep.kept, start=len(sweep.metrics))
            result["t"] = sweep.times
            result["series"] = {name: Column(f"output{index}", len(sweep.times)) for index, name in kept}
        return result
