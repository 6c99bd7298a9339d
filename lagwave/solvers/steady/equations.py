"""The equations of an equilibrium: no live state changes, and each conserved total is what it was at the start."""

from typing import NamedTuple

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.model.model import Model, Varied
from lagwave.solvers.layout import EPSILON
from lagwave.solvers.steady.field import (
    STEADY,
    Checkpoint,
    Flags,
    Indices,
    are_populations,
    field_of,
    initial_states,
    live_states,
    typical_sizes,
)
from lagwave.solvers.steady.totals import Totals

NOISE = 1e-12  # of a state's initial size
SINGULAR = 1e-12  # beside the largest singular value, once rows and columns are scaled


class Residuals(NamedTuple):
    values: Floats  # [point, equation]
    bounds: Floats  # [point, equation]: the size of their terms
    jacobian: Floats  # [point, equation, live state]

    def solved(self) -> Flags:
        return np.asarray((np.abs(self.values) <= STEADY * self.bounds).all(axis=1))

    def scaled(self, sizes: Floats) -> tuple[Floats, Floats]:
        """The values and the Jacobian, with states in units of `sizes` and each equation in its own."""
        jacobian = np.where(np.isfinite(self.jacobian), self.jacobian, 0.0) * sizes[..., None, :]
        units = self.bounds + np.abs(jacobian).sum(axis=2)
        units[units == 0] = 1.0
        return self.values / units, jacobian / units[:, :, None]


class Equations:
    """In x[point, live state]. The totals are those that hold at all `samples` of the varied inputs."""

    def __init__(self, model: Model, samples: Varied, checkpoint: Checkpoint) -> None:
        self.model, self.checkpoint = model, checkpoint
        self.field, self.live, self.populations = (
            field_of(model.system),
            live_states(model.system),
            are_populations(model),
        )
        # Nothing but initial values of 0 or more says that they are.
        self.only_seem_populations = self.populations and model.nonnegative is None and not model.system.new_infections
        self.totals = Totals(model, samples, self.live)
        self._with_sinks = self.totals if self.live.all() else Totals(model, samples, np.ones_like(self.live))
        points = max(map(len, samples.values()), default=1)
        self.sizes = typical_sizes(initial_states(model.values(samples), points))[self.live]

    def whole(self, x: Floats) -> Floats:
        """With the sinks, as 0."""
        states = np.zeros((len(x), len(self.live)))
        states[:, self.live] = x
        return states

    def sizes_at(self, x: Floats) -> Floats:
        """Of each state there. One that is 0 but for rounding has its initial size."""
        return np.where(np.abs(x) < NOISE * self.sizes, self.sizes, np.abs(x))

    def at(self, varied: Varied, x: Floats) -> Residuals:
        self.checkpoint()
        values, states, live = self.model.values(varied), self.whole(x), self.live
        rates, bounds, entries = self.field.at(values.parameters, states)
        found = Residuals(rates[:, live], bounds[:, live], self.field.jacobian(entries)[:, live][:, :, live])
        if not len(self.totals):
            return found
        totals, slopes = self.totals.at(values.parameters, states, entries)
        wanted = self.totals.at_the_start(values, len(x))
        more = (totals - wanted, np.abs(wanted) + np.abs(states) @ np.abs(self.totals.weights.T), slopes[:, :, live])
        return Residuals(*(np.concatenate(pair, axis=1) for pair in zip(found, more, strict=True)))

    def doubt(self, point: Varied, x: Floats, residual: float = EPSILON) -> Floats:
        """How far, relatively, each state of one equilibrium may be off if the rates are only known to `residual`."""
        found, sizes = self.at(point, x[None]), np.where(x == 0, self.sizes, np.abs(x))
        values, jacobian = found._replace(values=np.abs(found.values) + residual * found.bounds).scaled(sizes)
        return np.asarray(np.abs(np.linalg.pinv(jacobian[0], SINGULAR / 100)) @ values[0] * (x != 0))

    def can_turn_negative(self, point: Varied, sizes: Floats) -> bool:
        """Whether a state falls while it is 0, somewhere among states of about those sizes."""
        random = np.random.default_rng(0)
        emptied = np.tile(np.eye(len(sizes), dtype=bool), (max(200 // len(sizes), 4), 1))
        x = np.where(emptied, 0.0, sizes * 10 ** random.uniform(-3, 1, emptied.shape))
        rates, bounds, _ = self.field.at(self.model.values(point).parameters, self.whole(x))
        return bool((rates < -STEADY * bounds)[:, self.live][emptied].any())

    def with_sinks(self, varied: Varied, x: Floats) -> Floats:
        """Every state. A sink is NaN unless it has come to rest and the conserved totals say where."""
        values, states, sinks = self.model.values(varied), self.whole(x), ~self.live
        if not sinks.any():
            return states
        here, totals = self.field.at(values.parameters, states), self._with_sinks
        wanted = totals.at_the_start(values, len(x))
        missing = wanted - totals.at(values.parameters, states, here.entries)[0]
        inverse = np.linalg.pinv(totals.weights[:, sinks])
        known = np.isclose(np.diag(inverse @ totals.weights[:, sinks]), 1) & here.vanishes()[:, sinks]
        filled = missing @ inverse.T
        filled[np.abs(filled) < 10 * STEADY * np.abs(states).max(axis=1, keepdims=True)] = 0.0
        states[:, sinks] = np.where(known, filled, np.nan)
        return states


def at_points(varied: Varied, points: Indices) -> Varied:
    return {key: values[points] for key, values in varied.items()}
