"""The result of `scenarios` on the wire."""

from typing import Literal

from pydantic import Field

from lagwave.fields import Reply
from lagwave.study.checks.accuracy import ResultWarning
from schemas.parts import BySeries, Series

ByCase = dict[str, BySeries]


class CasesAccuracy(Reply):
    metrics: ByCase = Field(description="Absolute. That of a difference is at most the sum of two")
    estimated_error: ByCase = Field(description="Of the series")


class ScenariosResult(Reply):
    kind: Literal["scenarios"]
    t: list[float]
    series: dict[str, Series] = Field(description="By case. One that failed has nulls, and a warning says why")
    metrics: ByCase
    differences: ByCase = Field(description="Each case's metric less the first case's")
    relative_differences: ByCase = Field(description="As shares of the first case's; null where that is 0")
    accuracy: CasesAccuracy
    warnings: list[ResultWarning]
