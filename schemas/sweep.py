"""The result of `sweep` on the wire."""

from typing import Literal

from pydantic import Field

from lagwave.fields import Reply
from lagwave.study.checks.accuracy import ResultWarning
from schemas.parts import Accuracy, SweepReport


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
