"""The result of `bifurcation` on the wire."""

from typing import Literal

from pydantic import Field

from lagwave.fields import Reply
from lagwave.study.checks.accuracy import ResultWarning
from schemas.parts import BySeries, Series
from schemas.stability import Search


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
