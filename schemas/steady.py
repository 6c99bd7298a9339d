"""The `stability` and `bifurcation` analyses on the wire."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from lagwave import limits
from lagwave.analysis.bifurcation.bifurcation import Bifurcation
from lagwave.analysis.kind import AnalysisBase
from lagwave.analysis.stability.stability import Stability
from lagwave.fields import Count, Reply, Request
from lagwave.study.setting import Setting
from schemas.setting import Bound, BySeries, ResultWarning, Series


class StabilityRequest(AnalysisBase):
    kind: Literal["stability"]

    def needs_time(self) -> bool:
        return False

    def resolve(self, setting: Setting) -> tuple[Self, Stability]:
        setting.check_steady(("analysis", "kind"))
        setting.model.check({})
        return self, Stability(setting.model)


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


class Root(Reply):
    re: float
    im: float


class Equilibrium(Reply):
    state: BySeries = Field(description="A sink is null unless conserved totals fix it")
    free: bool | None = Field(description="Whether nobody is infected; null without new_infections")
    isolated: bool = Field(description="False where this stands for a whole line or plane of equilibria")
    stable: bool | None
    roots: list[Root] = Field(description="Rightmost first, with one of each conjugate pair")


class Search(Reply):
    method: str
    starts: int
    sinks: list[str] = Field(description="States that no rate depends on. They need not come to rest")
    conserved: list[dict[str, float]] = Field(description="The weights of each total that is kept at its initial value")
    left_out_negative: bool | None = Field(default=None, description="Whether it met any with a negative population")


class StabilityResult(Reply):
    kind: Literal["stability"]
    r0: float | None
    free_state: BySeries | None = Field(description="Where R0 was taken")
    r0_indices: BySeries | None = Field(description="(p/R0) dR0/dp for each parameter")
    equilibria: list[Equilibrium]
    search: Search
    warnings: list[ResultWarning]


class Branch(Reply):
    parameter: list[float]
    state: Series
    stable: list[bool | None]
    isolated: bool


class BifurcationPoint(Reply):
    type: Literal["hopf", "fold", "transcritical", "pitchfork"]
    at: float
    state: BySeries
    omega: float | None = Field(description="The angular frequency at a Hopf point")
    direction: Literal["destabilizing", "stabilizing", "forward", "backward"] | None
    branch: int = Field(description="The index of the branch that it was found on")
    changes_stability: bool | None = Field(description="False where that branch is unstable on both sides")


class BifurcationResult(Reply):
    kind: Literal["bifurcation"]
    branches: list[Branch]
    points: list[BifurcationPoint]
    search: Search
    warnings: list[ResultWarning]
