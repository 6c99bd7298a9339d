"""The `fit` analysis on the wire."""

from datetime import date
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, PrivateAttr, Tag

from lagwave import limits
from lagwave.analysis.fit.fit import Fit
from lagwave.analysis.fit.misfit import Misfit, Unknown
from lagwave.analysis.kind import AnalysisBase
from lagwave.data.cells import DATA
from lagwave.data.observations import Observations, observations
from lagwave.data.sheets import Sheet, read_sheet
from lagwave.fields import Count, Number, Reply, Request
from lagwave.mistakes import check_limit, invalid
from lagwave.model.evaluation import Floats
from lagwave.model.model import Model
from lagwave.model.names import Names
from lagwave.study.checks.verification import whole_solution
from lagwave.study.ranges import Ends, Seed, resolve_ranges
from lagwave.study.setting import Setting
from schemas.setting import Accuracy, BySeries, ResultWarning, Series, Time

Column = Annotated[list[Number | None], Field(min_length=1, max_length=limits.OBSERVATIONS, fail_fast=True)]
Weight = Annotated[Number, Field(ge=0, le=1e100)]
Weights = Annotated[
    Annotated[Weight, Tag("<number>")] | Annotated[list[Weight], Field(fail_fast=True), Tag("<list>")],
    Discriminator(lambda value: "<list>" if isinstance(value, list) else "<number>"),
]


class CsvData(Request):
    csv: str = Field(max_length=limits.CSV_LENGTH, description="The file's text")
    time_column: str | None = Field(default=None, description="Default: the one called t, time, date, day or the like")
    columns: dict[str, str] = Field(default={}, max_length=limits.STATES, description="From a heading to a series")
    decimal: Literal[".", ","] | None = Field(default=None, description="Needed only where 1,234 could be either")
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        default=None, description="Needed only where 03/04/2020 could be either"
    )
    start_date: date | None = Field(
        default=None, description="The date of t = 0. Default: the earliest. Dates become days"
    )


def _tag(value: Any) -> str:
    return (
        "<csv>"
        if isinstance(value, CsvData) or (isinstance(value, dict) and "csv" in value and "t" not in value)
        else "<columns>"
    )


class FitRequest(AnalysisBase):
    kind: Literal["fit"]
    data: Annotated[
        Annotated[CsvData, Tag("<csv>")] | Annotated[dict[str, Column], Tag("<columns>")], Discriminator(_tag)
    ] = Field(description="A column t and one for each observed series, with null for a gap; or the text of a CSV file")
    estimate: dict[str, Ends] = Field(
        min_length=1, max_length=limits.ESTIMATES, description="The bounds of each parameter or initial.S"
    )
    loss: Literal["least-squares", "log", "poisson"] = "least-squares"
    weights: dict[str, Weights] = Field(
        default={}, description="For a series: one number, or one for each row of the data"
    )
    starts: Count = Field(default=12, ge=1, le=limits.STARTS)
    seed: Seed = 0
    _read: Observations | None = PrivateAttr(default=None)

    def span(self, model: Model, time: Time, usual_end: float | None) -> Time:
        last = float(self._observations(model.system.series).times[-1])
        if time.end is not None and last > time.end:
            raise invalid(
                "out_of_range", ("time", "end"), f"the data go on to t = {last:g}. Leave this out, or raise it."
            )
        return time.model_copy(update={"end": time.end or max([last, *(time.at or ())]) or 1.0}).filled(None)

    def resolve(self, setting: Setting) -> tuple[Self, Fit]:
        names = setting.model.system.series
        data, (_, factors) = (
            self._observations(names),
            resolve_ranges(dict(self.estimate), setting, ("analysis", "estimate")),
        )
        unknowns = sorted(Unknown(name, key, within.low, within.high) for name, key, within in factors)
        check_limit(len(setting.times) * len(names), limits.SIMULATION_VALUES, "values in all series", ("time",))
        misfit = Misfit(
            setting.model, setting.end, setting.solver, unknowns, data, self.loss, self._weights(names, data)
        )
        if len(misfit.observed) < len(unknowns):
            raise invalid(
                "invalid_value", DATA, f"{len(misfit.observed)} observations cannot fix {len(unknowns)} unknowns."
            )
        least = misfit.observed.min()
        if (self.loss == "log" and least <= 0) or (self.loss == "poisson" and least < 0):
            raise invalid(
                "invalid_value", ("analysis", "loss"), f"the {self.loss} loss cannot take the observation {least:g}."
            )
        return self, Fit(
            misfit, whole_solution(setting.model, setting.end, setting.times, setting.solver), self.starts, self.seed
        )

    def _observations(self, names: Names) -> Observations:
        if self._read is None:
            self._read = (
                read_sheet(Sheet(**dict(self.data)), names)
                if isinstance(self.data, CsvData)
                else _columns(self.data, names)
            )
        return self._read

    def _weights(self, names: Names, data: Observations) -> Floats:
        weights, path = np.ones_like(data.values), ("analysis", "weights")
        for series, (name, given) in zip(names.indices(self.weights, path), self.weights.items(), strict=True):
            if series not in data.series:
                raise invalid("invalid_value", (*path, name), "the data have no such column.")
            if isinstance(given, list) and len(given) != data.given:
                raise invalid(
                    "invalid_value", (*path, name), f"there are {len(given)} weights for {data.given} rows of data."
                )
            weights[:, data.series.index(series)] = (
                np.array(given)[list(data.rows)] if isinstance(given, list) else given
            )
        return weights


def _columns(data: dict[str, list[float | None]], names: Names) -> Observations:
    others = {name: np.array(column, dtype=float) for name, column in data.items()}
    if (times := others.pop("t", None)) is None or not others:
        raise invalid("missing_field", DATA, 'give a column "t" and one for each observed series, or else "csv".')
    for name, column in others.items():
        if len(column) != len(times):
            raise invalid(
                "invalid_value",
                (*DATA, name),
                f"this has {len(column)} entries, and t has {len(times)}. Use null for a gap.",
            )
        if len(untimed := np.flatnonzero(np.isnan(times) & ~np.isnan(column))):
            raise invalid(
                "invalid_value", (*DATA, "t", int(untimed[0])), f"{name} has an observation here, so it needs a time."
            )
    return observations(times, dict(zip(names.indices(others, DATA), others.values(), strict=True)))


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
