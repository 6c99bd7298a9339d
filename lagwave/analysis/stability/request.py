"""The fields of `stability`, and the step from them to its work."""

from typing import Literal, Self

from lagwave.analysis.kind import AnalysisBase
from lagwave.analysis.stability.stability import Stability
from lagwave.study.setting import Setting


class StabilityRequest(AnalysisBase):
    kind: Literal["stability"]

    def needs_time(self) -> bool:
        return False

    def resolve(self, setting: Setting) -> tuple[Self, Stability]:
        setting.check_steady(("analysis", "kind"))
        setting.model.check({})
        return self, Stability(setting.model, setting.rebuilt)
