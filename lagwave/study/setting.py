"""The parts of a scenario that every analysis shares: the model, the times and the solver."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from lagwave import limits
from lagwave.mistakes import Path, check_limit, invalid, listed, quoted
from lagwave.model.averages.separation import spreads_in
from lagwave.model.catalogue import Entry
from lagwave.model.choice import check_range
from lagwave.model.derivative import EARLIEST_TIME, MUTAZ_SAADAOUI
from lagwave.model.evaluation import Floats, evaluate, table
from lagwave.model.graph import GraphTooLarge
from lagwave.model.model import Input, Model
from lagwave.model.system import System
from lagwave.solvers.methods import Solver
from lagwave.solvers.steady.field import field_of
from lagwave.solvers.steady.flows import infection_field
from lagwave.study.metrics import Metric, is_r0, parse_metrics
from lagwave.study.solver import too_large_a_jacobian
from lagwave.study.threshold import HINT


@dataclass(frozen=True)
class Setting:
    """What an analysis is built on, once the scenario's defaults are filled in."""

    model: Model
    entry: Entry | None
    end: float
    times: Floats
    solver: Solver
    rebuilt: Callable[..., Model]  # the model again, with other values for some fields of its Changes
    varied: dict[Input, Floats | None] = field(default_factory=dict)  # by the analysis, with some of their values
    doubts: list[tuple[str, str]] = field(default_factory=list)  # about the model's text, as the analysis reads that

    def __post_init__(self) -> None:
        _check_earliest(self.model, self.times, ("time",))

    def inputs(self) -> "Inputs":
        return Inputs(self)

    def metrics(self, texts: Sequence[str], or_else: str | None = None) -> list[Metric]:
        """With `or_else`, the field that could have been set in their place, there must be some."""
        path = ("analysis", "metrics")
        if or_else and not texts:
            raise invalid("invalid_value", path, f"ask for at least one metric, or for {or_else}.")
        check_limit(sum(map(len, texts)), limits.MODEL_LENGTH, "characters of metrics", path)
        metrics = parse_metrics(texts, self.model.system, self.end, path)
        _check_earliest(self.model, np.array([metric.time for metric in metrics if metric.kind == "value"]), path)
        for index, text in enumerate(texts):
            if is_r0(text):
                if not self.model.system.new_infections:
                    raise invalid("missing_field", (*path, index), HINT)
                self.check_steady((*path, index))
        return metrics

    def check_series(self, copies: int = 1) -> None:
        """That a result has room for every series so many times."""
        values = len(self.times) * len(self.model.system.series) * copies
        check_limit(values, limits.SIMULATION_VALUES, "values in all series", ("time",), "Ask for fewer times.")

    def check_steady(self, path: Path) -> None:
        """That the model can have equilibria, and is small enough for them to be found."""
        system = self.model.system
        if feature := _unsteady(system):
            message = (
                f"equilibria and R0 cannot be computed for a model with {feature}. Remove that part of the model, or "
                "use an analysis that solves it over time, such as simulate."
            )
            raise invalid("invalid_value", path, message)
        rates = [*enumerate(system.rates), *system.new_infections.items()]
        if forced := sorted({system.states.declared[state] for state, rate in rates if rate.uses_time}):
            message = f"the equation of {listed(forced)} depends on t, so there is no equilibrium or R0. Use simulate."
            raise invalid("invalid_value", path, message)
        spreads = [spread for rate in system.rates for spread in spreads_in(rate)] if system.integrands else []
        if np.isnan(table(evaluate(spreads, self.model.parameters), 1)).any():
            self.model.check({})
            message = (
                "a weight in an average grows with the lag at least as fast as the lag's density falls, so the "
                "average diverges and there is no equilibrium or R0. Make the weight grow more slowly, or the lag's "
                "tail shorter."
            )
            raise invalid("invalid_value", path, message)
        check_limit(len(system.states), limits.STEADY_STATES, "states for equilibria or R0", path)
        try:
            field_of(system), infection_field(system)
        except GraphTooLarge:
            raise too_large_a_jacobian(path) from None


def _unsteady(system: System) -> str | None:
    if system.schedule:
        return "interventions or events"
    for lag in system.written_lags:
        if lag.node.uses_time:
            return f"a lag that varies with t, as in {lag.term}"
    return (
        None
        if system.rests_exactly
        else "an average whose lag is more than a time or a factor (it is combined with a state, as in exp(-L*N))"
    )


def _check_earliest(model: Model, times: Floats, path: Path) -> None:
    since = times - model.system.start
    if model.system.derivative == MUTAZ_SAADAOUI and ((since > 0) & (since < EARLIEST_TIME)).any():
        message = (
            f"with this derivative, each output time must be the start itself or at least {EARLIEST_TIME} after it. "
            "Choose a smaller unit of time."
        )
        raise invalid("out_of_range", path, message)


class Inputs:
    """The parameters and initial values that an analysis varies, each named once."""

    def __init__(self, setting: Setting) -> None:
        self._model, self._entry, self._varied = setting.model, setting.entry, setting.varied
        self._names: dict[Input, str] = {}

    def add(self, name: str, path: Path, values: Floats | None) -> Input:
        key = self._model.input(name, path)
        if key in self._names:
            raise invalid("duplicate_name", path, f"this is {quoted(self._names[key])} again.")
        self._names[key], self._varied[key] = name, values
        if values is not None:
            check_range(self._entry, self._model, key, values, path)
        return key
