"""What the model, linearised at the estimates, says of them: intervals, correlations, and which are not fixed."""

from typing import NamedTuple

import numpy as np

from lagwave.analysis.fit.losses import LARGEST_SIZE, SMALLEST_SIZE
from lagwave.analysis.fit.misfit import Misfit
from lagwave.model.evaluation import Floats
from lagwave.solvers.problem import Integrator
from lagwave.solvers.steady.field import Flags

# How many times wider an estimate's interval is for the others' being unknown too.
TANGLED = 30.0
INSEPARABLE = 1e4  # beyond what differences of solves can tell from infinity
NO_EFFECT = 1e-8  # of the residuals' own scale, over the whole range
UPPER = 0.975  # the level of an interval's upper end
Z = 1.959963984540054  # its normal quantile


class Best(NamedTuple):
    x: Floats
    sizes: Floats
    means: Floats  # [observation]
    loss: float
    ended: bool


class Inference(NamedTuple):
    errors: Floats  # [unknown]: standard errors
    intervals: Floats  # [unknown, 2]
    correlations: Floats
    tangled: Flags  # the data fix only a combination of these
    idle: Flags  # the data say nothing of these
    dispersion: float  # the mean square of the residuals, each over what the loss expects of it
    axes: Floats  # [axis, unknown]: the half axes of the ellipsoid whose shadows are the intervals
    rise: float  # of the loss, at the end of an interval

    def halves(self, slopes: Floats) -> Floats:
        """Of the intervals of readings with slopes[unknown, reading]."""
        return np.asarray(np.linalg.norm(self.axes @ slopes, axis=0))


def infer(misfit: Misfit, integrator: Integrator, best: Best) -> Inference:
    from scipy.special import stdtrit

    loss, x, freedom, spans = misfit.loss, best.x, misfit.freedom, misfit.highs - misfit.lows
    scales = np.sqrt(loss.weights / loss.variances(best.means, best.sizes))
    slopes = misfit.gauge.slopes(integrator, x[None], best.means[None], 1)[0]
    jacobian = np.nan_to_num(slopes * scales, posinf=0.0, neginf=0.0).T  # JᵀJ is Fisher's information
    squares = (((loss.observed - best.means) * scales) ** 2).sum() if loss.is_of_counts else best.loss
    dispersion = float(squares / freedom) if freedom else np.nan
    lengths = np.linalg.norm(jacobian, axis=0)
    idle = lengths * spans <= NO_EFFECT * loss.scale
    _, singular, directions = np.linalg.svd(
        np.where(idle, 0.0, jacobian / np.where(idle, 1, lengths)), full_matrices=False
    )
    # Rounding leaks a little of a flat direction into every unknown, so none counts as flatter than this.
    axes = directions / np.maximum(singular, 0.01 / INSEPARABLE)[:, None]
    inflation = np.linalg.norm(axes, axis=0)
    student = float(stdtrit(freedom, UPPER))
    # The likeliest k is too large by the share of the scatter that the estimates take up.
    variance, quantile = (1.0, Z) if loss.name == "poisson" else (dispersion, student)
    if loss.sizes:
        variance = misfit.count / freedom if freedom else np.nan
    errors = inflation / np.where(idle, np.nan, lengths) * np.sqrt(variance)
    halves = errors * quantile
    correlations = np.clip(axes.T @ axes / np.outer(inflation, inflation), -1, 1)
    axes = np.vstack([np.where(idle, 0.0, axes / lengths) * quantile * np.sqrt(variance), np.diag(spans)[idle]])
    tangled = ~idle & (
        (inflation > INSEPARABLE) | ((inflation > TANGLED) & (halves > np.minimum(np.abs(x), spans / 2)))
    )
    idle |= ~tangled & (halves > spans)
    free = idle | (inflation > INSEPARABLE)
    intervals = np.clip(x + np.outer([-1, 1], np.where(free, np.inf, halves)), misfit.lows, misfit.highs).T
    # For normal errors of unknown variance this is the F test: Bates and Watts, Nonlinear Regression Analysis, 6.1.
    rise = Z**2 if loss.is_of_counts else student**2 * dispersion
    return Inference(np.where(free, np.nan, errors), intervals, correlations, tangled, idle, dispersion, axes, rise)


def size_intervals(misfit: Misfit, best: Best) -> Floats:
    """[series, 2], from the likelihood at the fitted curves, of which a size is all but independent. NaN is open."""

    def rises(sizes: Floats) -> Floats:
        return (misfit.loss.by_series(best.means, sizes) - least) / Z**2

    least = misfit.loss.by_series(best.means, best.sizes)
    inside, outside = np.tile(best.sizes, (2, 1)), np.array([[SMALLEST_SIZE], [LARGEST_SIZE]]) + 0 * best.sizes
    is_open = rises(outside) < 1
    shares = np.linspace(0, 1, 9)[:, None, None]
    for _ in range(4):
        tried = inside + shares * (outside - inside)
        heights = np.sqrt(np.maximum(rises(tried), 0))
        first = np.maximum((heights >= 1).argmax(axis=0), 1)[None]
        inside, outside, low, high = (
            np.take_along_axis(rows, first - back, axis=0)[0] for rows in (tried, heights) for back in (1, 0)
        )
    return np.where(is_open, np.nan, inside + (outside - inside) * (1 - low) / (high - low)).T
