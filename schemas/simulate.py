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


class SimulateResult(Reply):
    kind: Literal["simulate"]
    t: list[float]
    series: Series
    peaks: dict[str, Peak]
    accuracy: SimulationAccuracy
    solver: SimulationReport
    warnings: list[ResultWarning]
    wavelet: Wavelet | None = None
