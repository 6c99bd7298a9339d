"""A model's rates and their derivatives, at states that have been constant for ever."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagwave import limits
from lagwave.model.calculus.differentiation import VARIABLES, derivatives
from lagwave.model.calculus.rounding import rounding_bounds
from lagwave.model.evaluation import Floats, Tape, Value, table
from lagwave.model.graph import Graph, Node, ordered
from lagwave.model.model import Model, Values
from lagwave.model.system import System
from lagwave.solvers.steady.transforms import Transform, transform_of

Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]
Checkpoint = Callable[[], None]  # raises if the work is no longer wanted

# A state of 0 is evaluated just above 0, which is the side that counts in max(0, I). What that adds is cut off.
JUST_ABOVE = 1e-120
NEGLIGIBLE = 1e-50
STEADY = 1e-13  # a rate this small beside its terms is 0
ROUGH = ("pow", "sqrt", "log", "log10", "log2")
ROUNDING = 1e-12  # beside the largest entry of a matrix


class Linearised(NamedTuple):
    rates: Floats  # [point, row]
    bounds: Floats  # [point, row]: the size of the terms that make up a rate
    entries: Floats  # [point, entry]: the derivatives that are not 0 everywhere

    def vanishes(self) -> Flags:
        return np.abs(self.rates) <= STEADY * self.bounds


class Field:
    """Expressions with a row for each state, and their derivatives by the states. Raises GraphTooLarge."""

    def __init__(self, roots: Sequence[Node], terms: Mapping[Node, int] | None = None) -> None:
        """Shared `terms` get rows and columns after the states'."""
        self.entries = entries = derivatives(
            Graph(limits.JACOBIAN_OPERATIONS), roots, lambda node: node.op in VARIABLES, terms
        )
        roots = [*roots, *(terms or ())]
        self.size = len(roots)
        self._tape = Tape([*roots, *rounding_bounds(roots), *(entry.value for entry in entries)])
        self._rates = Tape(roots)
        nodes = ordered(roots)
        self.lags: list[Node] = list(dict.fromkeys(node.args[0] for node in nodes if node.op == "delayed"))
        # Whether a slope may go on changing as a state approaches 0.
        self.rough = any(node.op in ROUGH and node.args[0].uses_state for node in nodes)
        self._lags = Tape(self.lags)
        # The first group is that of the present states, and then there is one for each lag.
        groups = {lag: group for group, lag in enumerate(self.lags, start=1)}
        places = [(groups[entry.lag] if entry.lag else 0, entry.row, entry.column) for entry in entries]
        self.groups, self.rows, self.columns = np.array(places, dtype=np.intp).reshape(-1, 3).T

    def at(self, parameters: Sequence[Value], x: Floats, zero: Value = JUST_ABOVE, time: Value = 0.0) -> Linearised:
        """At x[point, state], with `zero` in the place of 0."""
        values = table(self._tape(parameters, states=np.where(x == 0, zero, x).T, time=time), len(x))
        values[np.abs(values) < NEGLIGIBLE] = 0.0
        rates, bounds, entries = (
            values[:, : self.size],
            values[:, self.size : 2 * self.size],
            values[:, 2 * self.size :],
        )
        entries[np.abs(entries) > 1 / NEGLIGIBLE] = np.nan
        bounds[~np.isfinite(bounds)] = 0.0
        return Linearised(rates, bounds, entries)

    def with_past(self, parameters: Sequence[Value], x: Floats, lag: Node, past: Floats) -> Floats:
        """The rates where the state one lag ago was `past`, and at all other times x."""
        return table(self._rates(parameters, states=x.T, delayed={lag: past.T}), len(past))

    def jacobian(self, entries: Floats) -> Floats:
        """[point, row, state]: by the present and the delayed states together."""
        total = np.zeros((len(entries), self.size, self.size))
        for group in range(1 + len(self.lags)):
            own = self.groups == group
            total[:, self.rows[own], self.columns[own]] += entries[:, own]
        return total

    def jacobians(self, entries: Floats) -> Floats:
        """[point, group, row, state]"""
        parts = np.zeros((len(entries), 1 + len(self.lags), self.size, self.size))
        parts[:, self.groups, self.rows, self.columns] = entries
        return parts

    def delays(
        self, parameters: Sequence[Value], points: int = 1, x: Floats | None = None, time: Value = 0.0
    ) -> Floats:
        """[point, group]: a distributed lag's mean. One that varies is frozen at x, and without that counts as 0."""
        values = self._lags(parameters, states=np.zeros(self.size) if x is None else x.T, time=time)
        known = (value if lag.constant or x is not None else 0.0 for lag, value in zip(self.lags, values, strict=True))
        return table([0.0, *known], points)

    def transforms(self, parameters: Sequence[Value], delays: Floats) -> list[Transform]:
        """For each group, from the delays of one point."""
        return [transform_of(*pair, parameters) for pair in zip([None, *self.lags], delays.tolist(), strict=True)]


def toward_zero(values_at: Callable[[Value], Floats], zero: Value = JUST_ABOVE) -> tuple[Floats, Flags]:
    """The limits of slopes as the states at 0 approach it, and which ones exist.

    That of I^1.03 is 0, and that of I^0.97 infinite, though both are near 1 at any size that a double can hold.
    A slope without a limit is given as a large number on its way.
    """
    near, nearer = values_at(1e10 * zero), values_at(zero)
    moving = ~np.isclose(near, nearer, rtol=1e-9, atol=1e-20, equal_nan=True)
    if not moving.any():
        return nearer, ~moving
    exact = values_at(0.0)
    exists = np.isfinite(exact)
    return np.where(moving, np.where(exists, exact, nearer + 1e4 * (nearer - near)), nearer), exists | ~moving


@lru_cache(maxsize=32)
def field_of(system: System) -> Field:
    return Field(system.rates)


@lru_cache(maxsize=32)
def live_states(system: System) -> Flags:
    """All but the sinks: states such as a count of cases, which nothing reads but other sinks."""
    reads = [{node.index for node in ordered([rate]) if node.op in VARIABLES} for rate in system.rates]
    live = set(range(len(reads)))
    while (read := set().union(*(reads[state] for state in live))) < live:
        live = read
    return np.isin(np.arange(len(reads)), list(live))


def initial_states(values: Values, points: int = 1) -> Floats:
    return table(values.initial, points).copy()


def typical_sizes(x: Floats) -> Floats:
    """Of each state, from x[point, state]: its largest magnitude, or where that is 0 the largest of any."""
    sizes: Floats = np.where(np.isfinite(x), np.abs(x), 0.0).max(axis=0)
    return np.where(sizes > 0, sizes, sizes.max() or 1.0)


def fastest_rate(jacobians: Floats) -> Floats:
    """Roughly, for each matrix, and whatever the units of the states."""
    sizes = np.abs(jacobians)
    paired: Floats = np.sqrt(sizes * np.swapaxes(sizes, -1, -2)).sum(axis=(-1, -2))
    return paired


def are_populations(model: Model) -> bool:
    return bool((initial_states(model.values({})) >= 0).all()) if model.nonnegative is None else model.nonnegative


def some(parameters: Sequence[Value], points: Indices | Flags) -> list[Value]:
    return [value[points] if isinstance(value, np.ndarray) else value for value in parameters]
