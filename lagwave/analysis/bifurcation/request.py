"""The fields of `bifurcation`, and the step from them to its work."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from lagwave import limits
from lagwave.analysis.bifurcation.bifurcation import Axis, Bifurcation
from lagwave.analysis.bifurcation.orbits import WithOrbits
from lagwave.analysis.bifurcation.plane import Plane
from lagwave.analysis.kind import AnalysisBase
from lagwave.fields import Bound, Count, Request
from lagwave.mistakes import check_limit, invalid
from lagwave.model.averages.separation import spreads_in
from lagwave.model.model import Model
from lagwave.solvers.stages import LONGEST_CHAIN, with_chains
from lagwave.solvers.steady.field import live_states
from lagwave.solvers.steady.scales import Range
from lagwave.study.plan import Analysis
from lagwave.study.setting import Setting

ORBITS = ("analysis", "orbits")


class Span(Request):
    start: Bound = Field(alias="from")
    stop: Bound = Field(alias="to")
    points: Count = Field(default=50, ge=2, le=limits.BRANCH_POINTS, description="At least so many across the range")

    @model_validator(mode="after")
    def _has_a_length(self) -> Self:
        if abs(self.start - self.stop) <= 1e-9 * abs(self.start):
            raise ValueError("from and to must differ")
        return self


class BifurcationRequest(AnalysisBase):
    kind: Literal["bifurcation"]
    vary: dict[str, Span] = Field(
        min_length=1, max_length=2, description="A parameter or an initial value. Two give a stability chart"
    )
    orbits: bool = Field(default=False, description="Whether to follow the periodic orbits from each Hopf point")

    def needs_time(self) -> bool:
        return False

    def resolve(self, setting: Setting) -> tuple[Self, Analysis]:
        setting.check_steady(("analysis", "kind"))
        model, inputs, axes, taken = setting.model, setting.inputs(), [], {}
        for name, span in self.vary.items():
            values = np.linspace(span.start, span.stop, 1001)
            taken[key := inputs.add(name, ("analysis", "vary", name), values)] = values
            axes.append(
                Axis(name, key, Range(values.min(), values.max(), abs(model.value_of(key)) or 1.0), span.points)
            )
        model.check(taken)
        if len(axes) == 2:
            if self.orbits:
                raise invalid("invalid_value", ORBITS, "orbits are followed along one parameter. Vary only one.")
            return self, Plane(model, (axes[0], axes[1]))
        if self.orbits:
            return self, WithOrbits(model, _for_orbits(model, axes[0]), axes[0])
        return self, Bifurcation(model, axes[0])


def _for_orbits(model: Model, axis: Axis) -> Model:
    """With no distributed lag."""
    varied = {axis.key: axis.span.samples()}
    if not model.system.orders.are_ordinary(model.values(varied).parameters).all():
        message = "a fractional derivative has no exactly periodic solution. Leave out orbits, and simulate or sweep."
        raise invalid("unsupported", ORBITS, message)
    chained = with_chains(model, varied)
    if model.system.inner_histories or any(map(spreads_in, chained.system.rates)):
        message = (
            f"orbits take a distributed lag only if it is a gamma one, with a whole shape up to {LONGEST_CHAIN} "
            "that is not varied, and if no average reads another. Leave out orbits, and simulate or sweep."
        )
        raise invalid("unsupported", ORBITS, message)
    check_limit(int(live_states(chained.system).sum()), limits.ORBIT_STATES, "states and stages for orbits", ORBITS)
    return chained
