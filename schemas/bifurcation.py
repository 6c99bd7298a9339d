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
    criticality: Literal["supercritical", "subcritical"] | None = Field(default=None, description="Of a Hopf point")
    lyapunov: float | None = Field(default=None, description="Its first Lyapunov coefficient")
    branch: int = Field(description="The index of the branch that it was found on")
    changes_stability: bool | None = Field(description="False where that branch is unstable on both sides")


class OrbitPoint(Reply):
    type: Literal["period-doubling", "fold", "torus", "branch-point"]
    at: float
    period: float
    min: BySeries
    max: BySeries
    error: float = Field(description="Of `at`, relative")


class Orbits(Reply):
    hopf: int = Field(description="The index of the point that the branch starts at")
    parameter: list[float]
    period: list[float]
    min: Series
    max: Series
    stable: list[bool | None]
    multiplier: list[float | None] = Field(description="The size of the largest Floquet multiplier but the trivial one")
    error: list[float] = Field(description="Relative, in the states, the period and the parameter")
    points: list[OrbitPoint]
    end: Literal["range", "hopf", "homoclinic", "period-doubling", "negative", "extinction", "infinity", "stuck"]
    end_hopf: int | None = Field(description="The index of the point that it ends at")


class Curve(Reply):
    type: Literal["hopf", "fold", "transcritical", "pitchfork"]
    parameters: dict[str, list[float]]
    state: Series
    omega: list[float] | None
    changes_stability: list[bool | None]
    ends: list[Literal["range", "loop", "zero", "infinity", "stuck"]] = Field(description="Why it starts and stops")


class StableEquilibrium(Reply):
    state: BySeries
    free: bool | None = Field(description="Whether nobody is infected; null without new_infections")


class Region(Reply):
    parameters: dict[str, float] = Field(description="A place well inside")
    stable: list[StableEquilibrium] | None = Field(description="At that place. Null where it is in doubt")
    outline: dict[str, list[float]] = Field(description="Later regions may lie inside it")


class BifurcationResult(Reply):
    kind: Literal["bifurcation"]
    branches: list[Branch]
    points: list[BifurcationPoint]
    orbits: list[Orbits] | None = Field(default=None, description="If they were asked for")
    curves: list[Curve] | None = Field(default=None, description="For two parameters, in the place of the branches")
    regions: list[Region] | None = Field(default=None, description="Into which the curves cut the two ranges")
    search: Search
    warnings: list[ResultWarning]
