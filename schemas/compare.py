"""The result of `compare` on the wire."""

from typing import Literal

from pydantic import Field

from lagwave.fields import Reply
from lagwave.study.checks.accuracy import ResultWarning
from schemas.parts import BySeries, RunError, Series, SimulationReport


class Reference(Reply):
    solver: SimulationReport
    series: Series
    estimated_error: BySeries


class Compared(Reply):
    solver: SimulationReport
    series: Series | None
    max_error: BySeries | None = Field(description="From the reference, over the output times")
    max_residual: BySeries | None = Field(description="Of each state's equation, between the method's nodes")
    seconds: float | None = Field(description="In compiled code, for the solve that is returned")
    warnings: list[ResultWarning]
    error: RunError | None = Field(description="Why this solver failed. Its numbers are then null")


class CompareResult(Reply):
    kind: Literal["compare"]
    t: list[float]
    reference: Reference
    solvers: list[Compared]
    warnings: list[ResultWarning]
