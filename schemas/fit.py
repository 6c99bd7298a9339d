"""The result of `fit` on the wire."""

from typing import Literal

from pydantic import Field

from lagwave.data.calendars import Form, Unit
from lagwave.fields import Reply
from lagwave.study.checks.accuracy import ResultWarning
from schemas.parts import Accuracy, BySeries, Series


class Estimate(Reply):
    value: float
    value_interval: list[float | None] = Field(description="95%, within the bounds. A profile's open end is null")
    standard_error: float | None
    on_bound: Literal["lower", "upper"] | None


class Derived(Reply):
    value: float | None
    value_interval: list[float | None] = Field(description="95%. An open end is null")


class FitBand(Reply):
    low: list[float | None] = Field(description="Of the curve, 95% at each time")
    high: list[float | None]
    prediction_low: list[float | None] | None = Field(default=None, description="Of a new observation")
    prediction_high: list[float | None] | None = None


class ForecastBand(FitBand):
    value: list[float | None]


class Forecast(Reply):
    t: list[float]
    dates: list[str] | None = None
    series: dict[str, ForecastBand]


class DataCalendar(Reply):
    """How the data's times were read."""

    form: Form
    column: str
    unit: Unit | None = Field(default=None, description="Of t")
    start_date: str | None = Field(default=None, description="Of the run")
    interval: float | None = Field(default=None, description="Over which new(…) counts, in t")


class Starts(Reply):
    tried: int
    failed: int
    agreeing: int = Field(description="How many reached the best fit")


class FitResult(Reply):
    kind: Literal["fit"]
    estimates: dict[str, Estimate]
    dispersion: dict[str, Derived] | None = Field(
        default=None, description="The negative binomial's k, in variance = m + m²/k. Null stands for infinity"
    )
    metrics: dict[str, Derived] | None = None
    correlations: dict[str, BySeries]
    rss: float = Field(description="The sum of the squared residuals, unweighted")
    loss: float | None = Field(description="What was minimised")
    log_likelihood: float | None = None
    aic: float | None = None
    starts: Starts
    calendar: DataCalendar | None = None
    t: list[float]
    dates: list[str] | None = Field(default=None, description="Of t, where the data had any")
    series: Series = Field(description="The fitted curves. A count is that of the interval before each time")
    bands: dict[str, FitBand] | None = Field(default=None, description="For each t")
    forecast: Forecast | None = None
    data: Series = Field(description="The observations as they were read, in order of time")
    data_dates: list[str] | None = Field(default=None, description="Of the rows. A week or a month has its first day")
    residuals: Series = Field(description="Observed less fitted, for each row of data")
    accuracy: Accuracy
    warnings: list[ResultWarning]
