"""A model's rates at the nodes of an orbit, where each lag reads the orbit itself."""

from typing import Any, NamedTuple

import numpy as np

from lagwave.model.evaluation import Floats, Tape, Value, table
from lagwave.model.graph import Node
from lagwave.model.model import Input, Model, Values, Varied
from lagwave.solvers.periodic.mesh import Stencil
from lagwave.solvers.periodic.orbit import Orbit
from lagwave.solvers.steady.field import JUST_ABOVE, NEGLIGIBLE, Flags, field_of
from lagwave.solvers.steady.totals import Totals


class Reading(NamedTuple):
    """The orbit one lag before each node."""

    lag: Floats
    stencil: Stencil
    gains: Floats  # [node, state]
    slopes: Floats  # of the values, by the time in periods


class Along(NamedTuple):
    states: Floats  # [node, state]
    columns: Floats  # [node, expression]
    readings: list[Reading]


class Rates:
    """Of the `kept` states, which the orbits hold. `samples` are values of the one input that is varied."""

    def __init__(self, model: Model, samples: Varied, kept: Flags) -> None:
        self.model, self.kept, self.totals = model, kept, Totals(model, samples, kept)
        self._key: Input = next(iter(samples))
        self._field = field = field_of(model.system)
        ranks, own = kept.cumsum() - 1, kept[field.rows] & kept[field.columns]
        self.groups, self.rows, self.columns = field.groups[own], ranks[field.rows[own]], ranks[field.columns[own]]
        rates = [model.system.rates[state] for state in np.flatnonzero(kept)]
        self.plain = Tape(rates)
        self.with_slopes = Tape([*rates, *(field.entries[entry].value for entry in np.flatnonzero(own))])
        self._lags = [(lag, Tape([lag])) for lag in field.lags]
        # Where a lag reads a state, the derivatives hold the slopes of what that lag reads.
        self._sloping = [entry.variable for entry in field.entries if entry.lag and not entry.lag.constant]

    def inputs(self, parameter: float) -> Values:
        return self.model.with_values({self._key: parameter}).values({})

    def along(self, tape: Tape, orbit: Orbit, parameters: list[Value]) -> Along:
        states = orbit.states(orbit.values)
        readings, delayed = self._read(orbit, present := self._whole(states), parameters)
        return Along(states, table(tape(parameters, states=present, delayed=delayed), len(states)), readings)

    def staying_positive(self, orbit: Orbit, among: Flags) -> Flags:
        """The states that would not fall if they were 0 at any one time."""
        parameters, present = self.inputs(orbit.parameter).parameters, self._whole(orbit.states(orbit.values))
        delayed, staying = self._read(orbit, present, parameters)[1], among.copy()
        for rank, state in zip(np.flatnonzero(among), np.flatnonzero(self.kept)[among], strict=True):
            emptied = present.copy()
            emptied[state] *= JUST_ABOVE
            rate = self.plain(parameters, states=emptied, delayed=delayed)[rank]
            staying[rank] = np.all(rate >= -NEGLIGIBLE * present[state] / orbit.period)
        return staying

    def _read(self, orbit: Orbit, present: Floats, parameters: list[Value]) -> tuple[list[Reading], dict[Node, Any]]:
        """With the same as a tape takes it. A lag may read what an earlier one has read."""
        times, readings, delayed = orbit.mesh.times, [], dict[Node, Any]()
        for node, lag in self._lags:
            lengths = lag(parameters, states=present, delayed=delayed)[0] + 0 * times
            stencil = orbit.mesh.stencil(times - np.nan_to_num(lengths / orbit.period, posinf=0.0, neginf=0.0))
            values, slopes = stencil.read(orbit.values)
            past = orbit.states(values) + 0 * lengths[:, None]
            readings.append(Reading(lengths, stencil, orbit.gains(past), slopes))
            delayed[node] = self._whole(past)
            for read in (read for read in self._sloping if read.args[0] is node):
                delayed[read] = self._whole(readings[-1].gains * slopes / orbit.period)[[read.index]]
        return readings, delayed

    def missed_totals(self, orbit: Orbit, inputs: Values) -> tuple[Floats, Floats]:
        """With their slopes [node, total, state]. The mean over a period counts those on their way as at rest."""
        states = self._whole(orbit.states(orbit.values)).T
        entries = self._field.at(inputs.parameters, states).entries if self.totals.in_transit else states
        totals, slopes = self.totals.at(inputs.parameters, states, entries)
        return orbit.mesh.weights @ totals - self.totals.at_the_start(inputs, 1)[0], slopes[:, :, self.kept]

    def _whole(self, states: Floats) -> Floats:
        """[state, node], with those that are not kept."""
        whole = np.zeros((len(self.kept), len(states)))
        whole[self.kept] = np.where(states == 0, JUST_ABOVE, states).T
        return whole
