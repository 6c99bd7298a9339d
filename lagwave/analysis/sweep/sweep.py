"""The `sweep` analysis: a column for each axis and metric."""

from collections.abc import Mapping, Sequence

import numpy as np

from lagwave import limits
from lagwave.analysis.sweep.extrema import find_extrema
from lagwave.mistakes import Mistakes, check_limit, invalid
from lagwave.model.evaluation import Floats
from lagwave.solvers.problem import Integrator
from lagwave.study.grid import Axis, Grid, Rows, Spaced, outline
from lagwave.study.plan import Chunk, Column, ColumnReader, Document, FailureList
from lagwave.study.setting import Setting
from lagwave.study.sweep import Sweep

VARY = ("analysis", "vary")
SAME_LENGTH = "With no grid, all axes need as many."


class GridSweep:
    def __init__(self, sweep: Sweep, grid: Grid | Rows, extrema: bool) -> None:
        self._sweep, self._axes, self._grid, self.points = sweep, grid.axes, grid, grid.size
        self._wants_extrema = extrema and len(grid.axes) == 1

    @classmethod
    def of(
        cls,
        setting: Setting,
        grid: Grid | Rows,
        texts: Sequence[str],
        trajectories: bool,
        extrema: bool,
    ) -> "GridSweep":
        model = setting.model
        metrics = setting.metrics(texts, or_else=None if trajectories else "trajectories")
        sweep = Sweep(model, setting.end, setting.times if trajectories else None, setting.solver, grid, metrics)

        sampled = len(sweep.problem.times) * len(sweep.problem.sampled)
        check_limit(sampled, limits.SIMULATION_VALUES, "values for each point", ("time",), "Ask for fewer times.")
        width = len(grid.axes) + len(metrics) + len(sweep.kept) * len(setting.times)
        remedy = "Ask for fewer points, metrics or times, or for no trajectories."
        check_limit(grid.size * width, limits.SWEEP_VALUES, "values in the result", ("analysis",), remedy)
        model.check({axis.input: outline(axis.values) for axis in grid.axes})
        return cls(sweep, grid, extrema)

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


def points_of(setting: Setting, vary: Mapping[str, Spaced | Floats], is_a_grid: bool) -> Grid | Rows:
    if is_a_grid:
        check_limit(len(vary), limits.SWEEP_AXES, "axes", VARY, 'With "grid": false they go together row by row.')
    axes, mistakes, inputs = [], Mistakes(), setting.inputs()
    for name, values in vary.items():
        with mistakes.gathered():
            axes.append(Axis(name, inputs.add(name, (*VARY, name), outline(values)), values))
    mistakes.raise_any()
    for axis in (axis for axis in axes if not is_a_grid and len(axis.values) != len(axes[0].values)):
        message = f"this has {len(axis.values):,} values, and {axes[0].name} has {len(axes[0].values):,}. {SAME_LENGTH}"
        raise invalid("invalid_value", (*VARY, axis.name), message)
    grid = Grid(axes) if is_a_grid else Rows(axes)
    check_limit(grid.size, limits.SWEEP_POINTS, "points", VARY)
    return grid
