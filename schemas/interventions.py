"""The `interventions` of a scenario."""

from pydantic import Field

from lagwave.fields import Expression, Request
from lagwave.mistakes import Path
from lagwave.model.interventions import InterventionText
from schemas.model import ByState


class Intervention(Request):
    """A period with `set` or `scale`, or a pulse with `at` and `add`. Numbers may be expressions of parameters."""

    start: Expression | None = Field(default=None, alias="from", description="Part of the period. Default: 0")
    until: Expression | None = Field(default=None, description="Not part of the period. Default: never")
    set: ByState | None = Field(default=None, description="Parameters, with their values in the period")
    scale: ByState | None = Field(default=None, description="Parameters, with factors. They apply on top of set")
    at: Expression | None = None
    add: ByState | None = Field(default=None, description="States, with amounts. The value at that time includes them")

    def text(self, path: Path) -> InterventionText:
        return InterventionText.of(self.model_dump(exclude_none=True), path)
