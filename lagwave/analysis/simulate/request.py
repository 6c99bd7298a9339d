"""The fields of `simulate`, and the step from them to its work."""

from typing import Literal, Self

from lagwave.analysis.kind import AnalysisBase
from lagwave.analysis.simulate.simulate import Simulation
from lagwave.study.setting import Setting


class SimulateRequest(AnalysisBase):
    kind: Literal["simulate"] = "simulate"

    def resolve(self, setting: Setting) -> tuple[Self, Simulation]:
        return self, Simulation(setting)
