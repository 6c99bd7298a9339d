"""The problem's expressions with their exact first and second derivatives, for many times at once."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property, partial, reduce

import numpy as np

from lagwave import limits
from lagwave.analysis.control.constraints import ALONG, FINAL, INTEGRAL
from lagwave.analysis.control.coordinates import Scales, decoded, eased, rate_of, value_of
from lagwave.analysis.control.smoothing import Smoothing
from lagwave.analysis.control.task import Task
from lagwave.model.calculus.differentiation import VARIABLES, derivatives
from lagwave.model.evaluation import Floats, Tape, Value
from lagwave.model.graph import Graph, Node, ordered
from lagwave.model.inputs.schedule import SCALE, SET, Event
from lagwave.solvers.problem import Ints


class Family:
    """Expressions that are wanted at the same times. Their inputs are present and delayed states and controls."""

    def __init__(self, task: Task, graph: Graph, scales: Scales, roots: Sequence[Node]) -> None:
        self._task, self._graph = task, graph
        self.smoothing = Smoothing(graph, roots, len(task.parameters), task.dynamics)
        self.roots = decoded(graph, scales, self.smoothing.roots)
        self.inputs = [node for node in ordered(self.roots, stop=_is_input) if _is_input(node)]
        self.lags = task.numbers([node.args[0] if node.args else graph.number(0) for node in self.inputs])
        self._place = {node: index for index, node in enumerate(self.inputs)}
        self.values, self.gaps = Tape(self.roots), Tape(decoded(graph, scales, self.smoothing.gaps))

    @cached_property
    def first(self) -> tuple[Ints, Tape]:
        """[entry, 2]: each one's root and input; and their values."""
        entries = derivatives(self._graph, self.roots, _is_input)
        places = [(entry.row, self._place[entry.variable]) for entry in entries]
        return np.array(places, dtype=np.int64).reshape(-1, 2), Tape([entry.value for entry in entries])

    @cached_property
    def second(self) -> tuple[Ints, Tape]:
        """Likewise by two inputs, the later one first, of the roots' sum with weights that are further parameters."""
        graph, first = self._graph, len(self._task.parameters) + len(self.smoothing.gaps)
        weights = (graph.node("parameter", index=first + index) for index in range(len(self.roots)))
        terms = (graph.apply("mul", *pair) for pair in zip(weights, self.roots, strict=True))
        slopes = derivatives(graph, [reduce(lambda a, b: graph.apply("add", a, b), terms)], _is_input)
        entries = derivatives(graph, [slope.value for slope in slopes], _is_input)
        pairs = [(self._place[slopes[entry.row].variable], self._place[entry.variable]) for entry in entries]
        kept = [index for index, (row, column) in enumerate(pairs) if row >= column]
        return np.array(pairs, dtype=np.int64).reshape(-1, 2)[kept], Tape([entries[index].value for index in kept])

    def evaluated(self, tape: Tape, times: Floats, inputs: Floats, further: Sequence[Value]) -> Floats:
        """[root, time], from inputs[input, time]. The further parameters begin with the smoothing's widths."""
        by_lag: dict[Node | None, dict[int, Floats]] = defaultdict(dict)
        for node, values in zip(self.inputs, inputs, strict=True):
            by_lag[node.args[0] if node.args else None][node.index] = values
        delayed = {lag: values for lag, values in by_lag.items() if lag}
        found = tape([*self._task.parameters, *further], self._task.initial, by_lag[None], delayed, times)
        results = np.empty((len(found), len(times)))
        for row, value in enumerate(found):
            results[row] = value
        return results


def _is_input(node: Node) -> bool:
    return node.op in VARIABLES


class Families:
    """Raises GraphTooLarge."""

    def __init__(self, task: Task, scales: Scales) -> None:
        graph, observed = Graph(4 * limits.JACOBIAN_OPERATIONS), task.observed
        self.eased = np.array([any(scales) and one.bound > 0 and one.kind != INTEGRAL for one in task.constraints])
        excess: dict[str, list[Node]] = {ALONG: [], FINAL: [], INTEGRAL: []}
        for one, is_eased in zip(task.constraints, self.eased, strict=True):
            excess[one.kind].append(eased(graph, observed[one.excess], one.bound) if is_eased else observed[one.excess])
        states = [graph.node("state", index=state) for state in range(task.states)]
        slopes = [
            rate_of(graph, scale, states[state], slope) if scale else slope
            for state, (scale, slope) in enumerate(zip(scales, task.system.slopes, strict=False))
        ]
        family = partial(Family, task, graph, scales)
        self.scales, self.stages = scales, family([*slopes, observed[0], *excess[INTEGRAL]])
        self.along, self.final = family(excess[ALONG]), family([observed[1], *excess[FINAL]])
        self.events = [family(_after(graph, event, scales)) for event in task.system.schedule.events]


def _after(graph: Graph, event: Event, scales: Scales) -> list[Node]:
    states = [graph.node("state", index=state) for state in range(len(scales))]
    for target, how, amount, _ in event.jumps:
        states[target] = amount if how == SET else graph.apply("mul" if how == SCALE else "add", states[target], amount)
    return [value_of(graph, scale, state) if scale else state for scale, state in zip(scales, states, strict=True)]
