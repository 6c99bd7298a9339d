"""The fields that the results of all analyses share."""

from pydantic import Field

from lagwave.fields import Reply

Series = dict[str, list[float | None]]
BySeries = dict[str, float | None]


class Accuracy(Reply):
    estimated_error: BySeries = Field(description="Absolute; null where it could not be measured")


class RunError(Reply):
    code: str
    detail: str
    time: float | None = Field(default=None, description="Where integration broke down")
    variable: str | None = Field(default=None, description="The state that broke it")


class SolverReport(Reply):
    method: str
    steps: int = Field(description="Or intervals")


class SweepReport(SolverReport):
    points: dict[str, int] = Field(description="How many points each method solved. `method` is the one with the most")


class SimulationReport(SolverReport):
    step_tolerance: float | None = Field(default=None, description="Left out where the grid is given")
    k: int | None = None
    M: int | None = None
    h: float | None = None
