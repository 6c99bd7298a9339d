"""The `solver` of a scenario."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field

from lagwave import limits
from lagwave.mistakes import Path, check_limit, invalid
from lagwave.model.differentiation import jacobian
from lagwave.model.graph import GraphTooLarge
from lagwave.model.system import System
from lagwave.solvers.methods import WAVELETS, Solver
from schemas.base import Count, Number, Numbers, Reply, Request

WAVELET_FIELDS = ("k", "M", "breakpoints")


class SolverOptions(Request):
    method: Literal["auto", "runge-kutta", "taylor-wavelet"] = "auto"
    rtol: Number = Field(
        default=Solver.rtol,
        ge=1e-15,
        le=0.1,
        description="Each series is within atol + rtol × its largest returned magnitude, or the result says not",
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

    def filled(self, system: System, end: float, path: Path) -> Self:
        """Checks that the options fit each other and the model."""
        if self.method not in WAVELETS:
            for name in WAVELET_FIELDS:
                if getattr(self, name) is not None:
                    message = f"{name} belongs to the wavelet methods. Set method to {' or '.join(WAVELETS)}."
                    raise invalid("invalid_value", (*path, name), message)
            return self
        terms = self.M or (6 if self.rtol >= 1e-5 else 8 if self.rtol >= 1e-10 else 10)
        _check_newton(system, terms - 1, path)
        return self.model_copy(update={"M": terms, "breakpoints": self._whole_breakpoints(end, path)})

    def solver(self) -> Solver:
        breakpoints = None if self.breakpoints is None else tuple(self.breakpoints)
        return Solver(self.rtol, self.atol, self.max_steps, self.method, self.M or Solver.terms, self.k, breakpoints)

    def _whole_breakpoints(self, end: float, path: Path) -> list[float] | None:
        if (given := self.breakpoints) is None:
            return None
        path = (*path, "breakpoints")
        if self.k is not None:
            raise invalid("invalid_value", path, "give either k or breakpoints, not both.")
        for index, (earlier, later) in enumerate(pairwise(given), start=1):
            if later <= earlier:
                message = f"breakpoints must increase, but {later:g} follows {earlier:g}."
                raise invalid("invalid_value", (*path, index), message)
        for index in (0, len(given) - 1):
            if not 0 <= given[index] <= end:
                message = f"{given[index]!r} is outside the run, which goes from 0 to time.end = {end!r}."
                raise invalid("out_of_range", (*path, index), message)
        return [0.0, *(time for time in given if 0 < time < end), end]


def _check_newton(system: System, nodes: int, path: Path) -> None:
    remedy = "Lower M, or use runge-kutta."
    check_limit(len(system.states) * nodes, limits.NEWTON_UNKNOWNS, "unknowns on each interval", path, remedy)
    try:
        jacobian(system)
    except GraphTooLarge:
        message = f"the model's Jacobian has more than {limits.JACOBIAN_OPERATIONS:,} operations. Use runge-kutta."
        raise invalid("too_large", (*path, "method"), message) from None


def check_kept_pieces(solver: Solver, system: System, end: float, path: Path) -> None:
    if (grid := solver.grid(end)) is not None:
        values = (len(grid) - 1) * solver.terms * (len(system.states) + 1)
        check_limit(values, limits.SIMULATION_VALUES, "values on all intervals", path, "Use fewer intervals.")


class SolverReport(Reply):
    method: str
    steps: int = Field(description="Or intervals")


class SimulationReport(SolverReport):
    step_tolerance: float | None = Field(default=None, description="Left out where the grid is given")
    k: int | None = None
    M: int | None = None
