"""The result of `simulate` on the wire."""

from typing import Literal

from pydantic import Field

from lagwave.fields import Reply
from lagwave.study.checks.accuracy import ResultWarning
from schemas.parts import Accuracy, BySeries, Series, SimulationReport


class Peak(Reply):
    value: float | None
    time: float | None


class SimulationAccuracy(Accuracy):
    max_residual: BySeries | None = Field(default=None, description="Wavelets: of each equation, between the nodes")


class Wavelet(Reply):
    M: int
    breakpoints: list[float]
    coefficients: dict[str, list[list[float | None]]] = Field(description="For each state, M for each interval")


class FiredEvent(Reply):
    time: float = Field(description="Of the change, so with any `after`")
    index: int = Field(description="In the scenario's interventions, or in the model's events")
    source: Literal["scenario", "model"]
    member: str | None = Field(default=None, description="The labels that it fired for, if its timing has an index")


class SimulateResult(Reply):
    kind: Literal["simulate"]
    t: list[float]
    series: Series
    peaks: dict[str, Peak]
    accuracy: SimulationAccuracy
    solver: SimulationReport
    warnings: list[ResultWarning]
    events: list[FiredEvent] | None = Field(default=None, description="In order, if there can be any")
    wavelet: Wavelet | None = None
