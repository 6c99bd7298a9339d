"""How far a model is from the observations, as residuals whose squares add up to the loss."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lagwave.data.observations import Observations
from lagwave.model.evaluation import Floats
from lagwave.model.model import Input, Model
from lagwave.solvers.methods import Solver
from lagwave.solvers.problem import Integrator, Problem

TRIAL_STEPS = 200_000  # a wild trial must not hold the fit up
DIFFERENCE = 1e-4  # relative; the third root of a solve's noise
FAR = 10.0  # in its ranges: an unknown that is further from 0, as a date is, moves by a share of the range
FAINTEST = 1e-8  # change in the residuals, beside their scale, that is more than that noise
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
        if times[-1] > model.system.start and not solver.is_fixed:  # a given grid belongs to the whole span
            end = float(times[-1])
        trial = replace(solver, max_steps=min(solver.max_steps, TRIAL_STEPS))
        self.problem = Problem(model, end, trial, times, data.series)
        self._present = ~np.isnan(data.values) & (weights > 0)
        self.observed, self._roots = data.values[self._present], np.sqrt(weights[self._present])
        sizes = {"log": 1.0, "poisson": np.sqrt(np.abs(self.observed))}.get(loss, self.observed)
        self.scale = float(np.linalg.norm(sizes * self._roots))  # of the residuals, were the model as far off as 0 is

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

    def losses(self, integrator: Integrator, trials: Floats, level: int = 0) -> Floats:
        return np.asarray((self.residuals(integrator, trials, level) ** 2).sum(axis=1))

    def jacobian(self, integrator: Integrator, x: Floats, level: int = 0) -> Floats:
        return self._slopes(lambda trials: self.residuals(integrator, trials, level), x)

    def information(self, integrator: Integrator, x: Floats) -> tuple[Floats, float]:
        """J, where JᵀJ is Fisher's information for residuals of variance 1, and the sum of those squared."""
        if self.loss != "poisson":
            return self.jacobian(integrator, x, 1), float(self.losses(integrator, x[None], 1)[0])

        def means(trials: Floats) -> Floats:
            return np.asarray(np.maximum(self.fitted(integrator, trials, 1)[:, self._present], LEAST_MEAN))

        (best,) = means(x[None])
        scales = self._roots / np.sqrt(best)
        return self._slopes(lambda trials: means(trials) * scales, x), float(
            (((self.observed - best) * scales) ** 2).sum()
        )

    def _slopes(self, function: Callable[[Floats], Floats], x: Floats) -> Floats:
        """A move is a share of its unknown. Where that is too near 0 to show, the move grows until it does."""
        longest = DIFFERENCE * np.where(self.lows * self.highs > 0, 0, 1e-2 * (self.highs - self.lows))
        longest = np.maximum(longest, DIFFERENCE * np.abs(x) * (np.abs(x) > FAR * (self.highs - self.lows)))
        moves = np.maximum(DIFFERENCE * np.minimum(np.abs(x), FAR * (self.highs - self.lows)), 1e-18 * longest)
        while True:
            trials = np.clip(np.vstack([x, x + np.diag(moves), x - np.diag(moves)]), self.lows, self.highs)
            slopes = _differences(trials, function(trials))
            faint = (np.linalg.norm(slopes, axis=0) * moves < FAINTEST * self.scale) & (moves < longest)
            if not faint.any():
                return slopes
            moves = np.where(faint, np.minimum(1e3 * moves, longest), moves)


def _differences(trials: Floats, values: Floats) -> Floats:
    """[observation, unknown]: central, or from one side where the other failed."""
    failed = np.isnan(values).any(axis=1, keepdims=True)
    (above, below), (higher, lower) = (np.split(np.where(failed, rows[0], rows)[1:], 2) for rows in (values, trials))
    widths = np.diag(higher - lower)
    return np.asarray(np.nan_to_num(above - below).T / np.where(widths > 0, widths, 1))
