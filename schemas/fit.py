"""The result of `fit` on the wire."""

from typing import Literal

from pydantic import Field

from lagwave.fields import Reply
from lagwave.study.checks.accuracy import ResultWarning
from schemas.parts import Accuracy, BySeries, Series


class Estimate(Reply):
    value: float
    value_interval: list[float | None] = Field(description="95%, within the bounds")
    standard_error: float | None
    on_bound: Literal["lower", "upper"] | None


class Starts(Reply):
    tried: int
    failed: int
    agreeing: int = Field(description="How many reached the best fit")


class FitResult(Reply):
    kind: Literal["fit"]
    estimates: dict[str, Estimate]
    correlations: dict[str, BySeries]
    rss: float = Field(description="The sum of the squared residuals, unweighted")
    loss: float | None = Field(description="What was minimised")
    starts: Starts
    t: list[float]
    series: Series = Field(description="The fitted curves")
    data: Series = Field(description="The observations as they were read, in order of time")
    residuals: Series = Field(description="Observed less fitted, for each row of data")
    accuracy: Accuracy
    warnings: list[ResultWarning]
