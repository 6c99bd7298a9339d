"""The result of `stability` on the wire."""

from typing import Literal

from pydantic import Field

from lagwave.fields import Reply
from lagwave.study.checks.accuracy import ResultWarning
from schemas.parts import BySeries


class Root(Reply):
    re: float
    im: float


class Equilibrium(Reply):
    state: BySeries = Field(description="A sink is null unless conserved totals fix it")
    free: bool | None = Field(description="Whether nobody is infected; null without new_infections")
    isolated: bool = Field(description="False where this stands for a whole line or plane of equilibria")
    stable: bool | None
    roots: list[Root] = Field(description="Rightmost first, with one of each conjugate pair")


class Search(Reply):
    method: str
    starts: int
    sinks: list[str] = Field(description="States that no rate depends on. They need not come to rest")
    conserved: list[dict[str, float]] = Field(description="The weights of each total that is kept at its initial value")
    left_out_negative: bool | None = Field(default=None, description="Whether it met any with a negative population")


class R0Formula(Reply):
    text: str = Field(description="In the expression language")
    latex: str
    states: list[str] = Field(description="Those that it names. Each stands for its value in free_state")


class StabilityResult(Reply):
    kind: Literal["stability"]
    r0: float | None
    r0_formula: R0Formula | None = Field(default=None, description="Null where no closed form was found")
    free_state: BySeries | None = Field(description="Where R0 was taken")
    r0_indices: BySeries | None = Field(description="(p/R0) dR0/dp for each parameter")
    equilibria: list[Equilibrium]
    search: Search
    warnings: list[ResultWarning]
