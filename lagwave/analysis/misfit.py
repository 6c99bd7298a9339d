"""How far a model is from the observations, as residuals whose squares add up to the loss."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lagwave.analysis.data.observations import Observations
from lagwave.model.evaluation import Floats
from lagwave.model.model import Input, Model
from lagwave.solvers.methods import Solver
from lagwave.solvers.problem import Integrator, Problem

TRIAL_STEPS = 200_000  # a wild trial must not hold the fit up
DIFFERENCE = 1e-4  # relative; the third root of a solve's noise
LEAST_MEAN = 1e-12  # of a Poisson count, so that one seen where the model has none costs much but not everything


class Unknown(NamedTuple):
    name: str
    input: Input
    low: float
    high: float


class Misfit:
    def __init__(
        self,
        model: Model,
        end: float,
        solver: Solver,
        unknowns: Sequence[Unknown],
        data: Observations,
        loss: str,
        weights: Floats,
    ) -> None:
        """`weights` is [row, series], like the data."""
        self.unknowns, self.data, self.loss = unknowns, data, loss
        self.lows, self.highs = np.array([unknown[2:] for unknown in unknowns]).T
        times, self._rows = np.unique(data.times, return_inverse=True)
        span = end if solver.is_fixed else float(times[-1]) or end  # a given grid belongs to the whole span
        trial = replace(solver, max_steps=min(solver.max_steps, TRIAL_STEPS))
        self.problem = Problem(model, span, trial, times, data.series)
        self._present = ~np.isnan(data.values) & (weights > 0)
        self.observed, self._roots = data.values[self._present], np.sqrt(weights[self._present])

    def fitted(self, integrator: Integrator, trials: Floats, level: int) -> Floats:
        """[trial, row, series] for trials[trial, unknown]. NaN where a solve fails."""
        varied = {unknown.input: column.copy() for unknown, column in zip(self.unknowns, trials.T, strict=True)}
        return integrator.solve(self.problem, varied, level).samples[:, self._rows]

    def residuals(self, integrator: Integrator, trials: Floats, level: int = 0) -> Floats:
        """[trial, observation]"""
        fitted, seen = self.fitted(integrator, trials, level)[:, self._present], self.observed
        with np.errstate(all="ignore"):
            if self.loss == "poisson":  # deviance residuals
                means = np.maximum(fitted, LEAST_MEAN)
                share = (means - seen) / np.where(seen > 0, seen, 1)
                gaps = np.sign(seen - means) * np.sqrt(2 * np.where(seen > 0, seen * (share - np.log1p(share)), means))
            else:
                gaps = np.log(seen / fitted) if self.loss == "log" else seen - fitted
            return np.asarray(np.where(np.abs(gaps) < 1e150, gaps * self._roots, np.nan))

    def jacobian(self, integrator: Integrator, x: Floats, level: int = 0) -> Floats:
        trials = self._around(x)
        return _differences(trials, self.residuals(integrator, trials, level))

    def information(self, integrator: Integrator, x: Floats) -> tuple[Floats, float]:
        """J, where JᵀJ is Fisher's information for residuals of variance 1, and the sum of those squared."""
        if self.loss != "poisson":
            return self.jacobian(integrator, x, 1), float((self.residuals(integrator, x[None], 1) ** 2).sum())
        trials = self._around(x)
        means = np.maximum(self.fitted(integrator, trials, 1)[:, self._present], LEAST_MEAN)
        scales = self._roots / np.sqrt(means[0])
        return _differences(trials, means * scales), float((((self.observed - means[0]) * scales) ** 2).sum())

    def _around(self, x: Floats) -> Floats:
        """x, then each unknown moved up, and then each moved down, within the bounds."""
        least = np.where(self.lows * self.highs > 0, 0, 1e-4 * (self.highs - self.lows))  # where x may be 0
        moves = np.diag(DIFFERENCE * np.maximum(np.abs(x), least))
        return np.asarray(np.clip(np.vstack([x, x + moves, x - moves]), self.lows, self.highs))


def _differences(trials: Floats, values: Floats) -> Floats:
    """[observation, unknown]: central, or from one side where the other failed."""
    failed = np.isnan(values).any(axis=1, keepdims=True)
    (above, below), (higher, lower) = (np.split(np.where(failed, rows[0], rows)[1:], 2) for rows in (values, trials))
    widths = np.diag(higher - lower)
    return np.asarray(np.nan_to_num(above - below).T / np.where(widths > 0, widths, 1))
