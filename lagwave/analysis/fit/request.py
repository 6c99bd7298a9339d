"""The fields of `fit`, and the step from them to its work."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, PrivateAttr, Tag

from lagwave import limits
from lagwave.analysis.fit.bands import Bands
from lagwave.analysis.fit.fit import Fit
from lagwave.analysis.fit.gauge import Unknown
from lagwave.analysis.fit.losses import LossName
from lagwave.analysis.fit.misfit import Misfit
from lagwave.analysis.fit.report import Wanted
from lagwave.analysis.fit.screening import distant_start, doubtful_meanings, screened
from lagwave.analysis.fit.unfitted import Unfitted
from lagwave.analysis.kind import AnalysisBase
from lagwave.data.cells import DATA
from lagwave.data.observations import Observations, observations, too_early
from lagwave.data.sources import Data, DataSource
from lagwave.fields import Count, Flag, Number
from lagwave.mistakes import Source, check_limit, invalid
from lagwave.model.evaluation import Floats
from lagwave.model.model import Model
from lagwave.model.names import Names
from lagwave.solvers.problem import Problem
from lagwave.study.checks.accuracy import warning
from lagwave.study.checks.verification import whole_solution
from lagwave.study.doubted import with_doubts
from lagwave.study.plan import Analysis
from lagwave.study.ranges import Ends, Seed, resolve_ranges
from lagwave.study.setting import Setting
from lagwave.study.times import Time

Weight = Annotated[Number, Field(ge=0, le=1e100)]
Weights = Annotated[
    Annotated[Weight, Tag("<number>")] | Annotated[list[Weight], Field(fail_fast=True), Tag("<list>")],
    Discriminator(lambda value: "<list>" if isinstance(value, list) else "<number>"),
]
ESTIMATE, FORECAST = ("analysis", "estimate"), ("analysis", "forecast")


class FitRequest(AnalysisBase):
    kind: Literal["fit"]
    data: Data = Field(
        description="A column t and one for each observed series or new(rate), with null for a gap, and perhaps the "
        "numbers interval, from and until; or the text of a CSV file; or a workbook"
    )
    estimate: dict[str, Ends] = Field(
        max_length=limits.ESTIMATES,
        description="The bounds of each parameter or initial.S. With none, the model is set beside the data",
    )
    loss: LossName = Field(default="least-squares", description="least-squares, log, poisson or negative-binomial")
    weights: dict[str, Weights] = Field(
        default={}, description="For a series: one number, or one for each row of the data"
    )
    omit_impossible: Flag = Field(
        default=False,
        description="Leaves out what the loss cannot take, such as a negative count, and counts from before the start",
    )
    intervals: Literal["linear", "profile"] = Field(
        default="linear", description="From the model linearised at the estimates, or from the profile likelihood"
    )
    metrics: list[str] = Field(
        default=[], max_length=limits.ESTIMATES, description="Such as R0 or peak(I), each with its interval"
    )
    forecast: Count = Field(
        default=0, ge=0, le=limits.BAND_VALUES, description="How many rows to forecast past the data"
    )
    starts: Count = Field(default=12, ge=1, le=limits.STARTS, description="From how many places the optimiser starts")
    seed: Seed = Field(default=0, description="Of the starts")
    _read: Observations | None = PrivateAttr(default=None)
    _has_a_start: bool = PrivateAttr(default=False)

    def model(self, build: Callable[[Sequence[Source]], Model]) -> Model:
        return self._source.model(build)

    def span(self, model: Model, time: Time, usual_span: float | None) -> Time:
        data, self._has_a_start = self.observations(model), time.start is not None
        first, last = data.times[[0, -1]].tolist()
        if first < time.origin:
            raise invalid("out_of_range", DATA, too_early(first, time.origin))
        what, last = ("forecast goes", float(self._ahead(data)[-1])) if self.forecast else ("data go", last)
        if time.end is not None and last > time.end:
            message = f"the {what} on to t = {last:g}. Leave this out, or raise it."
            raise invalid("out_of_range", ("time", "end"), message)
        last = max([last, *(time.at or ())])
        return (time.model_copy(update={"end": last}) if time.end is None and last > time.origin else time).filled(1.0)

    def resolve(self, setting: Setting) -> tuple[Self, Analysis]:
        model, system, data = setting.model, setting.model.system, self.observations(setting.model)
        if not self.estimate and (
            self.loss != "least-squares" or self.metrics or self.forecast or self.intervals != "linear"
        ):
            message = (
                "this is empty, so the model is only compared with the data. Name a parameter to estimate, or leave "
                "out loss, metrics, forecast and intervals."
            )
            raise invalid("invalid_value", ESTIMATE, message)
        factors = resolve_ranges(dict(self.estimate), setting, ESTIMATE)[1] if self.estimate else []
        unknowns = sorted(Unknown(name, key, within.low, within.high) for name, key, within in factors)
        check_limit(
            len(setting.times) * len(system.series), limits.SIMULATION_VALUES, "values in all series", ("time",)
        )
        weights = self._weights(system.series, data)
        data = screened(data, weights, self.loss, system, self.omit_impossible)
        if (count := int((~np.isnan(data.values) & (weights > 0)).sum())) < len(unknowns):
            raise invalid(
                "invalid_value",
                DATA,
                f"{count} observations are too few to determine {len(unknowns)} unknowns. Add data, or estimate fewer "
                "parameters.",
            )
        misfit = Misfit(Problem(model, setting.end, setting.solver), unknowns, data, self.loss, weights)
        curves, ahead = whole_solution(model, setting.end, setting.times, setting.solver), self._ahead(data)
        profiles = self.intervals == "profile" and misfit.freedom > 0
        wanted = Wanted(curves, setting.metrics(self.metrics), ahead, Bands(misfit, setting.times, ahead), profiles)
        doubts = [*data.doubts, *doubtful_meanings(data, self.data, system)]
        doubts += () if self._has_a_start else distant_start(data, system.start)
        work = Fit(misfit, wanted, self.starts, self.seed) if unknowns else Unfitted(misfit, wanted)
        return self, with_doubts(work, [warning(*doubt) for doubt in doubts])

    def observations(self, model: Model) -> Observations:
        if self._read is None:
            self._read = observations(self._source.columns(model.system), model.system.start)
        return self._read

    @cached_property
    def _source(self) -> DataSource:
        return DataSource(self.data)

    def _ahead(self, data: Observations) -> Floats:
        """The times of the forecast's rows."""
        pace = data.source.pace
        check_limit(self.forecast * len(data.series), limits.BAND_VALUES, "values to forecast", FORECAST)
        if not self.forecast:
            return np.empty(0)
        if np.isnan(pace.step):
            raise invalid(
                "invalid_value",
                FORECAST,
                "the data have one time only, so there is no spacing for the forecast to continue. Add data at "
                "another time, or leave out forecast.",
            )
        return pace.later(data.times[-1:], np.arange(1.0, self.forecast + 1))

    def _weights(self, names: Names, data: Observations) -> Floats:
        weights, path, source = np.ones_like(data.values), ("analysis", "weights"), data.source
        for series, (name, given) in zip(names.indices(self.weights, path), self.weights.items(), strict=True):
            if series not in data.series:
                raise invalid("invalid_value", (*path, name), "the data have no such column.")
            if isinstance(given, list) and len(given) != source.given:
                message = f"there are {len(given)} weights for {source.given} rows of data."
                raise invalid("invalid_value", (*path, name), message)
            column = np.array(given)[source.rows[data.order]] if isinstance(given, list) else given
            weights[:, data.series.index(series)] = column
        return weights
