"""The `sensitivity` analysis on the wire."""

from collections.abc import Iterable
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field

from lagwave import limits
from lagwave.analysis.indices import Varying
from lagwave.analysis.metrics import is_r0
from lagwave.analysis.sensitivity import Sensitivity
from lagwave.mistakes import InvalidInput, Mistakes, Path, check_limit, invalid
from schemas.base import Flag, Reply, Request
from schemas.setting import Bound, BySeries, MetricTexts, ResultWarning, Series, Setting

DEFAULT_SPREAD = 0.1
Ends = Annotated[list[Bound], Field(min_length=2, max_length=2)]


class SensitivityRequest(Request):
    kind: Literal["sensitivity"]
    method: Literal["secant", "local"] | None = Field(
        default=None, description="Default: secant with ranges, else local"
    )
    ranges: Annotated[dict[str, Ends], Field(min_length=1, max_length=limits.PARAMETERS)] | None = Field(
        default=None, description="secant: [low, high]. Default: the catalogue's, or else every parameter ± 10%"
    )
    parameters: Annotated[list[str], Field(min_length=1, max_length=limits.PARAMETERS, fail_fast=True)] | None = Field(
        default=None, description="local: parameters, and initial values as initial.S. Default: every parameter"
    )
    metrics: MetricTexts | None = Field(
        default=None, description="Default: the catalogue's, or else the peak and the final value of each state"
    )
    over_time: Flag = Field(default=False, description="Adds the indices of every series at the output times")

    @property
    def needs_time(self) -> bool:
        return self.over_time or not self.metrics or not all(map(is_r0, self.metrics))

    def resolve(self, setting: Setting) -> tuple[Self, Sensitivity]:
        method = self.method or ("secant" if self.ranges else "local")
        unused, used = ("parameters", "ranges") if method == "secant" else ("ranges", "parameters")
        if getattr(self, unused) is not None:
            raise invalid("invalid_value", ("analysis", unused), f"the method {method} takes {used}, not {unused}.")
        varying = self._secants(setting) if method == "secant" else self._derivatives(setting)
        texts = _default_metrics(setting) if self.metrics is None else self.metrics
        metrics = setting.metrics(texts, or_else="over_time" if not self.over_time else None)
        check_limit(len(varying) * len(metrics), limits.OVER_TIME_VALUES, "indices", ("analysis",))
        if self.over_time:
            values, remedy = len(setting.times) * len(setting.model.system.series), "Ask for fewer times."
            check_limit(values, limits.OVER_TIME_VALUES, "indices over time for each parameter", ("time",), remedy)
            check_limit(values * len(varying), limits.SWEEP_VALUES, "indices over time", ("time",), remedy)
        setting.model.check({})
        chosen = {v.name: list(v.ends) for v in varying if v.ends} or [v.name for v in varying]
        times = setting.times if self.over_time else None
        analysis = Sensitivity(setting.model, setting.end, times, setting.solver, varying, metrics)
        return self.model_copy(update={"method": method, used: chosen, "metrics": texts}), analysis

    def _derivatives(self, setting: Setting) -> list[Varying]:
        names = self.parameters or setting.model.system.parameters.declared
        return _varying(setting, ((name, ("analysis", "parameters", index), None) for index, name in enumerate(names)))

    def _secants(self, setting: Setting) -> list[Varying]:
        ranges = self.ranges or _default_ranges(setting)
        return _varying(setting, ((name, ("analysis", "ranges", name), ends) for name, ends in ranges.items()))


def _varying(setting: Setting, wanted: Iterable[tuple[str, Path, list[float] | None]]) -> list[Varying]:
    found, mistakes, inputs = [], Mistakes(), setting.inputs()
    for name, path, ends in wanted:
        with mistakes.gathered():
            key = inputs.add(name, path, None if ends is None else np.array(ends))
            if ends is not None and ends[0] >= ends[1]:
                raise invalid(
                    "invalid_value", path, f"a range is [low, high], but {ends[0]:g} is not below {ends[1]:g}."
                )
            if ends is not None:
                setting.model.check({key: np.array(ends)})
            found.append(Varying(name, key, None if ends is None else (ends[0], ends[1])))
    mistakes.raise_any()
    if not found:
        raise invalid("invalid_value", ("analysis",), "there is no parameter to vary. Name one, or an initial value.")
    return found


def _default_ranges(setting: Setting) -> dict[str, list[float]]:
    entry = setting.entry
    if entry and entry.sensitivity.ranges:
        return {name: list(ends) for name, ends in entry.sensitivity.ranges.items()}
    ranges = {}
    for name, value in zip(setting.model.system.parameters.declared, setting.model.parameters, strict=True):
        low, high = sorted(value * (1 + sign * DEFAULT_SPREAD) for sign in (-1, 1))
        highest = entry.ranges[name].maximum if entry and name in entry.ranges else None
        if value:
            ranges[name] = [low, high if highest is None else min(high, highest)]
    return ranges


def _default_metrics(setting: Setting) -> list[str]:
    if setting.entry and (texts := list(setting.entry.sensitivity.metrics)):
        try:
            setting.metrics(texts)
            return texts
        except InvalidInput:  # the run ends before the paper's times
            pass
    return [f"{kind}({state})" for state in setting.model.system.states.declared for kind in ("peak", "final")]


class Reversal(Reply):
    parameter: str
    series: str
    metrics: list[str] = Field(description="The earlier and the later one, whose indices differ in sign")


class UndefinedIndex(Reply):
    parameter: str
    metric: str
    code: str
    detail: str


class SensitivityAccuracy(Reply):
    estimated_error: dict[str, BySeries] = Field(description="Of each index")


class SensitivityResult(Reply):
    kind: Literal["sensitivity"]
    method: Literal["secant", "local"]
    baseline: BySeries = Field(description="Each metric at the scenario's own parameters")
    indices: dict[str, BySeries] = Field(description="By parameter and metric: (p/X) dX/dp")
    ranking: dict[str, list[str]] = Field(description="For each metric, the parameters by falling magnitude")
    reversals: list[Reversal]
    undefined: list[UndefinedIndex] = Field(description="Why each null in indices is null")
    accuracy: SensitivityAccuracy
    warnings: list[ResultWarning]
    t: list[float] | None = None
    series: dict[str, Series] | None = None
