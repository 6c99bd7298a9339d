"""A distributed lag as a user writes it."""

from typing import Literal, NamedTuple, Self, get_args

from pydantic import Field, model_validator

from lagwave.fields import Expression, Request
from lagwave.mistakes import Bound, Path, Source

Family = Literal["gamma", "uniform", "log-normal"]
FAMILIES: tuple[Family, ...] = get_args(Family)
GAMMA, UNIFORM, LOG_NORMAL = range(3)
NUMBERS = {"gamma": ("mean", "shape"), "uniform": ("from", "to"), "log-normal": ("mean", "sd")}
CONVERSIONS = {
    "gamma": " The mean is shape*scale or shape/rate, and the shape is (mean/sd)^2.",
    "log-normal": " They are those of the lag itself, and not of its logarithm.",
}


class LagText(NamedTuple):
    name: str
    path: Path
    family: int
    numbers: tuple[Source, ...]


class Lag(Request):
    """Its numbers may be expressions of parameters."""

    distribution: Family
    mean: Expression | None = Field(default=None, description="gamma and log-normal")
    shape: Expression | None = Field(default=None, description="gamma: (mean/sd)². 1 is the exponential distribution")
    sd: Expression | None = Field(default=None, description="log-normal: of the lag itself, not of its logarithm")
    start: Expression | None = Field(default=None, alias="from", description="uniform")
    stop: Expression | None = Field(default=None, alias="to", description="uniform")

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if tuple(self.numbers()) != (needed := NUMBERS[self.distribution]):
            advice = CONVERSIONS.get(self.distribution, "")
            raise ValueError(f"a {self.distribution} lag takes {' and '.join(needed)}.{advice}".rstrip("."))
        return self

    def numbers(self) -> dict[str, float | str]:
        return self.model_dump(exclude_none=True, exclude={"distribution"})

    def text(self, name: str, path: Path, bound: Bound) -> LagText:
        numbers = (Source((*path, key), str(value), name, bound) for key, value in self.numbers().items())
        return LagText(name, path, FAMILIES.index(self.distribution), tuple(numbers))
