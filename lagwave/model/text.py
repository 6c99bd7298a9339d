"""A model as a user writes it; see docs/models.md."""

from typing import Annotated

from pydantic import Field

from lagwave import limits
from lagwave.fields import Expression, Flag, Number, Request
from lagwave.model.derivative import Kind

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
