"""A scenario: the body of POST /v1/runs."""

from typing import Annotated, Any, NamedTuple

from pydantic import Discriminator, Field, Tag, model_validator

from lagwave import limits
from lagwave.analysis.kinds import AnalysisRequest
from lagwave.analysis.simulate.request import SimulateRequest
from lagwave.fields import Request
from lagwave.model.choice import chosen_model, find_entry
from lagwave.model.interventions import Intervention
from lagwave.model.model import Model
from lagwave.model.text import ByState, InlineModel, Parameters
from lagwave.study.doubted import with_model_warnings
from lagwave.study.plan import Analysis
from lagwave.study.setting import Setting
from lagwave.study.solver import SolverOptions
from lagwave.study.times import Time


class Resolved(NamedTuple):
    request: dict[str, Any]  # with every default filled in
    analysis: Analysis


class Scenario(Request):
    model: Annotated[
        Annotated[str, Tag("<id>")] | Annotated[InlineModel, Tag("<inline>")],
        Discriminator(lambda value: "<id>" if isinstance(value, str) else "<inline>"),
    ] = Field(
        description="An id from the catalogue, or the equations themselves, with their parameters and initial values"
    )
    preset: str | None = Field(default=None, description="One of a catalogue model's parameter sets")
    parameters: Parameters = Field(default={}, description="Replaces values of the model's")
    initial: ByState = Field(default={}, description="Replaces initial values of the model's")
    interventions: list[Intervention] = Field(
        default=[],
        max_length=limits.INTERVENTIONS,
        description="Changes on the way: from and until with set or scale, or at with add",
    )
    time: Time = Time()
    solver: SolverOptions = Field(
        default=SolverOptions(),
        description="The method, rtol, atol and max_steps; and k, M, breakpoints or h for a grid",
    )
    analysis: AnalysisRequest = SimulateRequest()
    webhook: Annotated[str, Field(max_length=2000)] | None = Field(
        default=None, description="A URL to call when the run ends, on a host that the operator allows"
    )

    @model_validator(mode="before")
    @classmethod
    def _without_schema(cls, data: Any) -> Any:
        """An editor finds the JSON Schema by this field."""
        return {key: value for key, value in data.items() if key != "$schema"} if isinstance(data, dict) else data

    def resolve(self) -> Resolved:
        """Checks all that the schema cannot, without solving anything."""
        entry = find_entry(self.model) if isinstance(self.model, str) else None
        model = self.build_model()
        time = self.analysis.span(model, self.time, entry.end if entry else None)
        options = self.solver.filled(model.system, time.end or 0.0, ("solver",))
        request, analysis = self.analysis.resolve(
            Setting(model, entry, time.end or 0.0, time.times(), options.solver())
        )
        filled = {
            "preset": entry and (self.preset or entry.default_preset),
            "parameters": dict(zip(model.system.parameters.declared, model.parameters, strict=True)),
            "initial": dict(zip(model.system.states.declared, model.initial, strict=True)),
            "time": time,
            "solver": options,
            "analysis": request,
        }
        return Resolved(
            self.model_copy(update=filled).model_dump(exclude_none=True), with_model_warnings(analysis, model.system)
        )

    def build_model(self) -> Model:
        changes = [change.text(("interventions", index)) for index, change in enumerate(self.interventions)]
        source = find_entry(self.model) if isinstance(self.model, str) else self.model
        return chosen_model(source, self.preset, self.parameters, self.initial, changes)
