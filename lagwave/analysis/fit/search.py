"""The search for the best fit: a descent from each start, and a finer one from the best of their ends."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lagwave.analysis.fit.descent import Ends, Goal, Runs, descend
from lagwave.analysis.fit.inference import Best
from lagwave.analysis.fit.misfit import Misfit
from lagwave.analysis.fit.starts import starts
from lagwave.model.evaluation import Floats
from lagwave.solvers.failure import Failure, SolveFailed
from lagwave.solvers.problem import Integrator
from lagwave.study.checks.verification import raise_failure
from lagwave.study.plan import Document

SAME_LOSS = 1e-4
ON_A_BOUND = 1e-6  # of the range


class Found(NamedTuple):
    best: Best
    points: Floats  # [end, unknown and then size], from the best on
    losses: Floats
    rivals: Floats  # [end, unknown]: of those that fit as well as the best


def ends_of(misfit: Misfit, integrator: Integrator, seed: int, indices: Sequence[int]) -> list[Document]:
    """Of the starts at which the model works."""
    x = starts(misfit, integrator, seed, indices)
    ends = _descend(
        misfit, integrator, x, np.tile(misfit.usual_sizes, (len(x), 1)), Goal(0, 1e-7, 1e-16 * misfit.loss.scale**2)
    )
    return [
        {"x": x.tolist(), "sizes": sizes.tolist(), "loss": float(loss), "ended": bool(ended)}
        for x, sizes, _, loss, ended in zip(*ends, strict=True)
        if np.isfinite(loss)
    ]


def _descend(misfit: Misfit, integrator: Integrator, x: Floats, sizes: Floats, goal: Goal) -> Ends:
    free = np.zeros((len(x), x.shape[1] + sizes.shape[1]), dtype=bool)
    return descend(misfit.gauge, misfit.loss, integrator, Runs(x, sizes, free), goal)


def best_of(misfit: Misfit, integrator: Integrator, summaries: Sequence[Document]) -> Found:
    ends = sorted((end for summary in summaries for end in summary.get("ends", ())), key=lambda end: end["loss"])
    if not ends:
        raise _no_fit(misfit, integrator)
    count, losses = len(misfit.unknowns), np.array([end["loss"] for end in ends])
    points = np.array([end["x"] + end.get("sizes", []) for end in ends])  # a chunk of an earlier release has no sizes
    for level in (1, 0):  # the tighter solve may fail
        goal = Goal(level, 1e-13, 1e-24 * misfit.loss.scale**2, damping=1e-7)
        x, sizes, means, loss, ended = (
            part[0] for part in _descend(misfit, integrator, points[:1, :count], points[:1, count:], goal)
        )
        if np.isfinite(loss):
            break
    rivals = points[losses <= _as_good_as(losses[0], misfit), :count]
    return Found(Best(x, sizes, means, float(loss), bool(ended or ends[0]["ended"])), points, losses, rivals)


def _as_good_as(loss: float, misfit: Misfit) -> float:
    """The largest loss that counts as the same."""
    return loss * (1 + SAME_LOSS) + 1e-12 * misfit.loss.scale**2


def _no_fit(misfit: Misfit, integrator: Integrator) -> SolveFailed:
    problem = misfit.gauge.problem
    raise_failure(problem, integrator.solve(problem, {}))
    means = misfit.gauge.values(integrator, np.clip(misfit.own, misfit.lows, misfit.highs)[None], 0)[0]
    detail = "No trial gave a finite loss. Narrow the bounds; the log loss needs values above 0."
    for at in np.flatnonzero(np.isnan(misfit.loss.residuals(means, misfit.usual_sizes)))[:1]:
        detail += f" {misfit.describe(at)}, where the model with its own values has {means[at]:.3g}."
    return SolveFailed(Failure("no_fit", detail, 0.0, None))


def bounds_reached(misfit: Misfit, integrator: Integrator, best: Best) -> list[str | None]:
    """Near a bound, and fitting no better than on it: beside a range of 1e12, anything is near 0."""
    x, spans = best.x, misfit.highs - misfit.lows
    lower = x - misfit.lows < misfit.highs - x
    ends = np.asarray(np.where(lower, misfit.lows, misfit.highs))
    reached = np.abs(x - ends) <= ON_A_BOUND * np.minimum(spans, np.where(ends == 0, np.inf, 100 * np.abs(ends)))
    if reached.any():
        own, *there = misfit.losses(integrator, np.vstack([x, np.where(np.diag(reached), ends, x)]), best.sizes, 1)
        is_tiny = np.abs(x - ends) <= ON_A_BOUND * np.where(np.abs(misfit.own) > 0, np.abs(misfit.own), np.inf)
        reached &= ~(np.array(there) > _as_good_as(own, misfit)) & (np.isfinite(there) | is_tiny)
    return [("lower" if low else "upper") if on else None for low, on in zip(lower, reached, strict=True)]
