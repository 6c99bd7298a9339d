"""Global sensitivity indices of one metric, with their 95% intervals, from its values on a sample."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.solvers.steady.field import Flags
from lagwave.study.sampling import MORRIS_LEVELS, LatinSample, MorrisSample, SaltelliSample, Sample, SampleKind, Z


class Estimates(NamedTuple):
    fields: dict[str, Floats]  # each is [factor], or [factor, 2] for an interval
    width: float  # the largest half of an interval, on a scale where the largest possible index is 1


class Estimator(NamedTuple):
    sample: SampleKind
    estimate: Callable[[Sample, Floats, Flags], Estimates]  # from values[draw, place] of the draws that are flagged
    fields: tuple[str, ...]
    ranked_by: str
    default_samples: int
    width: float  # that counts as converged


def _around(values: Floats, halves: Floats) -> Floats:
    return np.column_stack([values - halves, values + halves])


def _sobol(sample: Sample, values: Floats, kept: Flags) -> Estimates:
    """Saltelli et al. (2010), Table 2 (b) and (f), as in scipy.stats.sobol_indices, which takes no sample with gaps.

    An index is a ratio of two means, so the delta method gives its standard error.
    """
    values = values - values[:, [0, -1]].mean()
    first, mixed, second = values[:, :1], values[:, 1:-1], values[:, -1:]
    squares = (first**2 + second**2) / 2
    fields: dict[str, Floats] = {}
    width = 0.0
    for name, terms in (("first", second * (mixed - first)), ("total", (first - mixed) ** 2 / 2)):
        index = terms.mean(axis=0) / squares.mean()
        halves = Z * (terms - index * squares).std(axis=0, ddof=1) / squares.mean() / np.sqrt(len(values))
        fields |= {name: index, f"{name}_interval": _around(index, halves)}
        width = max(width, halves.max())
    return Estimates(fields, width)


def _morris(sample: Sample, values: Floats, kept: Flags) -> Estimates:
    """An effect is the change of the metric over a factor's whole range, at the slope of one move."""
    levels, moves = sample.draws[:, kept]
    lengths = np.where(levels < MORRIS_LEVELS / 2, 2, -2) / (MORRIS_LEVELS - 1)
    effects = np.take_along_axis(np.diff(values), moves.astype(int), axis=1) / lengths
    mu_star, sigma, root = np.abs(effects).mean(axis=0), effects.std(axis=0, ddof=1), np.sqrt(len(values))
    halves = Z * np.abs(effects).std(axis=0, ddof=1) / root
    spread = Z * ((effects - effects.mean(axis=0)) ** 2).std(axis=0, ddof=1) / root
    fields = {
        "mu": effects.mean(axis=0),
        "mu_star": mu_star,
        "mu_star_interval": _around(mu_star, halves),
        "sigma": sigma,
    }
    fields["sigma_interval"] = np.sqrt(np.maximum(_around(sigma**2, spread), 0))
    return Estimates(fields, halves.max() / mu_star.max() if mu_star.any() else 0.0)


def _prcc(sample: Sample, values: Floats, kept: Flags) -> Estimates:
    """From the t statistics of a regression of ranks, with Fisher's interval: Marino et al. (2008)."""
    from scipy import stats

    inputs, output = (
        stats.rankdata(array, axis=0) - (len(values) + 1) / 2 for array in (sample.draws[kept], values[:, 0])
    )
    freedom, inverse = len(values) - inputs.shape[1] - 1, np.linalg.pinv(inputs.T @ inputs)
    slopes = inverse @ (inputs.T @ output)
    noise = max(((output - inputs @ slopes) ** 2).sum(), 1e-16 * (output**2).sum()) / freedom
    t = slopes / np.sqrt(noise * np.diag(inverse))
    prcc = t / np.sqrt(t**2 + freedom)
    interval = np.tanh(_around(np.arcsinh(t / np.sqrt(freedom)), np.full(len(t), Z / np.sqrt(freedom - 1))))
    fields = {"prcc": prcc, "prcc_interval": interval, "p_value": 2 * stats.t.sf(np.abs(t), freedom)}
    return Estimates(fields, np.diff(interval).max() / 2)


ESTIMATORS = {
    "sobol": Estimator(
        SaltelliSample, _sobol, ("first", "first_interval", "total", "total_interval"), "total", 8192, 0.05
    ),
    "morris": Estimator(
        MorrisSample, _morris, ("mu", "mu_star", "mu_star_interval", "sigma", "sigma_interval"), "mu_star", 512, 0.15
    ),
    "prcc": Estimator(LatinSample, _prcc, ("prcc", "prcc_interval", "p_value"), "prcc", 2048, 0.1),
}
