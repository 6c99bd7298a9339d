"""A model on the wire, and the catalogue's entries."""

from dataclasses import asdict
from typing import Annotated, Literal

from pydantic import Field

from lagwave import limits
from lagwave.fields import Expression, Flag, Number, Reply, Request
from lagwave.model.catalogue import Entry
from lagwave.model.derivative import Kind
from lagwave.model.model import DerivativeText, Model, ModelText
from lagwave.study.doubted import model_warnings
from schemas.setting import ResultWarning

ByState = Annotated[dict[str, Expression], Field(max_length=limits.STATES)]
Parameters = Annotated[dict[str, Number], Field(max_length=limits.PARAMETERS)]


class Derivative(Request):
    kind: Kind = "ordinary"
    order: Expression | None = Field(default=None, description="In (0, 1]: a number, or a parameter's name")


class InlineModel(Request):
    equations: ByState = Field(description="The rate of change of each state")
    definitions: dict[str, Expression] = Field(
        default={}, max_length=limits.DEFINITIONS, description="Named expressions, returned as series too"
    )
    parameters: Parameters = Field(default={}, description="A value for each other name in the expressions")
    initial: ByState = Field(default={}, description="Numbers, or expressions of parameters")
    history: ByState = Field(default={}, description="A state before t = 0. Default: its initial value")
    new_infections: ByState = Field(default={}, description="The inflow of new cases into each infected state")
    nonnegative: Flag | None = Field(
        default=None,
        description="Whether the states are populations. Default: true unless an initial value is negative",
    )
    derivative: Derivative = Derivative()

    def text(self) -> ModelText:
        fields = {name: value for name, value in self if name != "derivative"}
        return ModelText(**fields, derivative=DerivativeText(self.derivative.kind, self.derivative.order))


class ValidModel(Reply):
    valid: Literal[True] = True
    states: list[str]
    definitions: list[str]
    parameters: list[str]
    lags: list[str] = Field(description="A delayed term for each lag, as written")
    warnings: list[ResultWarning] = Field(description="About text that may not mean what it was read as")

    @classmethod
    def of(cls, model: Model) -> "ValidModel":
        system = model.system
        return cls(
            states=list(system.states.declared),
            definitions=list(system.series.declared[len(system.states) :]),
            parameters=list(system.parameters.declared),
            lags=[lag.term for lag in system.written_lags if not lag.node.equals(0)],
            warnings=[ResultWarning(**warning) for warning in model_warnings(system)],
        )


class Preset(Reply):
    description: str
    parameters: dict[str, float]


class AllowedRange(Reply):
    minimum: float | None = None
    exclusive_minimum: float | None = None
    maximum: float | None = None


class DefaultTime(Reply):
    end: float


class DefaultStudy(Reply):
    ranges: dict[str, list[float]]
    metrics: list[str]


class CatalogueEntry(Reply):
    id: str
    title: str
    citation: str
    notes: str = Field(description="Which values are the paper's, and which are lagwave's")
    model: InlineModel = Field(description="Can be posted inline as it is")
    time: DefaultTime
    default_preset: str
    presets: dict[str, Preset]
    meanings: dict[str, str] = Field(description="What each state, definition and parameter stands for")
    ranges: dict[str, AllowedRange] = Field(description="The values that a parameter or initial state may take")
    sensitivity: DefaultStudy = Field(description="The paper's defaults for a sensitivity analysis, if any")

    @classmethod
    def of(cls, entry: Entry) -> "CatalogueEntry":
        fields = asdict(entry)
        return cls(time=DefaultTime(end=fields.pop("end")), **fields)


class Catalogue(Reply):
    models: list[CatalogueEntry]
