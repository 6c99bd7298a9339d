"""The result of `sensitivity` on the wire."""

from typing import Literal

from pydantic import Field

from lagwave.fields import Reply
from lagwave.study.checks.accuracy import ResultWarning
from schemas.parts import BySeries, Series
from schemas.sweep import SweepAccuracy
from schemas.uncertainty import EnsembleResult


class Reversal(Reply):
    parameter: str
    series: str
    metrics: list[str] = Field(description="The earlier and the later one, whose indices differ in sign")


class UndefinedIndex(Reply):
    parameter: str
    metric: str
    code: str
    detail: str


class SensitivityAccuracy(Reply):
    estimated_error: dict[str, BySeries] = Field(description="Of each index")


class SensitivityResult(Reply):
    kind: Literal["sensitivity"]
    method: Literal["secant", "local"]
    baseline: BySeries = Field(description="Each metric at the scenario's own parameters")
    indices: dict[str, BySeries] = Field(description="By parameter and metric: (p/X) dX/dp")
    ranking: dict[str, list[str]] = Field(description="For each metric, the parameters by falling magnitude")
    reversals: list[Reversal]
    undefined: list[UndefinedIndex] = Field(description="Why each null in indices is null")
    accuracy: SensitivityAccuracy
    warnings: list[ResultWarning]
    t: list[float] | None = None
    series: dict[str, Series] | None = None


class GlobalSensitivityResult(EnsembleResult):
    kind: Literal["sensitivity"]
    method: Literal["sobol", "morris", "prcc"]
    indices: dict[str, dict[str, dict[str, float | list[float | None] | None]]] = Field(
        description="By parameter and metric: first and total; mu, mu_star and sigma; or prcc and p_value"
    )
    ranking: dict[str, list[str]]
    accuracy: SweepAccuracy
