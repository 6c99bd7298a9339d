"""The result of `uncertainty` on the wire."""

from typing import Literal

from pydantic import Field

from lagwave.fields import Reply
from lagwave.study.checks.accuracy import ResultWarning
from schemas.parts import BySeries, Series, SweepReport
from schemas.sweep import SweepAccuracy


class EnsembleResult(Reply):
    samples: int
    solves: int
    failed: int = Field(description="Solves. They are left out, with a warning")
    solver: SweepReport
    warnings: list[ResultWarning]


class BandAccuracy(SweepAccuracy):
    sampling_error: BySeries = Field(description="Half of the widest 95% interval of any of a series' quantiles")


class UncertaintyResult(EnsembleResult):
    kind: Literal["uncertainty"]
    t: list[float]
    quantiles: dict[str, Series] = Field(description="By series, and then by level")
    accuracy: BandAccuracy
