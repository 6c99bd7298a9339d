"""The `simulate` analysis on the wire."""

from typing import Literal, Self

from pydantic import Field

from lagwave import limits
from lagwave.analysis.simulate import Simulation
from lagwave.mistakes import check_limit
from schemas.analysis import AnalysisBase
from schemas.base import Reply
from schemas.setting import Accuracy, BySeries, ResultWarning, Series, Setting
from schemas.solver import SimulationReport, check_kept_pieces


class SimulateRequest(AnalysisBase):
    kind: Literal["simulate"] = "simulate"

    def resolve(self, setting: Setting) -> tuple[Self, Simulation]:
        values = len(setting.times) * len(setting.model.system.series)
        check_limit(values, limits.SIMULATION_VALUES, "values in all series", ("time",), "Ask for fewer times.")
        check_kept_pieces(setting.solver, setting.model.system, setting.end, ("solver",))
        setting.model.check({})
        return self, Simulation(setting.model, setting.end, setting.times, setting.solver)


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
