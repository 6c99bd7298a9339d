"""The parts of a scenario that every analysis shares: the model, the times and the solver."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated

import numpy as np
from pydantic import Field

from lagwave import limits
from lagwave.analysis.grid import Spaced
from lagwave.analysis.metrics import Metric, is_r0, parse_metrics
from lagwave.analysis.threshold import HINT
from lagwave.mistakes import Path, check_limit, invalid, listed, quoted
from lagwave.model.catalogue import Entry
from lagwave.model.derivative import EARLIEST_TIME, MUTAZ_SAADAOUI
from lagwave.model.evaluation import Floats, Value
from lagwave.model.graph import GraphTooLarge
from lagwave.model.model import Input, Model
from lagwave.solvers.methods import Solver
from lagwave.solvers.steady.field import field_of
from lagwave.solvers.steady.reproduction import infection_field
from schemas.base import Count, Number, Numbers, Reply, Request
from schemas.solver import too_large_a_jacobian

DEFAULT_POINTS = 301
SHORTEST_SPAN, LONGEST_SPAN = 1e-30, 1e30

Bound = Annotated[Number, Field(ge=-1e300, le=1e300)]
MetricTexts = Annotated[list[str], Field(max_length=limits.METRICS, fail_fast=True)]
Series = dict[str, list[float | None]]
BySeries = dict[str, float | None]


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


@dataclass(frozen=True)
class Setting:
    """What an analysis is built on, once the scenario's defaults are filled in."""

    model: Model
    entry: Entry | None
    end: float
    times: Floats
    solver: Solver

    @classmethod
    def of(cls, model: Model, entry: Entry | None, time: Time, solver: Solver) -> "Setting":
        end, points = time.end or 0.0, time.points or 0
        times = np.array(time.at) if time.at else Spaced(0.0, end, points)[np.arange(points)]
        _check_earliest(model, times, ("time",))
        return cls(model, entry, end, times, solver)

    def inputs(self) -> "Inputs":
        return Inputs(self.model, self.entry)

    def metrics(self, texts: Sequence[str], or_else: str | None = None) -> list[Metric]:
        """With `or_else`, the field that could have been set in their place, there must be some."""
        path = ("analysis", "metrics")
        if or_else and not texts:
            raise invalid("invalid_value", path, f"ask for at least one metric, or for {or_else}.")
        check_limit(sum(map(len, texts)), limits.MODEL_LENGTH, "characters of metrics", path)
        metrics = parse_metrics(texts, self.model.system, self.end, path)
        _check_earliest(self.model, np.array([metric.time for metric in metrics]), path)
        for index, text in enumerate(texts):
            if is_r0(text):
                if not self.model.system.new_infections:
                    raise invalid("missing_field", (*path, index), HINT)
                self.check_steady((*path, index))
        return metrics

    def check_steady(self, path: Path) -> None:
        """That the model can have equilibria, and is small enough for them to be found."""
        system = self.model.system
        if system.schedule or system.varying_lags:
            feature = "interventions" if system.schedule else f"a lag that varies, as in {system.varying_lags[0].term}"
            message = f"equilibria and R0 cannot honour {feature}. Any analysis that solves can, as simulate does."
            raise invalid("invalid_value", path, message)
        rates = [*enumerate(system.rates), *system.new_infections.items()]
        if forced := sorted({system.states.declared[state] for state, rate in rates if rate.uses_time}):
            message = f"the equation of {listed(forced)} depends on t, so there is no equilibrium or R0. Use simulate."
            raise invalid("invalid_value", path, message)
        check_limit(len(system.states), limits.STEADY_STATES, "states for equilibria or R0", path)
        try:
            field_of(system), infection_field(system)
        except GraphTooLarge:
            raise too_large_a_jacobian(path) from None


def _check_earliest(model: Model, times: Floats, path: Path) -> None:
    if model.system.derivative == MUTAZ_SAADAOUI and ((times > 0) & (times < EARLIEST_TIME)).any():
        message = f"with this derivative, a time must be 0 or at least {EARLIEST_TIME}. Choose a smaller unit of time."
        raise invalid("out_of_range", path, message)


class Inputs:
    """The parameters and initial values that an analysis varies, each named once."""

    def __init__(self, model: Model, entry: Entry | None) -> None:
        self._model, self._entry = model, entry
        self._names: dict[Input, str] = {}

    def add(self, name: str, path: Path, values: Floats | None) -> Input:
        key = self._model.input(name, path)
        if key in self._names:
            raise invalid("duplicate_name", path, f"this is {quoted(self._names[key])} again.")
        self._names[key] = name
        if values is not None:
            check_range(self._entry, self._model, key, values, path)
        return key


def check_range(entry: Entry | None, model: Model, key: Input, values: Value, path: Path) -> None:
    name = (model.system.states if key.initial else model.system.parameters).declared[key.position]
    if entry is not None and name in entry.ranges:
        entry.ranges[name].check(name, values, path)


class ResultWarning(Reply):
    code: str = Field(description="Such as accuracy_not_reached or negative_state")
    detail: str
    parameters: list[str] | None = Field(default=None, description="The estimates that it is about")
    samples: int | None = Field(default=None, description="How many would do")


class Accuracy(Reply):
    estimated_error: BySeries = Field(description="Absolute; null where it could not be measured")


class RunError(Reply):
    code: str
    detail: str
    time: float | None = Field(default=None, description="Where integration broke down")
    variable: str | None = Field(default=None, description="The state that broke it")
