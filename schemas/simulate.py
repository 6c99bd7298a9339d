"""The `simulate` analysis on the wire."""

from typing import Literal, Self

from lagwave import limits
from lagwave.analysis.simulate import Simulation
from lagwave.mistakes import check_limit
from schemas.base import Reply, Request
from schemas.setting import Accuracy, ResultWarning, Setting, SolverReport


class SimulateRequest(Request):
    kind: Literal["simulate"] = "simulate"

    def resolve(self, setting: Setting) -> tuple[Self, Simulation]:
        values = len(setting.times) * len(setting.model.system.series)
        check_limit(values, limits.SIMULATION_VALUES, "values in all series", ("time",), "Ask for fewer times.")
        setting.model.check({})
        return self, Simulation(setting.model, setting.end, setting.times, setting.solver)


class Peak(Reply):
    value: float | None
    time: float | None


class SimulationReport(SolverReport):
    step_tolerance: float


class SimulateResult(Reply):
    kind: Literal["simulate"]
    t: list[float]
    series: dict[str, list[float | None]]
    peaks: dict[str, Peak]
    accuracy: Accuracy
    solver: SimulationReport
    warnings: list[ResultWarning]
