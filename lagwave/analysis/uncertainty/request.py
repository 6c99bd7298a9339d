"""The fields of `uncertainty`, and the step from them to its work."""

from typing import Annotated, Literal, Self

from pydantic import Field

from lagwave import limits
from lagwave.analysis.kind import AnalysisBase
from lagwave.analysis.uncertainty.uncertainty import Uncertainty
from lagwave.fields import Number
from lagwave.mistakes import check_limit
from lagwave.study.ranges import Ranges, Samples, Seed, resolve_ranges
from lagwave.study.sampling import Sample
from lagwave.study.setting import Setting
from lagwave.study.sweep import Sweep


class UncertaintyRequest(AnalysisBase):
    kind: Literal["uncertainty"]
    ranges: Ranges | None = Field(
        default=None, description="[low, high] or a distribution for each. Default: as for a sensitivity analysis"
    )
    samples: Samples = Field(default=2048, description="How many solves")
    seed: Seed = Field(default=0, description="Of the samples")
    quantiles: list[Annotated[Number, Field(ge=0, le=1)]] = Field(
        default=[0.025, 0.5, 0.975], min_length=1, max_length=20, description="The levels of the bands"
    )

    def resolve(self, setting: Setting) -> tuple[Self, Uncertainty]:
        ranges, factors = resolve_ranges(self.ranges, setting, ("analysis", "ranges"))
        values, remedy = len(setting.times) * len(setting.model.system.series), "Ask for fewer samples or times."
        check_limit(
            (values + len(factors)) * self.samples, limits.SWEEP_VALUES, "values in all samples", ("analysis",), remedy
        )
        check_limit(values * len(self.quantiles), limits.SIMULATION_VALUES, "values in the bands", ("time",), remedy)
        sample = Sample(factors, self.samples, self.seed)
        sweep = Sweep(setting.model, setting.end, setting.times, setting.solver, sample, [])
        return self.model_copy(update={"ranges": ranges}), Uncertainty(sweep, sample, sorted(set(self.quantiles)))
