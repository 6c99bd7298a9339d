"""The fields that the requests and results of all analyses share."""

from typing import Annotated

from pydantic import Field

from lagwave import limits
from lagwave.fields import Count, Number, Numbers, Reply, Request
from lagwave.mistakes import invalid
from lagwave.model.evaluation import Floats
from lagwave.study.times import DEFAULT_POINTS, checked_end, output_times

Bound = Annotated[Number, Field(ge=-1e300, le=1e300)]
MetricTexts = Annotated[list[str], Field(max_length=limits.METRICS, fail_fast=True)]
Series = dict[str, list[float | None]]
BySeries = dict[str, float | None]


class Time(Request):
    """Time starts at 0. Give `points`, evenly spaced up to `end`, or the times themselves in `at`."""

    end: Annotated[Number, Field(gt=0)] | None = None
    points: Annotated[Count, Field(ge=2, le=limits.OUTPUT_POINTS)] | None = None
    at: Annotated[Numbers, Field(max_length=limits.OUTPUT_POINTS)] | None = None

    def filled(self, default_end: float | None) -> "Time":
        if self.at and self.points:
            raise invalid("invalid_value", ("time", "points"), "give either points or at, not both.")
        end = checked_end(self.end, self.at, default_end)
        return self.model_copy(update={"end": end, "points": None if self.at else self.points or DEFAULT_POINTS})

    def times(self) -> Floats:
        return output_times(self.end or 0.0, self.at, self.points or 0)


class ResultWarning(Reply):
    code: str = Field(description="Such as accuracy_not_reached or negative_state")
    detail: str
    parameters: list[str] | None = Field(default=None, description="The estimates that it is about")
    samples: int | None = Field(default=None, description="How many would do")


class Accuracy(Reply):
    estimated_error: BySeries = Field(description="Absolute; null where it could not be measured")


class RunError(Reply):
    code: str
    detail: str
    time: float | None = Field(default=None, description="Where integration broke down")
    variable: str | None = Field(default=None, description="The state that broke it")
