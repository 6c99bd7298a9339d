"""Where the optimiser starts."""

from collections.abc import Sequence

import numpy as np

from lagwave.analysis.fit.misfit import Misfit
from lagwave.model.evaluation import Floats
from lagwave.solvers.problem import Integrator

CANDIDATES = 24  # each start is the best of so many random points
SMALLEST_SHARE = 1e-6  # of a range that reaches 0: down to this at least, candidates are spread over magnitudes


def starts(misfit: Misfit, integrator: Integrator, seed: int, indices: Sequence[int]) -> Floats:
    """[start, unknown]. The first of all is the scenario's own values, unless the model fails there."""
    own = np.clip(misfit.own, misfit.lows, misfit.highs)[None]
    if indices[0] == 0 and np.isfinite(misfit.losses(integrator, own, misfit.usual_sizes)).all():
        return np.vstack([own, _best(misfit, integrator, seed, indices[1:])]) if len(indices) > 1 else own
    return _best(misfit, integrator, seed, indices)


def _best(misfit: Misfit, integrator: Integrator, seed: int, indices: Sequence[int]) -> Floats:
    shape = (4, CANDIDATES, len(misfit.unknowns))
    candidates = _candidates(misfit, np.array([np.random.default_rng([seed, at]).random(shape) for at in indices]))
    losses = misfit.losses(integrator, candidates, misfit.usual_sizes)
    return np.asarray(candidates[np.arange(len(indices)), np.nan_to_num(losses, nan=np.inf).argmin(axis=1)])


def _candidates(misfit: Misfit, random: Floats) -> Floats:
    """Each unknown is spread either evenly or over magnitudes, with odds that differ from candidate to candidate."""
    (shares, choices, odds, signs), lows, highs = random.transpose(1, 0, 2, 3), misfit.lows, misfit.highs
    is_negative = (highs <= 0) | ((lows < 0) & (signs < 0.5))
    near, far = np.where(is_negative, -highs, lows), np.where(is_negative, -lows, highs)
    least = np.where(near > 0, near, np.minimum(SMALLEST_SHARE * far, 1e-2 * _smallest_sizes(misfit)))
    spread = np.where(is_negative, -1, 1) * least * (far / least) ** shares
    is_spread = choices < np.where(lows * highs < 0, 0.5, 1.0) * (2 * odds[..., :1] - 0.5)
    return np.asarray(np.clip(np.where(is_spread, spread, lows + (highs - lows) * shares), lows, highs))


def _smallest_sizes(misfit: Misfit) -> Floats:
    """An unknown's own, or that of a rate which the largest state multiplies, as in mass action."""
    run = misfit.gauge.problem
    states = np.abs(np.hstack([*run.model.values({}).initial, misfit.loss.observed, 1.0]))
    rate = np.where([unknown.input.initial for unknown in misfit.unknowns], np.inf, 1 / (run.span * np.nanmax(states)))
    return np.asarray(np.minimum(np.where(np.abs(misfit.own) > 0, np.abs(misfit.own), np.inf), rate))
