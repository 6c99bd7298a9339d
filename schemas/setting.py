"""The parts of a scenario that every analysis shares: the model, the times and the solver."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from lagwave import limits
from lagwave.analysis.grid import Spaced
from lagwave.mistakes import Path, invalid
from lagwave.model.catalogue import Entry
from lagwave.model.evaluation import Floats, Value
from lagwave.model.model import Input, Model
from lagwave.solvers.problem import Solver
from schemas.base import Count, Number, Numbers, Reply, Request

DEFAULT_POINTS = 301
SHORTEST_SPAN, LONGEST_SPAN = 1e-30, 1e30


class Time(Request):
    """Time starts at 0. Give `points`, evenly spaced up to `end`, or the times themselves in `at`."""

    end: Annotated[Number, Field(gt=0)] | None = None
    points: Annotated[Count, Field(ge=2, le=limits.OUTPUT_POINTS)] | None = None
    at: Annotated[Numbers, Field(max_length=limits.OUTPUT_POINTS)] | None = None

    def filled(self, default_end: float | None) -> "Time":
        end = self.end or (max(self.at) if self.at else None) or default_end
        if end is None:
            message = 'a model of your own needs a time span, such as "time": {"end": 30}.'
            raise invalid("missing_field", ("time", "end"), message)
        if self.at is not None:
            self._check_listed(self.at, end)
        if not SHORTEST_SPAN <= end <= LONGEST_SPAN:
            raise invalid("out_of_range", ("time",), f"the end must be from {SHORTEST_SPAN} to {LONGEST_SPAN}.")
        return self.model_copy(update={"end": end, "points": None if self.at else self.points or DEFAULT_POINTS})

    def _check_listed(self, at: list[float], end: float) -> None:
        if self.points is not None:
            raise invalid("invalid_value", ("time", "points"), "give either points or at, not both.")
        if at[0] < 0:
            raise invalid("out_of_range", ("time", "at", 0), f"time starts at 0, so {at[0]:g} is too early.")
        for index, (earlier, later) in enumerate(pairwise(at), start=1):
            if later <= earlier:
                message = f"times must increase, but {later:g} follows {earlier:g}."
                raise invalid("invalid_value", ("time", "at", index), message)
        if at[-1] > end:
            raise invalid("out_of_range", ("time", "at", len(at) - 1), f"{at[-1]:g} is past time.end = {end:g}.")


class SolverOptions(Request):
    method: Literal["auto", "runge-kutta"] = "auto"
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


@dataclass(frozen=True)
class Setting:
    """What an analysis is built on, once the scenario's defaults are filled in."""

    model: Model
    entry: Entry | None
    end: float
    times: Floats
    solver: Solver

    @classmethod
    def of(cls, model: Model, entry: Entry | None, time: Time, options: SolverOptions) -> "Setting":
        end, points = time.end or 0.0, time.points or 0
        times = np.array(time.at) if time.at else Spaced(0.0, end, points)[np.arange(points)]
        return cls(model, entry, end, times, Solver(options.rtol, options.atol, options.max_steps))


def check_range(entry: Entry | None, model: Model, key: Input, values: Value, path: Path) -> None:
    name = (model.system.states if key.initial else model.system.parameters).declared[key.position]
    if entry is not None and name in entry.ranges:
        entry.ranges[name].check(name, values, path)


class ResultWarning(Reply):
    code: str = Field(description="accuracy_not_reached, negative_state or undefined_value")
    detail: str


class Accuracy(Reply):
    estimated_error: dict[str, float | None] = Field(description="Absolute; null where it could not be measured")


class SolverReport(Reply):
    method: str
    steps: int
