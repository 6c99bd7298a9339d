"""Levenberg and Marquardt's method within bounds, for many runs in step. No run depends on another.

A solve of one point costs as much as one of eight, and its set-up more than that, which is why SciPy's optimiser is
not used. Each round tries several dampings at once, of two kinds: Marquardt's, which finds its way up from a tiny
value, and Levenberg's in the logarithms, which follows the valleys of rates that multiply.
"""

from typing import NamedTuple

import numpy as np

from lagwave.analysis.fit.gauge import Gauge
from lagwave.analysis.fit.losses import Loss
from lagwave.model.evaluation import Floats
from lagwave.solvers.problem import Integrator, Ints
from lagwave.solvers.steady.field import Flags

LADDER = np.array([1 / 20, 1, 20])
FIRST_DAMPING, LEAST_DAMPING, MOST_DAMPING = 1e-3, 1e-11, 1e7
LONGEST_LOGARITHM = 3.0  # of the factor by which one step of the second kind changes an unknown
MOST_ROUNDS, ROUNDS_FOR_AN_UNKNOWN = 60, 20
PATIENCE = 4  # rounds in a row that gain next to nothing


class Pull(NamedTuple):
    """Adds the residual stiffness × (asinh(reading / scale) − aim), for each run."""

    readings: Ints
    scales: Floats
    aims: Floats
    stiffness: Floats

    def of(self, runs: Ints) -> "Pull":
        return Pull(self.readings[runs], self.scales[runs], self.aims[runs], self.stiffness[runs])


class Runs(NamedTuple):
    x: Floats  # [run, unknown]
    sizes: Floats  # [run, series]
    held: Flags  # [run, unknown and then series]: those that stay as they are
    pull: Pull | None = None


class Ends(NamedTuple):
    x: Floats
    sizes: Floats
    values: Floats  # [run, reading]
    losses: Floats  # without the pull; NaN where the model fails at the start
    ended: Flags  # or else it ran out of rounds


class Goal(NamedTuple):
    """A run ends once it could gain no more than `share` of its loss, plus `least`."""

    level: int
    share: float
    least: float
    damping: float = FIRST_DAMPING


def descend(gauge: Gauge, loss: Loss, integrator: Integrator, runs: Runs, goal: Goal) -> Ends:
    descent = _Descent(gauge, loss, integrator, runs, goal)
    for _ in range(MOST_ROUNDS + ROUNDS_FOR_AN_UNKNOWN * runs.x.shape[1]):
        if not len(descent.going):
            break
        descent.go_on()
    return descent.ends()


class _Descent:
    def __init__(self, gauge: Gauge, loss: Loss, integrator: Integrator, runs: Runs, goal: Goal) -> None:
        self._gauge, self._loss, self._integrator, self._pull, self._goal = gauge, loss, integrator, runs.pull, goal
        self._count, (count, unknowns) = len(loss.observed), runs.x.shape
        self._held, self._held_sizes = runs.held[:, :unknowns], runs.held[:, unknowns:]
        self._x, self._sizes, self._values = (
            runs.x.copy(),
            runs.sizes.copy(),
            gauge.values(integrator, runs.x, goal.level),
        )
        self._totals, self._dampings = np.empty(count), np.full((count, 2), goal.damping)
        self._curvatures, self._gradients = np.zeros((count, unknowns, unknowns)), np.zeros((count, unknowns))
        self._lengths, self._stalls = np.zeros((count, unknowns)), np.zeros(count)
        self.going = self._settle(np.arange(count))

    def go_on(self) -> None:
        """One round for the runs that are still going."""
        going = self.going
        trials, hopes = self._trials(going)
        enough = self._goal.share * self._totals[going] + self._goal.least
        self.going, trials, enough = going[hopeful := hopes > enough], trials[hopeful], enough[hopeful]
        if not len(going := self.going):
            return
        values = self._gauge.values(self._integrator, trials, self._goal.level)
        sizes, before = self._sizes[going, None], self._totals[going]
        totals = self._loss.total(self._loss.residuals(values[..., : self._count], sizes), sizes)
        totals += self._pulled(going, values) ** 2
        gains = np.where(totals < before[:, None], before[:, None] - totals, 0.0)
        by_kind = gains.reshape(len(going), 2, -1)
        factors = np.where(by_kind.any(axis=2), LADDER[by_kind.argmax(axis=2)], LADDER[-1] ** 2)
        self._dampings[going] = np.clip(self._dampings[going] * factors, LEAST_DAMPING, MOST_DAMPING)
        if len(moved := np.flatnonzero(gains.any(axis=1))):
            best = (moved, gains[moved].argmax(axis=1))
            self._x[going[moved]], self._values[going[moved]] = trials[best], values[best]
            self._settle(going[moved])
        self._stalls[going] = np.where(before - self._totals[going] > enough, 0, self._stalls[going] + 1)
        is_damped = self._dampings[going, 0] >= 1.0  # so that a shorter step cannot be what it lacks
        self.going = going[self._stalls[going] < np.where(is_damped | gains.any(axis=1), PATIENCE, 2 * PATIENCE)]

    def ends(self) -> Ends:
        losses = self._loss.total(self._loss.residuals(self._values[:, : self._count], self._sizes), self._sizes)
        return Ends(self._x, self._sizes, self._values, losses, ~np.isin(np.arange(len(losses)), self.going))

    def _pulled(self, runs: Ints, values: Floats) -> Floats | float:
        """[run, trial], from values[run, trial, reading]."""
        if self._pull is None:
            return 0.0
        readings, scales, aims, stiffness = self._pull.of(runs)
        return np.asarray((np.arcsinh(values[np.arange(len(runs)), :, readings].T / scales) - aims) * stiffness).T

    def _settle(self, runs: Ints) -> Ints:
        """At their new places: the best sizes, the loss, and its slopes. Returns those that have a loss there."""
        loss, means = self._loss, self._values[runs, : self._count]
        if loss.sizes:
            self._sizes[runs] = loss.best_sizes(means, self._sizes[runs], self._held_sizes[runs], self._goal.level)
        residuals = loss.residuals(means, self._sizes[runs])
        pulled = np.ravel(self._pulled(runs, self._values[runs, None])) * np.ones(len(runs))
        self._totals[runs] = totals = loss.total(residuals, self._sizes[runs]) + pulled**2
        runs = np.asarray(runs[kept := np.isfinite(totals)], dtype=np.int64)
        means, residuals, pulled = means[kept], residuals[kept], pulled[kept]
        if not len(runs):
            return runs
        slopes = self._gauge.slopes(self._integrator, self._x[runs], self._values[runs], self._goal.level)
        jacobian = slopes[..., : self._count] * loss.slopes(means, self._sizes[runs], residuals)[:, None]
        self._lengths[runs] = np.sqrt((jacobian**2).sum(axis=2))
        if self._pull is not None:
            readings, scales, _, stiffness = self._pull.of(runs)
            factors = stiffness / np.hypot(self._values[runs, readings], scales)
            own = slopes[np.arange(len(runs)), :, readings] * factors[:, None]
            jacobian, residuals = np.dstack([jacobian, own]), np.column_stack([residuals, pulled])
            self._lengths[runs] = np.maximum(self._lengths[runs], 1e-3 * np.abs(own))
        # In units in which each unknown moves the residuals by 1.
        is_usable = (self._lengths[runs] > 1e-150) & (self._lengths[runs] < 1e150)
        self._lengths[runs] = np.where(is_usable, self._lengths[runs], 0.0)
        jacobian = np.where(is_usable[..., None], jacobian / self._lengths[runs, :, None], 0.0)
        self._curvatures[runs] = jacobian @ jacobian.transpose(0, 2, 1)
        self._gradients[runs] = (jacobian * residuals[:, None]).sum(axis=2)
        return runs

    def _trials(self, runs: Ints) -> tuple[Floats, Floats]:
        """[run, trial, unknown], and what each run would gain by an undamped step if the model were linear."""
        x, lengths, gradients = self._x[runs, None], self._lengths[runs, None], self._gradients[runs, None]
        lows, highs, rungs = self._gauge.lows, self._gauge.highs, len(LADDER)
        is_second = (np.arange(2 * rungs + 1) // rungs == 1)[:, None]  # the last is the undamped one
        is_logged = is_second & (lows >= 0) & (x > 0)
        down = np.where(is_logged, x * np.maximum(np.log(lows / x), -LONGEST_LOGARITHM), lows - x) * lengths
        up = np.where(is_logged, x * np.minimum(np.log(highs / x), LONGEST_LOGARITHM), highs - x) * lengths
        effects = (lengths * np.where(is_logged, x, highs - lows) * ~self._held[runs, None]) ** 2
        evenly = np.fmin(effects.max(axis=2, keepdims=True) / effects, 1e20)
        dampings = np.full((len(runs), 2 * rungs + 1, 1), LEAST_DAMPING)
        dampings[:, :-1, 0] = (self._dampings[runs, :, None] * LADDER).reshape(len(runs), -1)
        matrices = self._curvatures[runs, None] + (dampings * np.where(is_second, evenly, 1.0))[..., None] * np.eye(
            x.shape[2]
        )

        pressed = np.where(gradients > 0, x - lows, highs - x) <= 1e-12 * np.abs(x)
        pinned = self._held[runs, None] | pressed | (lengths == 0)
        steps = _solved(matrices, gradients, pinned, np.zeros_like(down))
        hopes = -(steps[:, -1] * gradients[:, 0]).sum(axis=1)
        if (is_out := (steps < down) | (steps > up))[:, :-1].any():
            again = _solved(matrices, gradients, pinned | is_out, np.clip(steps, down, up))
            steps = np.where(is_out.any(axis=2, keepdims=True), again, steps)
        steps = np.where(pinned, 0.0, np.clip(steps, down, up) / lengths)
        trials = np.where(is_logged, x * np.exp(steps / x), x + steps)
        # An unknown that reaches a bound lies exactly on it.
        for bound in (lows, highs):
            trials = np.where(~pinned & (np.abs(trials - bound) <= 1e-12 * np.abs(x - bound)), bound, trials)
        return np.clip(trials[:, :-1], lows, highs), hopes


def _solved(matrices: Floats, gradients: Floats, pinned: Flags, given: Floats) -> Floats:
    """The steps, of which the pinned ones are given. The diagonal grows by more than rounding, so none is singular."""
    ones, known = np.eye(matrices.shape[-1]), np.where(pinned, given, 0.0)[..., None]
    free = np.where(pinned[..., None] | pinned[..., None, :], ones, matrices * (1 + 1e-12 * ones))
    sides = np.where(pinned[..., None], known, -gradients[..., None] - matrices @ known)
    return np.asarray(np.linalg.solve(free, sides)[..., 0])
