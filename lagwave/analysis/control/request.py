"""The fields of `control`, and the step from them to its work."""

from collections.abc import Callable, Sequence
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field

from lagwave import limits
from lagwave.analysis.control.constraints import Limit, limits_in
from lagwave.analysis.control.task import Task
from lagwave.analysis.kind import AnalysisBase
from lagwave.fields import Bound, Count, Expression, Number, Request
from lagwave.mistakes import Mistakes, Source, check_limit, invalid
from lagwave.model.composing import STEERED
from lagwave.model.model import Model
from lagwave.model.names import canonical, split
from lagwave.study.checks.accuracy import has_reference
from lagwave.study.plan import Analysis
from lagwave.study.ranges import Seed
from lagwave.study.setting import Setting

Bounds = Annotated[list[Bound], Field(min_length=2, max_length=2)]


class Costs(Request):
    running: Expression = Field(default="0", description="What is integrated over the run, such as I + 50*u^2")
    final: Expression = Field(default="0", description="What is added at the end")


class ControlRequest(AnalysisBase):
    kind: Literal["control"]
    controls: dict[str, Bounds] = Field(
        min_length=1, max_length=limits.CONTROLS, description="The parameters that may vary in time, with their bounds"
    )
    minimize: Costs = Field(description="The running and the final cost. To maximise something, negate it")
    constraints: list[str] = Field(
        default=[],
        max_length=limits.CONSTRAINTS,
        description="Such as I <= 150, which holds all along, final(I) <= 1 or integral(u*S) <= 1000",
    )
    tolerance: Annotated[Number, Field(ge=1e-8, le=1e-2)] = Field(
        default=1e-6, description="The relative error that the objective and each constraint may have"
    )
    starts: Count = Field(default=8, ge=1, le=limits.CONTROL_STARTS, description="From how many places to optimise")
    seed: Seed = Field(default=0, description="Of the starts")

    def model(self, build: Callable[[Sequence[Source]], Model]) -> Model:
        sides = (side for limit in self._limits() for side in (limit.value, limit.bound))
        named = (side._replace(member=f"side {index}") for index, side in enumerate(sides))
        return build([*self._costs(), *named])

    def resolve(self, setting: Setting) -> tuple[Self, Analysis]:
        from lagwave.analysis.control.control import Control  # SciPy's sparse matrices are slow to load

        system = setting.model.system
        for source in (source for source in system.text.observed if source.bound and source.path[1] == "minimize"):
            raise invalid("invalid_value", source.path, "a cost is one number. Add up a group, as in sum(i, I[i]).")
        if has_reference(setting.solver):
            message = (
                f"{setting.solver.method} cannot be used for optimal control. Leave the method at auto. To try the "
                "optimal controls with another method, pass the result's tables to a simulation."
            )
            raise invalid("invalid_value", ("solver", "method"), message)
        setting.check_series(2)
        setting.model.check({})
        task = Task(setting, self._costs(), self._limits(), self._bounds(setting))
        setting.doubts[:] = task.system.doubts
        return self, Control(task, setting.times, self.tolerance, self.starts, self.seed)

    def _costs(self) -> list[Source]:
        return [Source(("analysis", "minimize", name), str(text), f"{name} cost") for name, text in self.minimize]

    def _limits(self) -> list[Limit]:
        found, mistakes = list[Limit](), Mistakes()
        for index, text in enumerate(self.constraints):
            with mistakes.gathered():
                found += limits_in(Source(("analysis", "constraints", index), text))
        mistakes.raise_any()
        return found

    def _bounds(self, setting: Setting) -> dict[str, list[float]]:
        """By parameter. A group's name, with or without its indices, stands for its members that have no entry."""
        system, inputs, found = setting.model.system, setting.inputs(), dict[str, list[float]]()
        own = {system.parameters.find(name) for name in self.controls}
        for name, bounds in self.controls.items():
            path, (base, labels) = (*STEERED, name), split(canonical(name))
            if not bounds[0] < bounds[1]:
                raise invalid("invalid_value", path, "give the lower bound, and then a greater upper one.")
            is_group = system.parameters.find(name) is None and all(map(system.text.indices.read, labels))
            members = {at: one for at, one in enumerate(system.parameters.declared) if split(canonical(one))[0] == base}
            for member in [one for at, one in members.items() if at not in own] if is_group and members else [name]:
                if system.parameters.find(member) is None and member.removeprefix("initial.") in system.series.declared:
                    raise invalid(
                        "invalid_value",
                        path,
                        "a control is a parameter, not a state or a definition. Add a parameter to the equations, "
                        "such as u in -u*S, and name it here.",
                    )
                found[system.parameters.declared[inputs.add(member, path, np.array(bounds)).position]] = bounds
        check_limit(len(found), limits.CONTROLS, "controls", STEERED)
        return found
