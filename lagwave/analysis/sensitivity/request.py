"""The fields of `sensitivity`, and the step from them to its work."""

from typing import Annotated, Literal, Self

from pydantic import Field

from lagwave import limits
from lagwave.analysis.kind import AnalysisBase
from lagwave.analysis.sensitivity.estimators import ESTIMATORS
from lagwave.analysis.sensitivity.indices import Varying
from lagwave.analysis.sensitivity.one_at_a_time import Sensitivity
from lagwave.analysis.sensitivity.over_ranges import GlobalSensitivity
from lagwave.fields import Flag
from lagwave.mistakes import InvalidInput, Mistakes, check_limit, invalid
from lagwave.study.metrics import Metric, MetricTexts, is_r0
from lagwave.study.ranges import Ranges, Samples, Seed, resolve_ranges
from lagwave.study.sampling import Factor
from lagwave.study.setting import Setting
from lagwave.study.sweep import Sweep

Method = Literal["secant", "local", "sobol", "morris", "prcc"]
# The fields that a method does not take.
FOREIGN = {"secant": ("parameters", "samples", "seed"), "local": ("ranges", "samples", "seed")}


class SensitivityRequest(AnalysisBase):
    kind: Literal["sensitivity"]
    method: Method | None = Field(
        default=None, description="local, secant, sobol, morris or prcc. Default: secant with ranges, else local"
    )
    ranges: Ranges | None = Field(
        default=None,
        description="[low, high] or a distribution for each. Default: the catalogue's, or else every parameter ± 10%",
    )
    parameters: Annotated[list[str], Field(min_length=1, max_length=limits.PARAMETERS, fail_fast=True)] | None = Field(
        default=None, description="local: parameters, and initial values as initial.S. Default: every parameter"
    )
    metrics: MetricTexts | None = Field(
        default=None, description="Default: the catalogue's, or else the peak and the final value of each state"
    )
    over_time: Flag = Field(
        default=False, description="secant and local: adds the indices of every series at the output times"
    )
    samples: Samples | None = Field(
        default=None, description="sobol, morris and prcc. For sobol it is raised to a power of 2"
    )
    seed: Seed | None = Field(default=None, description="Of the samples. Default: 0")

    def needs_time(self) -> bool:
        return self.over_time or not self.metrics or not all(map(is_r0, self.metrics))

    def resolve(self, setting: Setting) -> tuple[Self, Sensitivity | GlobalSensitivity]:
        method = self.method or ("secant" if self.ranges else "local")
        for name in FOREIGN.get(method, ("parameters", "over_time")):
            if getattr(self, name) is not None and getattr(self, name) is not False:
                hint = " Ask for metrics at several times." if name == "over_time" else ""
                raise invalid("invalid_value", ("analysis", name), f"the method {method} does not take this.{hint}")
        texts = _default_metrics(setting) if self.metrics is None else self.metrics
        metrics = setting.metrics(texts, or_else="over_time" if not self.over_time else None)
        filled = self.model_copy(update={"method": method, "metrics": texts})
        if method == "local":
            filled.parameters = self.parameters or list(setting.model.system.parameters.declared)
            return filled, filled._one_at_a_time(setting, _derivatives(setting, filled.parameters), metrics)
        filled.ranges, factors = resolve_ranges(self.ranges, setting, ("analysis", "ranges"))
        if method == "secant":
            return filled, filled._one_at_a_time(setting, list(map(_secant, factors)), metrics)
        count = self.samples or ESTIMATORS[method].default_samples
        filled.samples, filled.seed = 1 << (count - 1).bit_length() if method == "sobol" else count, self.seed or 0
        sample, remedy = ESTIMATORS[method].sample(factors, filled.samples, filled.seed), "Ask for fewer samples."
        check_limit(len(factors) * len(metrics), limits.OVER_TIME_VALUES, "indices", ("analysis",))
        check_limit(sample.size, limits.SWEEP_POINTS, "solves", ("analysis", "samples"), remedy)
        values = sample.size * len(metrics) + 2 * sample.count * len(factors)
        check_limit(values, limits.SWEEP_VALUES, "values in all samples", ("analysis", "samples"), remedy)
        sweep = Sweep(setting.model, setting.end, None, setting.solver, sample, metrics)
        return filled, GlobalSensitivity(sweep, sample, method)

    def _one_at_a_time(self, setting: Setting, varying: list[Varying], metrics: list[Metric]) -> Sensitivity:
        check_limit(len(varying) * len(metrics), limits.OVER_TIME_VALUES, "indices", ("analysis",))
        if self.over_time:
            values, remedy = len(setting.times) * len(setting.model.system.series), "Ask for fewer times."
            check_limit(values, limits.OVER_TIME_VALUES, "indices over time for each parameter", ("time",), remedy)
            check_limit(values * len(varying), limits.SWEEP_VALUES, "indices over time", ("time",), remedy)
        setting.model.check({})
        times = setting.times if self.over_time else None
        return Sensitivity(setting.model, setting.end, times, setting.solver, varying, metrics)


def _derivatives(setting: Setting, names: list[str]) -> list[Varying]:
    found, mistakes, inputs = [], Mistakes(), setting.inputs()
    for index, name in enumerate(names):
        with mistakes.gathered():
            found.append(Varying(name, inputs.add(name, ("analysis", "parameters", index), None)))
    mistakes.raise_any()
    if not found:
        raise invalid("invalid_value", ("analysis",), "there is no parameter to vary. Name an initial value.")
    return found


def _secant(factor: Factor) -> Varying:
    if factor.distribution.kind != "uniform":
        raise invalid(
            "invalid_value",
            ("analysis", "ranges", factor.name),
            "the secant method takes a range as [low, high], not a distribution. For a distribution, use sobol, "
            "morris or prcc.",
        )
    return Varying(factor.name, factor.input, (factor.distribution.low, factor.distribution.high))


def _default_metrics(setting: Setting) -> list[str]:
    if setting.entry and (texts := list(setting.entry.sensitivity.metrics)):
        try:
            setting.metrics(texts)
            return texts
        except InvalidInput:  # the run ends before the paper's times
            pass
    return [f"{kind}({state})" for state in setting.model.system.own_names for kind in ("peak", "final")]
