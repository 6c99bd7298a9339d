"""The fields of `fit`, and the step from them to its work."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, PrivateAttr, Tag

from lagwave import limits
from lagwave.analysis.fit.fit import Fit
from lagwave.analysis.fit.misfit import Misfit, Unknown
from lagwave.analysis.kind import AnalysisBase
from lagwave.data.cells import DATA
from lagwave.data.observations import Observations, from_columns, too_early
from lagwave.data.sheets import CsvData, read_sheet
from lagwave.fields import Count, Number
from lagwave.mistakes import check_limit, invalid
from lagwave.model.evaluation import Floats
from lagwave.model.model import Model
from lagwave.model.names import Names
from lagwave.study.checks.verification import whole_solution
from lagwave.study.ranges import Ends, Seed, resolve_ranges
from lagwave.study.setting import Setting
from lagwave.study.times import Time

Column = Annotated[list[Number | None], Field(min_length=1, max_length=limits.OBSERVATIONS, fail_fast=True)]
Weight = Annotated[Number, Field(ge=0, le=1e100)]
Weights = Annotated[
    Annotated[Weight, Tag("<number>")] | Annotated[list[Weight], Field(fail_fast=True), Tag("<list>")],
    Discriminator(lambda value: "<list>" if isinstance(value, list) else "<number>"),
]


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
    loss: Literal["least-squares", "log", "poisson"] = Field(
        default="least-squares", description="least-squares, log or poisson"
    )
    weights: dict[str, Weights] = Field(
        default={}, description="For a series: one number, or one for each row of the data"
    )
    starts: Count = Field(default=12, ge=1, le=limits.STARTS, description="From how many places the optimiser starts")
    seed: Seed = Field(default=0, description="Of the starts")
    _read: Observations | None = PrivateAttr(default=None)

    def span(self, model: Model, time: Time, usual_span: float | None) -> Time:
        first, last = self._observations(model).times[[0, -1]].tolist()
        if first < time.origin:
            raise invalid("out_of_range", DATA, too_early(first, time.origin))
        if time.end is not None and last > time.end:
            raise invalid(
                "out_of_range", ("time", "end"), f"the data go on to t = {last:g}. Leave this out, or raise it."
            )
        last = max([last, *(time.at or ())])
        return (time.model_copy(update={"end": last}) if time.end is None and last > time.origin else time).filled(1.0)

    def resolve(self, setting: Setting) -> tuple[Self, Fit]:
        names = setting.model.system.series
        data, (_, factors) = (
            self._observations(setting.model),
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

    def _observations(self, model: Model) -> Observations:
        names, start = model.system.series, model.system.start
        if self._read is None:
            self._read = (
                read_sheet(self.data, names, start)
                if isinstance(self.data, CsvData)
                else from_columns(self.data, names)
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
