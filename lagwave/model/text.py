"""A model as a user writes it; see docs/models.md."""

from typing import Annotated, Any

from pydantic import Discriminator, Field, Tag

from lagwave import limits
from lagwave.fields import ByName, Expression, Flag, Number, Reply, Request, or_list
from lagwave.model.averages.request import Lag
from lagwave.model.derivative import Kind
from lagwave.model.groups.indices import IndexRequest
from lagwave.model.inputs.interventions import Intervention
from lagwave.model.inputs.tables import Table

SBML_ELSEWHERE = 'SBML goes in a field of its own, with the whole text of the document: {"sbml": "<?xml …"}.'
XML_ENDINGS = (".xml", ".sbml")
Numeric: Any = or_list(Number)
Start: Any = or_list(Expression)
Parameters = Annotated[dict[str, Numeric], Field(max_length=limits.PARAMETERS)]
Starts = Annotated[dict[str, Start], Field(max_length=limits.STATES)]
Tables = Annotated[dict[str, Table], Field(max_length=limits.TABLES)]
Interventions = Annotated[list[Intervention], Field(max_length=limits.INTERVENTIONS)]
Order = Annotated[
    Annotated[Expression, Tag("<single>")] | Annotated[ByName, Tag("<by state>")],
    Discriminator(lambda value: "<by state>" if isinstance(value, dict) else "<single>"),
]


class Derivative(Request):
    kind: Kind = "ordinary"
    order: Order | None = Field(
        default=None, description="In (0, 1]: a number or a parameter's name, or one for each state. Others then have 1"
    )
    normalization: Expression | None = Field(
        default=None, description="B, for caputo-fabrizio and atangana-baleanu. Default: 1"
    )


class InlineModel(Request):
    equations: ByName = Field(description="The rate of change of each state, or of each group of states, as S[i]")
    definitions: dict[str, Expression] = Field(
        default={}, max_length=limits.DEFINITIONS, description="Named expressions, returned as series too"
    )
    parameters: Parameters = Field(
        default={}, description="A value for each other name in the expressions. For a group, nested lists"
    )
    initial: Starts = Field(default={}, description="Numbers, or expressions of parameters")
    history: ByName = Field(default={}, description="A state before the start. Default: its initial value")
    new_infections: ByName = Field(default={}, description="The inflow of new cases into each infected state")
    nonnegative: Flag | None = Field(
        default=None,
        description="Whether the states are populations. Default: true unless an initial value is negative",
    )
    derivative: Derivative = Derivative()
    lags: dict[str, Lag] = Field(
        default={}, max_length=limits.LAGS, description="Distributed lags, each to be used as in average(I(t - L))"
    )
    indices: dict[str, IndexRequest] = Field(
        default={}, max_length=limits.INDICES, description="Each a count, a list of labels, or another index to copy"
    )
    tables: Tables = Field(default={}, description="Inputs that are given as values at times")
    events: Interventions = Field(default=[], description="The model's own interventions. They come first")
    clock: str | None = Field(default=None, description="The name of the time, for a model whose t is something else")


class TextModel(Request):
    text: str = Field(max_length=limits.BODY_BYTES, description="The model in lines such as S' = -beta*S*I")
    tables: Tables = Field(default={}, description="Beside those of the text, or with the rows for those")


class SbmlModel(Request):
    sbml: str = Field(max_length=limits.BODY_BYTES, description="The text of an SBML document, of any level")
    new_infections: ByName | None = Field(default=None, description="For R0: by species, its reactions of infection")
    nonnegative: Flag | None = Field(default=None, description="As for equations. Default: if all states are species")


class About(Reply):
    """What a model says for people."""

    title: str
    citation: str
    meanings: dict[str, str] = Field(description="The name of each id that has one")
    units: dict[str, str] = Field(description="Of each id that has one, and of the time")


OwnModel = InlineModel | TextModel | SbmlModel


def form_of(model: object) -> type[OwnModel]:
    if isinstance(model, OwnModel):
        return type(model)
    keys = model if isinstance(model, dict) and "equations" not in model else ()
    return TextModel if "text" in keys else SbmlModel if "sbml" in keys else InlineModel


def is_xml(text: str, name: str = "") -> bool:
    """By its start, or by the name of its file."""
    return text[:1000].lstrip("\ufeff \t\r\n").startswith("<") or name.lower().endswith(XML_ENDINGS)
