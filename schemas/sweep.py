"""The `sweep` analysis on the wire."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from lagwave import limits
from lagwave.analysis.grid import Axis, Grid, Spaced
from lagwave.analysis.metrics import default_metrics, parse_metrics
from lagwave.analysis.sweep import Sweep
from lagwave.mistakes import Mistakes, check_limit, invalid, quoted
from lagwave.model.model import Input
from schemas.base import Count, Flag, Number, Numbers, Reply, Request
from schemas.setting import Accuracy, ResultWarning, Setting, SolverReport, check_range

VARY = ("analysis", "vary")
Bound = Annotated[Number, Field(ge=-1e300, le=1e300)]


class SpacedAxis(Request):
    start: Bound = Field(alias="from")
    stop: Bound = Field(alias="to")
    points: Count = Field(ge=1, le=limits.SWEEP_POINTS)
    scale: Literal["linear", "log"] = "linear"

    @model_validator(mode="after")
    def _has_a_logarithm(self) -> Self:
        if self.scale == "log" and min(self.start, self.stop) <= 0 <= max(self.start, self.stop):
            raise ValueError("a log scale cannot touch or cross 0")
        return self


AxisRequest = Annotated[
    Annotated[Numbers, Tag("<list>")] | Annotated[SpacedAxis, Tag("<spaced>")],
    Discriminator(lambda value: "<spaced>" if isinstance(value, dict | SpacedAxis) else "<list>"),
]


class SweepRequest(Request):
    kind: Literal["sweep"]
    vary: dict[str, AxisRequest] = Field(
        min_length=1, max_length=limits.SWEEP_AXES, description="Parameters, and initial values as initial.S"
    )
    metrics: Annotated[list[str], Field(max_length=limits.METRICS, fail_fast=True)] | None = Field(
        default=None, description="Default: the peak, its time and the final value of each state"
    )
    trajectories: Flag = False

    def resolve(self, setting: Setting) -> tuple[Self, Sweep]:
        model, path = setting.model, ("analysis", "metrics")
        grid = self._grid(setting)
        texts = default_metrics(model.system) if self.metrics is None else self.metrics
        if not (texts or self.trajectories):
            raise invalid("invalid_value", path, "ask for at least one metric, or for trajectories.")
        check_limit(sum(map(len, texts)), limits.MODEL_LENGTH, "characters of metrics", path)
        metrics = parse_metrics(texts, model.system, setting.end, path)
        times = setting.times if self.trajectories else None
        sweep = Sweep(model, setting.end, times, setting.solver, grid, metrics)

        sampled = len(sweep.problem.times) * len(sweep.problem.sampled)
        check_limit(sampled, limits.SIMULATION_VALUES, "values for each point", ("time",), "Ask for fewer times.")
        width = len(grid.axes) + len(metrics) + len(sweep.kept) * len(setting.times)
        remedy = "Ask for fewer points, metrics or times, or for no trajectories."
        check_limit(grid.size * width, limits.SWEEP_VALUES, "values in the result", ("analysis",), remedy)
        model.check({axis.input: axis.outline() for axis in grid.axes})
        return self.model_copy(update={"metrics": texts}), sweep

    def _grid(self, setting: Setting) -> Grid:
        axes: dict[Input, Axis] = {}
        mistakes = Mistakes()
        for name, given in self.vary.items():
            with mistakes.gathered():
                path = (*VARY, name)
                key = setting.model.input(name, path)
                if key in axes:
                    raise invalid("duplicate_name", path, f"this is {quoted(axes[key].name)} again.")
                if isinstance(given, SpacedAxis):
                    axes[key] = Axis(name, key, Spaced(given.start, given.stop, given.points, given.scale == "log"))
                else:
                    axes[key] = Axis(name, key, np.array(given))
                check_range(setting.entry, setting.model, key, axes[key].outline(), path)
        mistakes.raise_any()
        grid = Grid(list(axes.values()))
        check_limit(grid.size, limits.SWEEP_POINTS, "points", VARY)
        return grid


class PointFailure(Reply):
    index: int = Field(description="Of the point in the whole sweep")
    code: str
    detail: str
    time: float
    variable: str | None


class SweepAccuracy(Accuracy):
    checked: int = Field(description="How many points were solved again, more tightly")


class SweepResult(Reply):
    kind: Literal["sweep"]
    points: int = Field(description="In the whole sweep, also where this is one page of it")
    parameters: dict[str, list[float]]
    metrics: dict[str, list[float | None]]
    failures: list[PointFailure]
    accuracy: SweepAccuracy
    solver: SolverReport
    warnings: list[ResultWarning]
    t: list[float] | None = None
    series: dict[str, list[list[float | None]]] | None = None
