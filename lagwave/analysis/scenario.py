"""A scenario: the body of POST /v1/runs."""

from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Annotated, Any, NamedTuple

from pydantic import Discriminator, Field, Tag, model_validator

from lagwave.analysis.kinds import AnalysisRequest
from lagwave.analysis.simulate.request import SimulateRequest
from lagwave.fields import Request
from lagwave.model.catalogue import Entry
from lagwave.model.choice import chosen_model
from lagwave.model.composing import Changes
from lagwave.model.forms import Given, opened
from lagwave.model.model import Model
from lagwave.model.text import InlineModel, Interventions, Parameters, SbmlModel, Starts, Tables, TextModel, form_of
from lagwave.study.doubted import model_warnings, with_doubts
from lagwave.study.jumps import initial_jumps
from lagwave.study.plan import Analysis
from lagwave.study.setting import Setting
from lagwave.study.solver import SolverOptions
from lagwave.study.times import Time

SBML_SPAN = 100.0
NO_SPAN = ("doubtful_input", f"SBML gives no time span, so the run lasts for {SBML_SPAN:g}. Set time.end for another.")


class Resolved(NamedTuple):
    request: dict[str, Any]  # with every default filled in
    analysis: Analysis


def _form(model: Any) -> str:
    return "<id>" if isinstance(model, str) else f"<{form_of(model).__name__}>"


class Scenario(Request):
    model: Annotated[
        Annotated[str, Tag("<id>")]
        | Annotated[InlineModel, Tag("<InlineModel>")]
        | Annotated[TextModel, Tag("<TextModel>")]
        | Annotated[SbmlModel, Tag("<SbmlModel>")],
        Discriminator(_form),
    ] = Field(
        description="An id from the catalogue, or the equations themselves with their values: as fields, text or SBML"
    )
    preset: str | None = Field(default=None, description="One of a catalogue model's parameter sets")
    parameters: Parameters = Field(default={}, description="Replaces values of the model's")
    initial: Starts = Field(default={}, description="Replaces initial values of the model's")
    interventions: Interventions = Field(
        default=[], description="Changes on the way: periods with from and until, and events with at or when"
    )
    tables: Tables | None = Field(
        default=None, description="Each replaces a table of the model's, or makes the parameter of its name follow it"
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
        with self.given() as given:
            return self.resolved(given, self.model_of(given.source))

    def given(self) -> AbstractContextManager[Given]:
        return opened(self.model, self.changes())

    def changes(self) -> Changes:
        return Changes(self.parameters, self.initial, self.interventions, self.time.origin, (), self.tables or {})

    def model_of(self, source: Entry | InlineModel) -> Model:
        changes = self.changes()
        return self.analysis.model(lambda more: chosen_model(source, self.preset, changes._replace(observed=more)))

    def _rebuilt(self, given: Given, **fields: Any) -> Model:
        """How SBML is read depends on what is changed."""
        changes = self.changes()._replace(**fields)
        with opened(self.model, changes) if isinstance(self.model, SbmlModel) else nullcontext(given) as again:
            return chosen_model(again.source, self.preset, changes)

    def resolved(self, given: Given, model: Model) -> Resolved:
        entry = given.source if isinstance(given.source, Entry) else None
        is_guessed = isinstance(self.model, SbmlModel) and self.analysis.needs_time()
        time = self.analysis.span(model, self.time, entry.end if entry else SBML_SPAN if is_guessed else None)
        is_guessed &= self.time.end is None and not self.time.at and time.end == self.time.origin + SBML_SPAN
        options = self.solver.filled(model.system, time.end or 0.0, ("solver",))
        setting = Setting(model, entry, time.end or 0.0, time.times(), options.solver(), partial(self._rebuilt, given))
        setting.doubts.extend(model.system.doubts)
        request, analysis = self.analysis.resolve(setting)
        filled = {
            "preset": entry and (self.preset or entry.default_preset),
            **model.numbers(),
            "time": time,
            "solver": options,
            "analysis": request,
        }
        jumps = initial_jumps(setting) if time.end is not None and self.analysis.needs_time() else ()
        doubted = with_doubts(
            analysis, model_warnings([*jumps, *given.doubts, *[NO_SPAN] * is_guessed, *setting.doubts])
        )
        return Resolved(self.model_copy(update=filled).model_dump(exclude_none=True), doubted)
