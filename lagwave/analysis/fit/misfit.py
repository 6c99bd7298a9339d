"""How far a model is from the observations."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lagwave.analysis.fit.gauge import Gauge, Unknown
from lagwave.analysis.fit.losses import USUAL_SIZE, Loss, LossName
from lagwave.analysis.fit.readout import Readings
from lagwave.data.observations import Observations
from lagwave.model.evaluation import Floats
from lagwave.solvers.problem import Integrator, Ints, Problem
from lagwave.study.metrics import R0, Metric

TRIAL_STEPS = 200_000  # a wild trial must not hold the fit up


class Misfit:
    def __init__(
        self, run: Problem, unknowns: Sequence[Unknown], data: Observations, loss: LossName, weights: Floats
    ) -> None:
        """`weights` is [row, series], like the data. The observations go series by series."""
        self.unknowns, self.data, self.names = unknowns, data, [unknown.name for unknown in unknowns]
        self.run = replace(run, solver=replace(run.solver, max_steps=min(run.solver.max_steps, TRIAL_STEPS)))
        self.columns, self.rows = np.nonzero((~np.isnan(data.values) & (weights > 0)).T)
        self.loss = Loss(loss, data.values[self.rows, self.columns], weights[self.rows, self.columns], self.columns)
        self._readings = self.readings(self.rows, self.columns)
        self.gauge, self.count = Gauge(self.run, unknowns, self._readings), len(self.rows)
        self.lows, self.highs, self.freedom = self.gauge.lows, self.gauge.highs, self.count - len(unknowns)
        self.usual_sizes = np.full(self.loss.sizes, USUAL_SIZE)
        self.observed_names = [run.model.system.series.declared[series] for series in data.series]
        self.own = np.array([run.model.value_of(unknown.input) for unknown in unknowns])

    @property
    def stays_positive(self) -> bool:
        """Whether the states are populations, whatever the estimates are."""
        model = self.run.model
        starts = [*model.values({}).initial, *(one.low for one in self.unknowns if one.input.initial)]
        return bool(np.hstack(starts).min() >= 0) if model.nonnegative is None else model.nonnegative

    def is_positive(self, metric: Metric) -> bool:
        is_of_a_state = metric.series < self.run.model.system.own_states and metric.kind != "peak_time"
        return metric.kind == R0 or (is_of_a_state and self.stays_positive)

    def describe(self, observation: int) -> str:
        return self.data.describe(self.rows[observation], self.columns[observation])

    def readings(self, rows: Ints, columns: Ints) -> Readings:
        data = self.data
        return Readings(np.array(data.series)[columns], data.times[rows], data.since[rows, columns])

    def curve(self, series: int, times: Floats) -> Readings:
        """As the series would be observed at these times."""
        data, start = self.data, self.run.start
        if not (series in data.series and data.counts[data.series.index(series)]):
            return Readings.of(series, times, None)
        since = data.source.pace.since(times)
        return Readings.of(series, times, np.where(np.abs(since - start) < 1e-6 * (times - since), start, since))

    def gauge_with(self, more: Readings, metrics: Sequence[Metric] = ()) -> Gauge:
        """Of the observations, and then of these."""
        return Gauge(self.run, self.unknowns, Readings.joined([self._readings, more]), metrics)

    def losses(self, integrator: Integrator, trials: Floats, sizes: Floats, level: int = 0) -> Floats:
        return self.loss.total(self.loss.residuals(self.gauge.values(integrator, trials, level), sizes), sizes)
