"""A model's rates along small waves about an equilibrium, as series in the waves' amplitudes.

The states are sums of terms u^a v^b exp((aλ + bμ) t), for a up to 2 and b up to 1. A lag multiplies each term by its
transform at that exponent. So fixed lags, distributed ones and those that read a state are all expanded exactly.
"""

import math
from collections.abc import Sequence
from functools import cache, reduce
from itertools import combinations_with_replacement

import numpy as np

from lagwave.model.averages.separation import PAST, WEIGHT, at_length, is_whole, line_in_lag, roles, separated
from lagwave.model.averages.weights import weighted
from lagwave.model.calculus.differentiation import derivatives
from lagwave.model.evaluation import OPERATIONS, Tape, Value, evaluate
from lagwave.model.graph import FLAT, Graph, Node, ordered
from lagwave.solvers.steady.transforms import Complexes, transform_of

POWERS = np.array([(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (2, 1)])
REST, U, V, UU, UV, UUV = range(len(POWERS))
PRODUCTS = (POWERS[:, None, None] + POWERS[None, :, None] == POWERS).all(axis=3).reshape(-1, len(POWERS)) + 0j
AT_A_KINK = 1e-9  # of the first-order term, for a wave as large as the states


class Expansion:
    """Each series is [case, term]. It is NaN where the equations are not smooth enough to have one."""

    def __init__(self, parameters: Sequence[Value], states: Complexes, exponents: Complexes) -> None:
        """Of states[state, case, term], where exponents[case] holds λ and μ."""
        self._parameters, self._states, self._exponents = parameters, states, exponents @ POWERS.T
        self._none: Complexes = np.full((len(exponents), len(POWERS)), np.nan, dtype=complex)
        self._one: Complexes = np.tile(np.eye(len(POWERS))[REST] + 0j, (len(exponents), 1))

    def of(self, roots: Sequence[Node]) -> Complexes:
        order = ordered(roots, stop=lambda node: node.constant or node.op == "average")
        constants = [node for node in order if node.constant]
        values = evaluate(constants, self._parameters)
        series: dict[Node, Complexes] = {node: self._one * value for node, value in zip(constants, values, strict=True)}
        for node in order:
            if not node.constant:
                series[node] = self._averaged(*node.args) if node.op == "average" else self._of(node, series)
        return np.array([series[root] for root in roots])

    def _of(self, node: Node, series: dict[Node, Complexes]) -> Complexes:
        args = [series[arg] for arg in node.args]
        values = [float(arg[0, REST].real) for arg in args]
        match node.op:
            case "state":
                return np.asarray(self._states[node.index])
            case "delayed":
                return self._delayed(self._states[node.index], args[0])
            case "add" | "sub" | "neg":
                return np.asarray(OPERATIONS[node.op](*args))
            case "mul":
                return _times(*args)
            case "if_negative":
                return args[1] if values[0] < 0 else args[2]
            case "abs":
                return _unless_at(args[0], np.sign(values[0]) * args[0])
            case "min" | "max":
                return _unless_at(args[0] - args[1], args[(values[0] < values[1]) != (node.op == "min")])
            case "step" | "floor":
                nearest = np.round(values[0]) if node.op == "floor" else 0.0
                return _unless_at(args[0] - nearest * self._one, OPERATIONS[node.op](values[0]) * self._one)
        if node.op in FLAT or node.op not in OPERATIONS:
            return self._none
        changes, total = [arg - value * self._one for arg, value in zip(args, values, strict=True)], 0 * self._one
        moving = tuple(place for place, change in enumerate(changes) if change.any())
        terms, tape = _taylor_terms(node.op, len(args), moving)
        for places, factor in zip(terms, tape(values), strict=True):
            if (power := reduce(_times, (changes[place] for place in places), self._one)).any():
                total = total + factor * power
        return np.asarray(total)

    def _delayed(self, state: Complexes, lag: Complexes) -> Complexes:
        change, term = lag[:, [REST]] * self._one - lag, state * np.exp(-self._exponents * lag[:, [REST]])
        bent = self._exponents * term + _times(change, self._exponents**2 * term) / 2
        return np.asarray(term + _times(change, bent))

    def _averaged(self, integrand: Node, lag: Node) -> Complexes:
        """What is averaged must be one function of the past, moved by the lag."""
        graph, total = Graph(), 0 * self._one
        lags = {node.args[0] for node in ordered([integrand], stop=is_whole) if node.op == "delayed"}
        if not all((line := line_in_lag(graph, one)) and line.slope.equals(1) for one in lags):
            return self._none
        for weight, past in separated(graph, integrand, WEIGHT):
            if roles(graph, past)[past] not in (0, PAST):
                return self._none
            mass, own = weighted(graph, lag, weight)
            spread = graph.node("spread", *own.args, index=own.index)
            size, mean = (float(np.ravel(value)[0]) for value in evaluate([mass, spread], self._parameters))
            factors = transform_of(spread, mean, self._parameters).at(self._exponents.ravel())[0]
            total += size * factors.reshape(total.shape) * self.of([at_length(graph, past, graph.number(0))])[0]
        return np.asarray(total)


def _times(left: Complexes, right: Complexes) -> Complexes:
    return np.asarray((left[:, :, None] * right[:, None, :]).reshape(len(left), -1) @ PRODUCTS)


def _unless_at(kink: Complexes, series: Complexes) -> Complexes:
    return np.nan * series if abs(kink[0, REST]) < AT_A_KINK * np.abs(kink[0, U:]).max() else series


@cache
def _taylor_terms(op: str, count: int, moving: tuple[int, ...]) -> tuple[list[tuple[int, ...]], Tape]:
    """Of an operation, up to the third order: which arguments' changes each term multiplies, and its factor."""
    graph = Graph()
    args = [graph.node("parameter", index=place) for place in range(count)]
    slopes: dict[tuple[int, ...], Node] = {(): graph.node(op, *args)}
    for places in (one for order in (1, 2, 3) for one in combinations_with_replacement(moving, order)):
        found = derivatives(graph, [slopes[places[:-1]]], {args[places[-1]]}.__contains__)
        slopes[places] = found[0].value if found else graph.number(0)
    repeats = (math.prod(math.factorial(places.count(place)) for place in moving) for places in slopes)
    factors = (graph.apply("div", one, graph.number(by)) for one, by in zip(slopes.values(), repeats, strict=True))
    return list(slopes), Tape(list(factors))
