"""The `simulate` analysis on the wire."""

from typing import Literal, Self

from pydantic import Field

from lagwave.analysis.kind import AnalysisBase
from lagwave.analysis.simulate.simulate import Simulation
from lagwave.fields import Reply
from lagwave.study.setting import Setting
from schemas.setting import Accuracy, BySeries, ResultWarning, Series
from schemas.solver import SimulationReport


class SimulateRequest(AnalysisBase):
    kind: Literal["simulate"] = "simulate"

    def resolve(self, setting: Setting) -> tuple[Self, Simulation]:
        return self, Simulation(setting)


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
