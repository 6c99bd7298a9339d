"""The fields of `sweep`, and the step from them to its work."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from lagwave import limits
from lagwave.analysis.kind import AnalysisBase
from lagwave.analysis.sweep.sweep import GridSweep, points_of
from lagwave.fields import Bound, Count, Flag, Numbers, Request
from lagwave.model.evaluation import Floats
from lagwave.study.grid import Spaced
from lagwave.study.metrics import MetricTexts, default_metrics, is_r0
from lagwave.study.setting import Setting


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

    def spaced(self) -> Spaced:
        return Spaced(self.start, self.stop, self.points, self.scale == "log")


AxisRequest = Annotated[
    Annotated[Numbers, Tag("<list>")] | Annotated[SpacedAxis, Tag("<spaced>")],
    Discriminator(lambda value: "<spaced>" if isinstance(value, dict | SpacedAxis) else "<list>"),
]


class SweepRequest(AnalysisBase):
    kind: Literal["sweep"]
    vary: dict[str, AxisRequest] = Field(
        min_length=1,
        max_length=limits.SWEEP_COLUMNS,
        description="For parameters, and initial values as initial.S: a list of values, or from, to, points and scale",
    )
    grid: Flag = Field(
        default=True, description="Solve every combination. Otherwise the axes go together, row by row, as draws do"
    )
    metrics: MetricTexts | None = Field(
        default=None, description="Default: the peak, its time and the final value of each state"
    )
    trajectories: Flag = Field(default=False, description="Keep every series at the output times, for each point")
    extrema: Flag = Field(default=True, description="With one axis, locate each metric's extrema by further solves")

    def needs_time(self) -> bool:
        return self.trajectories or not self.metrics or not all(map(is_r0, self.metrics))

    def resolve(self, setting: Setting) -> tuple[Self, GridSweep]:
        texts = default_metrics(setting.model.system) if self.metrics is None else self.metrics
        vary = {name: axis_values(given) for name, given in self.vary.items()}
        sweep = GridSweep.of(setting, points_of(setting, vary, self.grid), texts, self.trajectories, self.extrema)
        return self.model_copy(update={"metrics": texts}), sweep


def axis_values(given: list[float] | SpacedAxis) -> Spaced | Floats:
    return given.spaced() if isinstance(given, SpacedAxis) else np.array(given)
