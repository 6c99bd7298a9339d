"""Conserved totals: weighted sums of states that the equations leave unchanged.

With delays, a total also counts those who are on their way. In R' = γ I - γ I(t - τ), it is R less the
integral of γ I over the last τ that stays the same.
"""

from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np

from lagwave.model.averages.separation import spreads_in
from lagwave.model.derivative import MUTAZ_SAADAOUI, operators
from lagwave.model.evaluation import Floats, Tape, Value, table
from lagwave.model.graph import Node
from lagwave.model.model import Model, Values, Varied
from lagwave.solvers.steady.field import Flags, field_of, initial_states, some, typical_sizes
from lagwave.solvers.steady.transit import history_breaks, on_their_way, staying

CANCELS = 1e-13  # beside the terms of the rates


class Totals:
    """Those among the `included` states that hold at every point of `varied`."""

    def __init__(self, model: Model, varied: Varied, included: Flags, alone: bool = False) -> None:
        """If they are `alone`, the other states are 0, and always have been."""
        self._present = included | (not alone)
        self._system, self._field = model.system, field_of(model.system)
        changing = [state for state, past in model.system.history.items() if past.uses_time]
        reading = self._field.groups[np.isin(self._field.columns, changing)]
        # The lags that read a state whose history depends on t.
        self._read_a_change = {self._field.lags[group - 1] for group in reading.tolist() if group}
        self._moving = lru_cache(maxsize=256)(self._integrated)
        values, points = model.values(varied), max(map(len, varied.values()), default=1)
        self._sizes = typical_sizes(initial_states(values, points))
        random, count = np.random.default_rng(0), 4 * len(included) + 24
        parameters = some(values.parameters, np.arange(count) % points)
        # Beside a state that starts large, the terms of one that starts tiny would pass for rounding.
        alike = np.geomspace(self._sizes.min(), self._sizes.max(), count // 2)[:, None] * np.ones(len(included))
        sizes = np.vstack([np.tile(self._sizes, (count // 2, 1)), alike])
        x, past = self._present * sizes * 10 ** random.uniform(-3, 1, (2, count, len(included)))
        rates, bounds, _ = self._field.at(parameters, x)
        samples = [rates]
        lags = [
            lag
            for lag, delays in zip(self._field.lags, self._field.delays(parameters, count).T[1:], strict=True)
            if delays.any() or not lag.constant
        ]
        changes = [self._field.with_past(parameters, x, lag, past) - rates for lag in lags]
        others = x[::-1]
        for lag, change in zip(lags, changes, strict=True):  # what is on its way must be a function of the past alone
            before, after = (self._field.with_past(parameters, others, lag, then) for then in (x, past))
            samples.append(change - (after - before) if self._can_count(lag, parameters) else change)
        bounds = bounds + self._field.at(parameters, others).bounds
        bounds = bounds + self._field.at(parameters, past).bounds + sum(map(np.abs, samples))
        stacked = np.vstack(samples), np.vstack([bounds] * len(samples))
        # Rates that cancel conserve nothing, unless their states have the same derivative.
        orders = model.system.orders
        kinds = np.vstack([orders.at(parameters, count), orders.normalizations_at(parameters, count)]).T
        groups = (kinds == kind for kind in np.unique(kinds, axis=0))
        self.weights = np.vstack([_cancelling(*stacked, included & same.all(axis=1)) for same in groups])
        self.in_transit = any(
            (np.abs(c @ self.weights.T) > 1e-10 * bounds @ np.abs(self.weights.T)).any() for c in changes
        )

    def __len__(self) -> int:
        return len(self.weights)

    def at(self, parameters: Sequence[Value], x: Floats, entries: Floats) -> tuple[Floats, Floats]:
        """[point, total] for states that have been x for ever, and its derivative [point, total, state]."""
        totals, slopes = x @ self.weights.T, np.broadcast_to(self.weights, (len(x), *self.weights.shape))
        if self.in_transit:
            delays = self._field.delays(parameters, len(x))
            moving = sum(self._flow(parameters, group, x) * delays[:, [group]] for group in self._delayed())
            shares, rates = self._shares(parameters, len(x)), self._field.jacobians(entries)
            totals = totals + shares * moving
            slopes = slopes + shares[:, :, None] * (self.weights @ np.einsum("pg,pgij->pij", delays, rates))
        return totals, slopes

    def at_the_start(self, values: Values, points: int, start: Floats | None = None) -> Floats:
        """`start` takes the place of the initial state."""
        x = initial_states(values, points) if start is None else start
        totals: Floats = x @ self.weights.T
        if not self.in_transit:
            return totals
        delays, past = self._field.delays(values.parameters, points), self._before(values, x, -1.0)
        moving = np.zeros_like(totals)
        for group, lag in enumerate(self._field.lags, start=1):
            if lag in self._read_a_change and self._can_count(lag, values.parameters):
                each = zip(
                    table(values.parameters, points).tolist(),
                    table(values.initial, points).tolist(),
                    x.tolist(),
                    strict=True,
                )
                moving += [self._moving(group, *map(tuple, point)) for point in each]
            else:
                moving += self._flow(values.parameters, group, past) * delays[:, [group]]
        return totals + self._shares(values.parameters, points) * moving

    def _before(self, values: Values, x: Floats, time: Value) -> Floats:
        """[point or time, state]"""
        past = x.copy()
        for state, history in self._system.history.items():
            past[:, state] = Tape([history])(*values, time=time)[0]
        return np.asarray(np.where(self._present, past, 0.0))

    def _integrated(
        self, group: int, parameters: tuple[float, ...], initial: tuple[float, ...], x: tuple[float, ...]
    ) -> list[float]:
        """[total], at one point."""
        values, stay = Values(list(parameters), list(initial)), staying(self._field.lags[group - 1], parameters)

        def sent(total: int, ages: Floats) -> Floats:
            return self._flow(parameters, group, self._before(values, np.tile(x, (len(ages), 1)), -ages))[:, total]

        breaks = list(map(float, history_breaks(self._system)(*values)))
        sizes = self._field.at(parameters, self._sizes[None] * self._present).bounds @ np.abs(self.weights.T)
        sizes *= self._field.delays(parameters)[0, group]
        return [on_their_way(partial(sent, total), stay, breaks, size) for total, size in enumerate(sizes[0])]

    def _can_count(self, lag: Node, parameters: Sequence[Value]) -> bool:
        """Those on their way."""
        system = self._system
        if system.derivative == MUTAZ_SAADAOUI and not system.orders.are_ordinary(parameters).all():
            return False
        return lag.constant and not (len(spreads_in(lag)) > 1 and lag in self._read_a_change)

    def _shares(self, parameters: Sequence[Value], points: int) -> Floats:
        """[point, total]: how much those on their way count in the end. An integral of a lower order forgets them."""
        orders, states = self._system.orders, np.abs(self.weights).argmax(axis=1)
        own = operators(self._system.derivative, orders.at(parameters, points)[:, states])
        return np.where(own.orders == 1, own.gains / orders.normalizations_at(parameters, points)[:, states], 0.0)

    def _delayed(self) -> range:
        return range(1, 1 + len(self._field.lags))

    def _flow(self, parameters: Sequence[Value], group: int, past: Floats) -> Floats:
        """What arrives in each total after one lag, up to a constant."""
        now = self._sizes[None] * self._present
        return self._field.with_past(parameters, now, self._field.lags[group - 1], past) @ self.weights.T


def _cancelling(samples: Floats, bounds: Floats, included: Flags) -> Floats:
    """Rows of weights under which every sample sums to 0. Each has a 1 where the others have 0."""
    from scipy.linalg import qr

    valid = np.isfinite(samples + bounds).all(axis=1)
    samples, bounds = samples[valid][:, included], bounds[valid][:, included]
    if len(samples) <= included.sum() or not included.any():
        return np.empty((0, len(included)))
    units = np.array([np.median(column[column > 0]) if column.any() else 1.0 for column in bounds.T])
    scaled = samples / units / np.maximum((bounds / units).max(axis=1, keepdims=True), 1e-300)
    _, sizes, directions = np.linalg.svd(scaled, full_matrices=False)
    basis = directions[sizes < CANCELS]
    weights = np.zeros((len(basis), len(included)))
    if len(basis):
        pivots = qr(basis, pivoting=True)[2][: len(basis)]
        reduced = np.linalg.solve(basis[:, pivots], basis)
        weights[:, included] = np.where(np.abs(reduced) < 1e-10, 0.0, reduced) / units * units[pivots, None]
    # A rate that is merely small beside another in most samples must still cancel beside its own terms.
    own = weights[:, included].T
    return weights[(np.abs(samples @ own) <= 1e-6 * bounds @ np.abs(own)).all(axis=0)]
