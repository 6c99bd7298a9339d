"""The result of `control` on the wire."""

from typing import Literal

from pydantic import Field

from lagwave.fields import Reply
from lagwave.model.inputs.tables import Between
from lagwave.study.checks.accuracy import ResultWarning
from schemas.parts import Accuracy, Series


class ControlTable(Reply):
    t: list[float]
    values: list[float]
    between: Between


class Switch(Reply):
    control: str
    time: float
    within: float = Field(description="How far off the time may be")
    before: float
    after: float


class KeptConstraint(Reply):
    constraint: str
    margin: float = Field(description="The least room that is left. Negative where the constraint is exceeded")
    time: float | None = Field(description="When that is; null for an integral")
    price: float = Field(description="What the objective would fall by, for each unit by which this were eased")


class LocalMinimum(Reply):
    objective: float
    error: float
    starts: int = Field(description="How many ended here")
    tables: dict[str, ControlTable]


class ControlStart(Reply):
    start: str
    status: Literal["converged", "not_converged", "infeasible", "failed"]
    objective: float | None = Field(description="Where it ended")
    minimum: int | None = Field(description="Its place in minima")


class ControlAccuracy(Accuracy):
    objective: float | None = Field(description="How far that may be from the local minimum; null if unknown")
    intervals: int = Field(description="Of the last mesh")


class ControlResult(Reply):
    kind: Literal["control"]
    objective: float = Field(description="Of the best local minimum that was found, by simulating its tables")
    baseline_objective: float | None = Field(description="At the scenario's values; null if those cannot be simulated")
    t: list[float]
    controls: Series
    series: Series
    baseline: Series | None
    tables: dict[str, ControlTable] = Field(description="The controls, for the tables of a scenario or of a case")
    switches: list[Switch] = Field(description="Of the controls that the cost is linear in")
    constraints: list[KeptConstraint]
    minima: list[LocalMinimum] = Field(description="The best first. No search proves that there is no better one")
    starts: list[ControlStart]
    accuracy: ControlAccuracy
    warnings: list[ResultWarning]
