"""What the data say about the estimates: intervals, correlations, and which of them are not fixed at all."""

from typing import NamedTuple

import numpy as np

from lagwave.analysis.fit.misfit import Misfit
from lagwave.model.evaluation import Floats
from lagwave.solvers.problem import Integrator
from lagwave.solvers.steady.field import Flags

# How many times wider an estimate's interval is for the others' being unknown too.
TANGLED = 30.0
INSEPARABLE = 1e4  # beyond what differences of solves can tell from infinity
NO_EFFECT = 1e-8  # of the residuals' own scale, over the whole range


class Inference(NamedTuple):
    errors: Floats  # [unknown]: standard errors
    intervals: Floats  # [unknown, 2]
    correlations: Floats
    tangled: Flags  # the data fix only a combination of these
    idle: Flags  # the data say nothing of these
    dispersion: float  # the mean square of the residuals
    freedom: int


def infer(misfit: Misfit, integrator: Integrator, x: Floats) -> Inference:
    """From the model linearised at the estimates."""
    from scipy import stats

    jacobian, squares = misfit.information(integrator, x)
    freedom, spans = len(misfit.observed) - len(x), misfit.highs - misfit.lows
    dispersion = squares / freedom if freedom else np.nan
    lengths = np.linalg.norm(jacobian, axis=0)
    idle = lengths * spans <= NO_EFFECT * misfit.scale
    _, singular, directions = np.linalg.svd(
        np.where(idle, 0.0, jacobian / np.where(idle, 1, lengths)), full_matrices=False
    )
    # Rounding leaks a little of a flat direction into every unknown, so none counts as flatter than this.
    inverse = directions.T / np.maximum(singular, 0.01 / INSEPARABLE) ** 2 @ directions
    inflation = np.sqrt(np.diag(inverse))
    known_variance = misfit.loss == "poisson"
    errors = inflation / np.where(idle, np.nan, lengths) * (1.0 if known_variance else np.sqrt(dispersion))
    halves = errors * (stats.norm.ppf(0.975) if known_variance else stats.t.ppf(0.975, freedom))
    tangled = ~idle & (
        (inflation > INSEPARABLE) | ((inflation > TANGLED) & (halves > np.minimum(np.abs(x), spans / 2)))
    )
    idle |= ~tangled & (halves > spans)
    free = idle | (inflation > INSEPARABLE)
    intervals = np.clip(x + np.outer([-1, 1], np.where(free, np.inf, halves)), misfit.lows, misfit.highs).T
    correlations = np.clip(inverse / np.outer(inflation, inflation), -1, 1)
    return Inference(np.where(free, np.nan, errors), intervals, correlations, tangled, idle, dispersion, freedom)
