"""The fields of `bifurcation`, and the step from them to its work."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from lagwave import limits
from lagwave.analysis.bifurcation.bifurcation import Bifurcation
from lagwave.analysis.kind import AnalysisBase
from lagwave.fields import Bound, Count, Request
from lagwave.study.setting import Setting


class Span(Request):
    start: Bound = Field(alias="from")
    stop: Bound = Field(alias="to")
    points: Count = Field(default=50, ge=2, le=limits.BRANCH_POINTS, description="At least so many across the range")

    @model_validator(mode="after")
    def _has_a_length(self) -> Self:
        if abs(self.start - self.stop) <= 1e-9 * abs(self.start):
            raise ValueError("from and to must differ")
        return self


class BifurcationRequest(AnalysisBase):
    kind: Literal["bifurcation"]
    vary: dict[str, Span] = Field(min_length=1, max_length=1, description="One parameter, or an initial value")

    def needs_time(self) -> bool:
        return False

    def resolve(self, setting: Setting) -> tuple[Self, Bifurcation]:
        setting.check_steady(("analysis", "kind"))
        ((name, span),) = self.vary.items()
        values = np.linspace(span.start, span.stop, 1001)
        key = setting.inputs().add(name, ("analysis", "vary", name), values)
        setting.model.check({key: values})
        return self, Bifurcation(setting.model, name, key, (span.start, span.stop), span.points)
