"""Readings of a model as functions of the unknowns, with their slopes."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lagwave.analysis.fit.readout import Readings, Readout
from lagwave.model.evaluation import Floats
from lagwave.model.model import Input
from lagwave.solvers.problem import Integrator, Problem
from lagwave.study.metrics import R0, Metric

DIFFERENCE = 1e-4  # relative; the third root of a solve's noise
FAR = 10.0  # in its ranges: an unknown that is further from 0, as a date is, moves by a share of the range
FAINTEST = 1e-8  # relative change in a reading that is more than that noise


class Unknown(NamedTuple):
    name: str
    input: Input
    low: float
    high: float


class Gauge:
    def __init__(
        self, run: Problem, unknowns: Sequence[Unknown], readings: Readings, metrics: Sequence[Metric] = ()
    ) -> None:
        """`run` has the model, the solver and the whole span."""
        self.unknowns, (self.lows, self.highs) = unknowns, np.reshape([one[2:] for one in unknowns], (-1, 2)).T
        last = float(readings.times.max(initial=run.start))
        # A given grid belongs to the whole span.
        if last > run.start and not run.solver.is_fixed and all(metric.kind == R0 for metric in metrics):
            run = replace(run, end=last)
        self._readout = Readout(run, readings, metrics)
        self.problem = self._readout.problem
        self._far = FAR * (self.highs - self.lows)
        self._reach = np.where(self.lows * self.highs > 0, 0, 1e-2 * (self.highs - self.lows))
        self._ways = np.vstack([np.eye(len(unknowns)), -np.eye(len(unknowns))])

    def values(self, integrator: Integrator, trials: Floats, level: int) -> Floats:
        """[..., reading] for trials[..., unknown]. NaN where a solve fails."""
        columns = trials.reshape(math.prod(trials.shape[:-1]), len(self.unknowns)).T.copy()
        varied = {unknown.input: column for unknown, column in zip(self.unknowns, columns, strict=True)}
        return self._readout.read(integrator.solve(self.problem, varied, level)).reshape(*trials.shape[:-1], -1)

    def slopes(self, integrator: Integrator, x: Floats, values: Floats, level: int) -> Floats:
        """[run, unknown, reading] at x[run, unknown], which has those values.

        A move is a share of its unknown. Where that is too near 0 to show, the move grows until it does.
        """
        if not x.size:
            return np.empty((*x.shape, values.shape[1]))
        sizes = np.abs(x)
        longest = DIFFERENCE * np.maximum(self._reach, sizes * (sizes > self._far))
        moves = np.maximum(DIFFERENCE * np.minimum(sizes, self._far), np.where(x == 0, 1e-9, 1e-18) * longest)
        slopes, runs = np.empty((*x.shape, values.shape[1])), np.arange(len(x))
        while len(runs):
            slopes[runs] = found = self._differences(integrator, x[runs], values[runs], moves[runs], level)
            shows = (np.abs(found) * moves[runs, :, None] > FAINTEST * np.abs(values[runs, None])).any(axis=2)
            faint = ~shows & (moves[runs] < longest[runs])
            moves[runs] = np.where(faint, np.minimum(1e3 * moves[runs], longest[runs]), moves[runs])
            runs = runs[faint.any(axis=1)]
        return slopes

    def _differences(self, integrator: Integrator, x: Floats, values: Floats, moves: Floats, level: int) -> Floats:
        """Central, or from one side where the other fails."""
        count, trials = x.shape[1], np.clip(x[:, None] + self._ways * moves[:, None], self.lows, self.highs)
        found, reached = self.values(integrator, trials, level), np.abs(trials - x[:, None]).sum(axis=2)[..., None]
        if not (exists := np.isfinite(found)).all():
            found, reached = np.where(exists, found, values[:, None]), reached * exists
        widths = reached[:, :count] + reached[:, count:]
        return np.asarray((found[:, :count] - found[:, count:]) / np.where(widths > 0, widths, 1))
