"""A model ready to solve: a system, with a value for each parameter and initial state."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lagwave.mistakes import Mistakes, Path, invalid
from lagwave.model.averages.distributions import faults
from lagwave.model.evaluation import Floats, Tape, Value, evaluate, table
from lagwave.model.formula import Formula
from lagwave.model.graph import Graph, Node, ordered
from lagwave.model.names import Names
from lagwave.model.system import System

INITIAL_PREFIX = "initial."
NO_FUTURE = "no equation can read the future."


class Input(NamedTuple):
    """A number that an analysis can vary: a parameter, or a state's initial value."""

    initial: bool
    position: int


Varied = Mapping[Input, Floats]


class Values(NamedTuple):
    """Each entry is one number, or an array with a number for each point of a batch."""

    parameters: list[Value]
    initial: list[Value]


@dataclass(frozen=True)
class Model:
    system: System
    parameters: tuple[float, ...]
    initial: tuple[float | str, ...]
    nonnegative: bool | None

    def input(self, name: str, path: Path) -> Input:
        """The input called `beta` or `initial.S`."""
        system = self.system
        if (found := system.parameters.find(name)) is not None:
            return Input(False, found)
        initial = (INITIAL_PREFIX + state for state in system.own_names)
        if system.states.find(name) is not None:
            message = f"{name} is a state. Its initial value can be varied."
            raise invalid("unknown_name", path, message, INITIAL_PREFIX + name)
        index = Names("parameter", (*system.parameters.declared, *initial), system.parameters.others).index(name, path)
        count = len(system.parameters)
        return Input(False, index) if index < count else Input(True, index - count)

    def values(self, varied: Varied) -> Values:
        parameters: list[Value] = list(self.parameters)
        for (is_initial, position), column in varied.items():
            if not is_initial:
                parameters[position] = column
        initial = [
            varied.get(Input(True, state), np.nan if isinstance(written, str) else written)
            for state, written in enumerate(self.initial)
        ]
        for states in self.system.rounds:
            roots = [self.system.initial[state][0] for state in states]
            for state, value in zip(states, evaluate(roots, parameters, initial), strict=True):
                if isinstance(self.initial[state], str) and Input(True, state) not in varied:
                    initial[state] = value
        return Values(parameters, initial)

    def value_of(self, key: Input) -> float:
        values = self.values({})
        return float((values.initial if key.initial else values.parameters)[key.position])

    def numbers(self) -> dict[str, dict[str, float | str]]:
        """A scenario's `parameters` and `initial`, with every member of every group."""
        return {
            "parameters": dict(zip(self.system.parameters.declared, self.parameters, strict=True)),
            "initial": dict(zip(self.system.own_names, self.initial, strict=False)),
        }

    def with_values(self, values: Mapping[Input, float]) -> "Model":
        parameters = tuple(values.get(Input(False, index), value) for index, value in enumerate(self.parameters))
        initial = tuple(values.get(Input(True, index), value) for index, value in enumerate(self.initial))
        return replace(self, parameters=parameters, initial=initial)

    def check(self, axes: Varied) -> None:
        """Refuses negative lags, orders outside (0, 1], and initial values that do not exist.

        `axes` holds the values that each varied input takes. What depends on several of them is left
        to the solver, where it fails only the points concerned.
        """
        self._check_distributions(axes)
        mistakes = Mistakes()
        for lag in self.system.written_lags:
            with mistakes.gathered():
                lags = self._taken(lag.node, axes) if lag.node.constant else self._at_the_start(lag.node, axes)
                if len(bad := lags[~(np.isfinite(lags) & (lags >= 0))]):
                    message = f"the lag is {bad[0]:g} at t = {self.system.start:g}. It must be 0 or more: {NO_FUTURE}"
                    raise lag.source.invalid("invalid_lag", lag.span, message)
        with mistakes.gathered():
            self._check_orders(axes)
        with mistakes.gathered():
            self._check_inner_histories(axes)
        if self.system.schedule:
            with mistakes.gathered():
                self._check_schedule(axes)
        initial = self.values({}).initial if self.system.initial else []
        for state, (node, source) in self.system.initial.items():
            if not (np.isfinite(initial[state]) or Input(True, state) in axes or self._used(node, axes)):
                mistakes.add(invalid("invalid_value", source.path, f"this is {initial[state]}, not a finite number."))
        mistakes.raise_any()

    def _check_distributions(self, axes: Varied) -> None:
        graph = Graph()
        for lag, text in zip(self.system.distributed, self.system.text.lags, strict=True):
            for number, source in zip(lag.args[1:], text.numbers, strict=True):
                if not np.isfinite(self._taken(number, axes)).all():
                    raise invalid("invalid_value", source.path, "this is not a finite number.")
            for test, rule in faults(lag.index, *(Formula(graph, number) for number in lag.args[1:])):
                if (self._taken(test.node, axes) < 0).any():
                    raise invalid("invalid_lag", text.path, f"{rule}.")

    def _check_inner_histories(self, axes: Varied) -> None:
        for nodes in self.system.inner_histories:
            found = table(evaluate(nodes, *self.values({key: values[[0, -1]] for key, values in axes.items()})), 2)
            if not np.allclose(found, found[:, :1], rtol=1e-11, atol=0, equal_nan=True):
                message = (
                    "an average that another one reads must stay the same before the start. "
                    "Give the states in it a constant history, such as 0 for the infected."
                )
                raise invalid("unsupported", (*self.system.text.path, "history"), message)

    def _check_orders(self, axes: Varied) -> None:
        for order, normalization, source in zip(*self.system.orders[:3], strict=True):
            values = self._taken(order, axes)
            if len(bad := values[~((values > 0) & (values <= 1))]):
                message = f"the order is {bad[0]:g}. It must be more than 0 and at most 1."
                raise invalid("out_of_range", source.path, message)
            values = self._taken(normalization, axes)
            if len(bad := values[~((values > 0) & (values < np.inf))]):
                message = f"this is {bad[0]:g}. It must be more than 0."
                raise invalid("out_of_range", self.system.text.normalization.path, message)

    def _check_schedule(self, axes: Varied) -> None:
        """What is wrong at only some values of the axes is left to fail those points."""
        random = np.random.default_rng(0)
        spread = {key: np.append(random.choice(values, 200), values[[0, -1]]) for key, values in axes.items()}
        for path, message, faulty in self.system.schedule.faults(self.values(spread).parameters):
            if faulty.all():
                raise invalid("invalid_value", path, message)

    def _at_the_start(self, lag: Node, axes: Varied) -> Floats:
        """A varying lag, if it can be known here and is negative by more than rounding."""
        if axes or any(node.op in ("delayed", "average") for node in ordered([lag])) or self.system.schedule.events:
            return np.empty(0)
        parameters, initial = self.values({})
        value = np.atleast_1d(Tape([lag])(parameters, states=initial)[0])
        return value[value < -1e-12]

    def _taken(self, root: Node, axes: Varied) -> Floats:
        """The values of a constant along the one axis that it depends on; none if there are several."""
        if len(used := self._used(root, axes)) > 1:
            return np.empty(0)
        return np.atleast_1d(evaluate([root], self.values(used).parameters if used else self.parameters)[0])

    @staticmethod
    def _used(root: Node, axes: Varied) -> Varied:
        nodes = ordered([root])
        if any(node.op == "initial" for node in nodes):
            return axes
        inputs = {Input(False, node.index) for node in nodes if node.op == "parameter"}
        return {key: values for key, values in axes.items() if key in inputs}
