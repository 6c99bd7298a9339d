"""Whether the residuals run in long stretches above and below the curve, as noise does not."""

from collections.abc import Iterator

import numpy as np

from lagwave.analysis.fit.inference import Best
from lagwave.analysis.fit.losses import LEAST_MEAN
from lagwave.analysis.fit.misfit import Misfit
from lagwave.model.evaluation import Floats

FALSE_ALARMS = 0.005  # of fits of a true model, over all its series
NEGLIGIBLE = 1e-3  # of the largest observation
OUTLYING = 2.0  # in the residuals' own spread


def poorly_fitted(misfit: Misfit, best: Best) -> Iterator[int]:
    """The columns in which neighbouring residuals agree too well.

    The sum of their products is divided by the root of the products' squares, which holds for uneven variances too.
    """
    from scipy.special import ndtri

    loss = misfit.loss
    residuals = _of_counts(misfit, best) if loss.is_of_counts else loss.residuals(best.means, best.sizes)
    for column in loss.columns.tolist():
        own = misfit.columns == column
        seen, gaps = loss.observed[own], np.abs(loss.observed - best.means)[own]
        if gaps.max() <= NEGLIGIBLE * np.abs(seen).max() and loss.name == "least-squares":
            continue
        is_explained = gaps <= np.maximum(_last_digit(seen), NEGLIGIBLE * np.abs(seen))
        if is_explained.all():
            continue
        _, places, repeats = np.unique(misfit.data.times[misfit.rows[own]], return_inverse=True, return_counts=True)
        kept = residuals[own] if loss.is_of_counts else np.where(is_explained, 0.0, residuals[own])
        by_time = np.bincount(places, kept) / np.sqrt(repeats)
        by_time = np.clip(by_time, *np.array([-OUTLYING, OUTLYING]) * np.sqrt(np.mean(by_time**2)))
        products = by_time[1:] * by_time[:-1]
        if products.sum() > -ndtri(FALSE_ALARMS / len(loss.columns)) * np.linalg.norm(products):
            yield column


def _last_digit(values: Floats) -> float:
    """Half of which rounding may have taken."""
    for digits in range(7):
        if np.allclose(values, values.round(digits), rtol=1e-12, atol=0):
            return 0.5 * 10.0**-digits
    return 0.0


def _of_counts(misfit: Misfit, best: Best) -> Floats:
    """Dunn and Smyth's randomised quantile residuals, which are normal however few the counts are."""
    from scipy.special import betainc, gammainc, ndtri

    loss, means = misfit.loss, np.maximum(best.means, LEAST_MEAN)
    counts = np.array([loss.observed, loss.observed + 1])
    if loss.sizes:
        shapes = loss.shapes(best.sizes)
        tails = betainc(counts, shapes, means / (means + shapes))
    else:
        tails = gammainc(counts, means)
    at_least, more = np.where(counts > 0, tails, 1.0)
    found = -ndtri(more + np.random.default_rng(0).random(len(means)) * (at_least - more))
    plain = (loss.observed - means) / np.sqrt(loss.variances(means, best.sizes))
    # Counts that scatter more than the law allows are skewed, and only their plain residuals have the mean 0.
    return np.asarray(plain if not loss.sizes and np.median(plain**2) > 1 else np.clip(found, -8, 8))
