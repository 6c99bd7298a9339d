"""A scenario: the body of POST /v1/runs."""

from dataclasses import replace
from typing import Annotated, Any, NamedTuple

from pydantic import Discriminator, Field, Tag

from lagwave import limits
from lagwave.analysis.plan import Analysis
from lagwave.mistakes import Mistakes, invalid, unknown
from lagwave.model.catalogue import Entry, catalogue
from lagwave.model.evaluation import evaluate
from lagwave.model.model import Input, Model, build_model
from schemas.analyses import AnalysisRequest
from schemas.base import Request
from schemas.interventions import Intervention
from schemas.model import ByState, InlineModel, Parameters
from schemas.setting import Setting, Time, check_range
from schemas.simulate import SimulateRequest
from schemas.solver import SolverOptions


class Resolved(NamedTuple):
    request: dict[str, Any]  # with every default filled in
    analysis: Analysis


class Scenario(Request):
    model: Annotated[
        Annotated[str, Tag("<id>")] | Annotated[InlineModel, Tag("<inline>")],
        Discriminator(lambda value: "<id>" if isinstance(value, str) else "<inline>"),
    ] = Field(description="An id from the catalogue, or the equations themselves")
    preset: str | None = Field(default=None, description="One of a catalogue model's parameter sets")
    parameters: Parameters = Field(default={}, description="Replaces values of the model's")
    initial: ByState = Field(default={}, description="Replaces initial values of the model's")
    interventions: list[Intervention] = Field(
        default=[], max_length=limits.INTERVENTIONS, description="Changes on the way"
    )
    time: Time = Time()
    solver: SolverOptions = SolverOptions()
    analysis: AnalysisRequest = SimulateRequest()
    webhook: Annotated[str, Field(max_length=2000)] | None = Field(
        default=None, description="A URL to call when the run ends, on a host that the operator allows"
    )

    def resolve(self) -> Resolved:
        """Checks all that the schema cannot, without solving anything."""
        entry = self._entry()
        model = self.build_model()
        time = self.analysis.span(model, self.time, entry.end if entry else None)
        options = self.solver.filled(model.system, time.end or 0.0, ("solver",))
        request, analysis = self.analysis.resolve(Setting.of(model, entry, time, options.solver()))
        filled = {
            "preset": entry and (self.preset or entry.default_preset),
            "parameters": dict(zip(model.system.parameters.declared, model.parameters, strict=True)),
            "initial": dict(zip(model.system.states.declared, model.initial, strict=True)),
            "time": time,
            "solver": options,
            "analysis": request,
        }
        return Resolved(self.model_copy(update=filled).model_dump(exclude_none=True), analysis)

    def build_model(self) -> Model:
        changes = [change.text(("interventions", index)) for index, change in enumerate(self.interventions)]
        if isinstance(self.model, InlineModel):
            if self.preset is not None:
                raise invalid("invalid_value", ("preset",), "only catalogue models have presets.")
            return build_model(self.model.text(), self.parameters, self.initial, changes)
        entry = find_entry(self.model)
        preset = entry.default_preset if self.preset is None else self.preset
        if preset not in entry.presets:
            raise unknown("preset", preset, entry.presets, ("preset",))
        text = replace(entry.model, parameters=entry.presets[preset].parameters)
        model = build_model(text, self.parameters, self.initial, changes)
        self._check_ranges(entry, model)
        return model

    def _entry(self) -> Entry | None:
        return find_entry(self.model) if isinstance(self.model, str) else None

    def _check_ranges(self, entry: Entry, model: Model) -> None:
        mistakes = Mistakes()
        for name, value in self.parameters.items():
            with mistakes.gathered():
                path = ("parameters", name)
                check_range(entry, model, Input(False, model.system.parameters.index(name, path)), value, path)
        for name in self.initial:
            with mistakes.gathered():
                path = ("initial", name)
                state = model.system.states.index(name, path)
                check_range(entry, model, Input(True, state), model.values({}).initial[state], path)
        for changes in (model.system.schedule.sets, model.system.schedule.scales):
            for target, _, _, amount, place in changes:
                with mistakes.gathered():
                    factor = 1.0 if changes is model.system.schedule.sets else model.parameters[target]
                    check_range(
                        entry, model, Input(False, target), factor * evaluate([amount], model.parameters)[0], place
                    )
        mistakes.raise_any()


def find_entry(id: str) -> Entry:
    if id not in catalogue():
        raise unknown("model", id, catalogue(), ("model",))
    return catalogue()[id]
