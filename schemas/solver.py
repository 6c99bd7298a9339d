"""The `solver` of a scenario."""

from typing import Annotated, Literal, Self

from pydantic import Field

from lagwave import limits
from lagwave.fields import Count, Number, Numbers, Reply, Request
from lagwave.mistakes import Path
from lagwave.model.system import System
from lagwave.solvers.methods import Solver
from lagwave.study.solver import LOOSEST_RTOL, TIGHTEST_RTOL, SolverChoice


class SolverOptions(Request):
    method: Literal[
        "auto", "runge-kutta", "radau", "product-integration", "taylor-wavelet", "euler-wavelet", "generalized-euler"
    ] = "auto"
    rtol: Annotated[Number, Field(ge=TIGHTEST_RTOL, le=LOOSEST_RTOL)] | None = Field(
        default=None,
        description="Each series is within atol + rtol × its largest returned magnitude, or the result says not. "
        "Default: 1e-8, or 1e-6 for a Caputo derivative",
    )
    atol: Annotated[Number, Field(ge=0)] | None = Field(
        default=None, description="Default: negligible at each series' own scale"
    )
    max_steps: Count = Field(
        default=Solver.max_steps,
        ge=1,
        le=limits.STEPS,
        description="Attempted steps, after which a solve fails",
    )
    k: Annotated[Count, Field(ge=1, le=limits.WAVELET_LEVEL)] | None = Field(
        default=None, description="Wavelets: 2^(k − 1) equal intervals. Without k or breakpoints, they are chosen"
    )
    M: Annotated[Count, Field(ge=2, le=limits.WAVELET_TERMS)] | None = Field(
        default=None, description="Wavelets: the terms on each interval. Default: chosen from rtol"
    )
    breakpoints: Annotated[Numbers, Field(max_length=limits.OUTPUT_POINTS)] | None = Field(
        default=None, description="Wavelets: the ends of the intervals, in order. 0 and time.end may be left out"
    )
    h: Annotated[Number, Field(gt=0)] | None = Field(
        default=None, description="generalized-euler: the step. Default: 1"
    )

    def filled(self, system: System, end: float, path: Path) -> Self:
        return self.model_copy(update=vars(SolverChoice(**dict(self)).filled(system, end, path)))

    def solver(self) -> Solver:
        return SolverChoice(**dict(self)).solver()


class SolverReport(Reply):
    method: str
    steps: int = Field(description="Or intervals")


class SweepReport(SolverReport):
    points: dict[str, int] = Field(description="How many points each method solved. `method` is the one with the most")


class SimulationReport(SolverReport):
    step_tolerance: float | None = Field(default=None, description="Left out where the grid is given")
    k: int | None = None
    M: int | None = None
    h: float | None = None
