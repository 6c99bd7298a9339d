"""A solver as a user asks for it, checked against the model and with its defaults filled in."""

from itertools import pairwise
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field

from lagwave import limits
from lagwave.fields import Count, Number, Numbers, Request
from lagwave.mistakes import InvalidInput, Path, check_limit, invalid, listed
from lagwave.model.calculus.differentiation import jacobian
from lagwave.model.calculus.sharing import sharing
from lagwave.model.derivative import JUMPING, WITH_MEMORY
from lagwave.model.graph import GraphTooLarge
from lagwave.model.system import System
from lagwave.solvers.collocation.pattern import pattern_of
from lagwave.solvers.layout import LANES
from lagwave.solvers.methods import (
    AUTO,
    EXPLICIT,
    GENERALIZED_EULER,
    WAVELETS,
    MethodName,
    Solver,
    able_methods,
    obstacle,
)

TIGHTEST_RTOL, LOOSEST_RTOL = 1e-15, 0.1
MEMORY_RTOL = 1e-6
OWN_FIELDS = {"k": WAVELETS, "M": WAVELETS, "breakpoints": WAVELETS, "h": (GENERALIZED_EULER,)}


class SolverOptions(Request):
    method: MethodName = AUTO
    rtol: Annotated[Number, Field(ge=TIGHTEST_RTOL, le=LOOSEST_RTOL)] | None = Field(
        default=None,
        description="Each series is within atol + rtol × its largest returned magnitude, or the result says not. "
        "Default: 1e-8, or 1e-6 for a derivative with a memory or a distributed lag",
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
        default=None, description="Wavelets: the ends of the intervals, in order. The start and the end may be left out"
    )
    h: Annotated[Number, Field(gt=0)] | None = Field(
        default=None, description="generalized-euler: the step. Default: 1"
    )

    def filled(self, system: System, end: float, path: Path) -> Self:
        """Checks that the options fit each other and the model."""
        method = self.solver().method_for(system)
        if feature := obstacle(method, system):
            remedy = f"Methods that do: {listed(able_methods(system))}."
            raise invalid("invalid_value", (*path, "method"), f"{method} does not support {feature}. {remedy}")
        for name, owners in OWN_FIELDS.items():
            if getattr(self, name) is not None and method not in owners:
                message = f"{name} belongs to the method {' or '.join(owners)}, and not to {self.method}."
                raise invalid("invalid_value", (*path, name), message)
        rtol = self.rtol or (MEMORY_RTOL if system.derivative in WITH_MEMORY or system.integrands else Solver.rtol)
        filled: dict[str, Any] = {"rtol": rtol}
        if method in WAVELETS:
            filled["M"] = self.M or (6 if rtol >= 1e-5 else 8 if rtol >= 1e-10 else 10)
            filled["breakpoints"] = self._whole_breakpoints(system.start, end, path)
        if method == GENERALIZED_EULER:
            filled["h"] = self.h or 1.0
            steps = int(min((end - system.start) / filled["h"], 1e18))
            check_limit(steps, limits.SIMULATION_VALUES, "steps", (*path, "h"), "Raise h.")
        if method not in EXPLICIT:
            _check_newton(system, filled.get("M", Solver.terms) - 1, path)
        return self.model_copy(update=filled)

    def solver(self) -> Solver:
        breakpoints = None if self.breakpoints is None else tuple(self.breakpoints)
        rtol, terms = self.rtol or Solver.rtol, self.M or Solver.terms
        return Solver(rtol, self.atol, self.max_steps, self.method, terms, self.k, breakpoints, self.h)

    def _whole_breakpoints(self, start: float, end: float, path: Path) -> list[float] | None:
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
            if not start <= given[index] <= end:
                message = f"{given[index]!r} is outside the run, which goes from {start:.17g} to time.end = {end!r}."
                raise invalid("out_of_range", (*path, index), message)
        return [start, *(time for time in given if start < time < end), end]


def _check_newton(system: System, nodes: int, path: Path) -> None:
    try:
        entries = jacobian(system)
    except GraphTooLarge:
        raise too_large_a_jacobian((*path, "method")) from None
    is_mixed = system.derivative in JUMPING or len(system.orders.nodes) > 1
    if (nodes > LANES or is_mixed) and (len(system.states) * nodes) ** 2 > limits.COUPLED_ENTRIES:
        places = np.array([(entry.row, entry.column) for entry in entries], dtype=np.int64).reshape(-1, 2)
        cells = len(
            pattern_of(len(system.states) + len(sharing(system.slopes).terms), places[:, 0], places[:, 1]).columns
        )
        remedy = f"With an M of {LANES + 1} or less there is no such limit."
        place, remedy = ("method", "A caputo derivative of one order has no such limit.") if is_mixed else ("M", remedy)
        check_limit(cells * nodes**2, limits.COUPLED_ENTRIES, "entries in Newton's factors", (*path, place), remedy)


def too_large_a_jacobian(path: Path) -> InvalidInput:
    message = f"the model's Jacobian has more than {limits.JACOBIAN_OPERATIONS:,} operations, which is the limit."
    return invalid("too_large", path, message)


def check_kept_pieces(solver: Solver, system: System, end: float, path: Path) -> None:
    if solver.method in WAVELETS and (grid := solver.grid(system.start, end)) is not None:
        values = (len(grid) - 1) * solver.terms * (len(system.states) + 1)
        check_limit(values, limits.SIMULATION_VALUES, "values on all intervals", path, "Use fewer intervals.")
