"""The `sweep` analysis on the wire."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from lagwave import limits
from lagwave.analysis.kind import AnalysisBase
from lagwave.analysis.sweep.sweep import GridSweep
from lagwave.fields import Count, Flag, Numbers, Reply, Request
from lagwave.model.evaluation import Floats
from lagwave.study.grid import Spaced
from lagwave.study.metrics import default_metrics, is_r0
from lagwave.study.setting import Setting
from schemas.setting import Accuracy, Bound, MetricTexts, ResultWarning
from schemas.solver import SweepReport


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
        min_length=1, max_length=limits.SWEEP_AXES, description="Parameters, and initial values as initial.S"
    )
    metrics: MetricTexts | None = Field(
        default=None, description="Default: the peak, its time and the final value of each state"
    )
    trajectories: Flag = False
    extrema: Flag = Field(default=True, description="With one axis, locate each metric's extrema by further solves")

    def needs_time(self) -> bool:
        return self.trajectories or not self.metrics or not all(map(is_r0, self.metrics))

    def resolve(self, setting: Setting) -> tuple[Self, GridSweep]:
        texts = default_metrics(setting.model.system) if self.metrics is None else self.metrics
        vary = {name: axis_values(given) for name, given in self.vary.items()}
        sweep = GridSweep.of(setting, vary, texts, self.trajectories, self.extrema)
        return self.model_copy(update={"metrics": texts}), sweep


def axis_values(given: list[float] | SpacedAxis) -> Spaced | Floats:
    return given.spaced() if isinstance(given, SpacedAxis) else np.array(given)


class PointFailure(Reply):
    index: int = Field(description="Of the point in the whole sweep")
    code: str
    detail: str
    time: float
    variable: str | None


class Extremum(Reply):
    type: Literal["max", "min"]
    at: float
    value: float


class SweepAccuracy(Accuracy):
    checked: int = Field(description="How many points were solved again, more tightly")


class SweepResult(Reply):
    kind: Literal["sweep"]
    points: int = Field(description="In the whole sweep, also where this is one page of it")
    parameters: dict[str, list[float]]
    metrics: dict[str, list[float | None]]
    failures: list[PointFailure]
    accuracy: SweepAccuracy
    solver: SweepReport
    warnings: list[ResultWarning]
    extrema: dict[str, list[Extremum]] | None = Field(default=None, description="With one axis, for each metric")
    t: list[float] | None = None
    series: dict[str, list[list[float | None]]] | None = None
