"""The `interventions` of a scenario."""

from typing import Self

from pydantic import Field, model_validator

from lagwave.mistakes import Path, Source
from lagwave.model.interventions import InterventionText
from schemas.base import Expression, Request
from schemas.model import ByState


class Intervention(Request):
    """A period with `set` or `scale`, or a pulse with `at` and `add`. Numbers may be expressions of parameters."""

    start: Expression | None = Field(default=None, alias="from", description="Part of the period. Default: 0")
    until: Expression | None = Field(default=None, description="Not part of the period. Default: never")
    set: ByState | None = Field(default=None, description="Parameters, with their values in the period")
    scale: ByState | None = Field(default=None, description="Parameters, with factors. They apply on top of set")
    at: Expression | None = None
    add: ByState | None = Field(default=None, description="States, with amounts. The value at that time includes them")

    @model_validator(mode="after")
    def _is_one_or_the_other(self) -> Self:
        is_period = bool(self.set or self.scale) and (self.at, self.add) == (None, None)
        is_pulse = self.at is not None and self.add and (self.start, self.until, self.set, self.scale) == (None,) * 4
        if not (is_period or is_pulse):
            raise ValueError("give either set or scale, with from and until, or else at and add")
        return self

    def text(self, path: Path) -> InterventionText:
        def sources(field: str) -> tuple[Source, ...]:
            return tuple(
                Source((*path, field, name), str(value)) for name, value in (getattr(self, field) or {}).items()
            )

        start = (
            Source((*path, "at"), str(self.at))
            if self.add
            else Source((*path, "from"), str(0 if self.start is None else self.start))
        )
        stop = None if self.until is None else Source((*path, "until"), str(self.until))
        return InterventionText(path, start, stop, sources("set"), sources("scale"), sources("add"))
