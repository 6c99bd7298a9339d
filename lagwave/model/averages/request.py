"""A distributed lag as a user writes it."""

from typing import Any, Literal, NamedTuple, Self, get_args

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
OTHER_TERMS = {"scale", "rate", "median", "mu", "sigma", "meanlog", "sdlog", "variance"}


def _wanted(family: str) -> str:
    return f"a {family} lag takes {' and '.join(NUMBERS[family])}.{CONVERSIONS.get(family, '')}".rstrip(".")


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

    @model_validator(mode="before")
    @classmethod
    def _in_other_terms(cls, data: Any) -> Any:
        """The nearest field in spelling would be no help for these."""
        family = data.get("distribution") if isinstance(data, dict) else None
        if family in ("exponential", "erlang"):
            raise ValueError(
                f"write this as a gamma lag, with {'the shape 1' if family[1] == 'x' else 'a whole shape'}"
            )
        if family in FAMILIES and not OTHER_TERMS.isdisjoint(data):
            raise ValueError(_wanted(family))
        return data

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if tuple(self.numbers()) != NUMBERS[self.distribution]:
            raise ValueError(_wanted(self.distribution))
        return self

    def numbers(self) -> dict[str, float | str]:
        return self.model_dump(exclude_none=True, exclude={"distribution"})

    def text(self, name: str, path: Path, bound: Bound) -> LagText:
        numbers = (Source((*path, key), str(value), name, bound) for key, value in self.numbers().items())
        return LagText(name, path, FAMILIES.index(self.distribution), tuple(numbers))
