"""The losses, each as residuals whose squares add up to it. For counts that is twice the negative log-likelihood."""

from typing import Literal

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.solvers.problem import Ints
from lagwave.solvers.steady.field import Flags

LossName = Literal["least-squares", "log", "poisson", "negative-binomial"]
LEAST_MEAN = 1e-12  # of a count, so that one seen where the model has none costs much but not everything
# A size is the logarithm of the negative binomial's k.
SMALLEST_SIZE, USUAL_SIZE, LARGEST_SIZE = np.log([1e-4, 5.0, 1e10]).tolist()
NUDGES = np.array([-1e-3, 0.0, 1e-3])[:, None]
SETTLED_SIZES = (0.03, 1e-3)  # by level: after a Newton step this short, the error is about its square


class Loss:
    """Means are [..., observation], and sizes [..., series]. Only the negative binomial has any sizes."""

    def __init__(self, name: LossName, observed: Floats, weights: Floats, columns: Ints) -> None:
        """`columns` says whose each observation is, and rises."""
        self.name, self.observed, self.weights, self._roots = name, observed, weights, np.sqrt(weights)
        self.is_of_counts = name in ("poisson", "negative-binomial")
        self.columns, self._firsts, self._owners = np.unique(columns, return_index=True, return_inverse=True)
        self.sizes = len(self.columns) if name == "negative-binomial" else 0
        reach = np.sqrt(np.abs(observed)) if self.is_of_counts else 1.0 if name == "log" else observed
        self.scale = float(np.linalg.norm(reach * self._roots))  # of the residuals, were the model as far off as 0 is

    def residuals(self, means: Floats, sizes: Floats) -> Floats:
        """NaN where the loss has no value."""
        if self.is_of_counts:
            means = np.maximum(means, LEAST_MEAN)
            gaps = np.copysign(np.sqrt(np.maximum(self._deviances(means, sizes), 0.0)), self.observed - means)
        else:
            gaps = np.log(self.observed / means) if self.name == "log" else self.observed - means
        return np.where(np.abs(gaps) < 1e150, gaps * self._roots, np.nan)

    def slopes(self, means: Floats, sizes: Floats, residuals: Floats) -> Floats:
        """Of the residuals, by the means."""
        if not self.is_of_counts:
            return np.asarray(-self._roots / np.sqrt(self.variances(means, sizes)))
        variances = self.variances(means, sizes)
        exact = (means - self.observed) * self.weights / (variances * residuals)
        is_near = np.abs(means - self.observed) <= 1e-5 * self.observed
        return np.where(means > LEAST_MEAN, np.where(is_near, -self._roots / np.sqrt(variances), exact), 0.0)

    def variances(self, means: Floats, sizes: Floats) -> Floats:
        """For a weight of 1; and for the first two losses, up to a factor that the residuals show."""
        if not self.is_of_counts:
            return means**2 if self.name == "log" else np.ones_like(means)
        means = np.maximum(means, LEAST_MEAN)
        return means + means**2 / self.shapes(sizes) if self.sizes else means

    def shapes(self, sizes: Floats) -> Floats:
        """k, for each observation."""
        return np.exp(sizes)[..., self._owners]

    def total(self, residuals: Floats, sizes: Floats) -> Floats:
        squares = residuals**2 + self._flattening(sizes) if self.sizes else residuals**2
        return np.asarray(squares.sum(axis=-1))

    def by_series(self, means: Floats, sizes: Floats) -> Floats:
        """The negative binomial's totals."""
        terms = self.weights * self._deviances(np.maximum(means, LEAST_MEAN), sizes) + self._flattening(sizes)
        return np.add.reduceat(terms, self._firsts, axis=-1)

    def best_sizes(self, means: Floats, sizes: Floats, held: Flags, level: int) -> Floats:
        """[run, series], by Newton's method from the given ones. A step that turns back halves the longest."""
        moving, longest, last = ~held, np.full(sizes.shape, 3.0), np.zeros(sizes.shape)
        for _ in range(60):
            if not moving.any():
                break
            below, here, above = self.by_series(means[:, None], sizes[:, None] + NUDGES).transpose(1, 0, 2)
            slope, bend = (above - below) / (2 * NUDGES[2]), (above + below - 2 * here) / NUDGES[2] ** 2
            # Where the counts scatter too little, the loss falls as 1/k, and Newton's steps would all be 1.
            step = np.where(bend > 1.05 * np.abs(slope), -slope / bend, -np.sign(slope) * longest)
            longest = np.where(step * last < 0, longest / 2, longest)
            moved = np.clip(sizes + np.clip(np.nan_to_num(step), -longest, longest), SMALLEST_SIZE, LARGEST_SIZE)
            last, sizes = moved - sizes, np.where(moving, moved, sizes)
            moving = moving & (np.abs(last) > SETTLED_SIZES[level])
        return sizes

    def log_likelihood(self, total: float) -> float:
        """With normal errors for the first two losses, whose variance is the likeliest one over each weight."""
        from scipy.special import gammaln, xlogy

        seen = self.observed
        if self.is_of_counts:
            return float((self.weights * (xlogy(seen, seen) - seen - gammaln(seen + 1))).sum() - total / 2)
        constant = np.log(self._roots / seen if self.name == "log" else self._roots).sum()
        return float(constant - len(seen) / 2 * (np.log(2 * np.pi * total / len(seen)) + 1))

    def _deviances(self, means: Floats, sizes: Floats) -> Floats:
        """Written so that nothing cancels but the terms of the first order."""
        seen, gaps = self.observed, self.observed - means
        if not self.sizes:
            return 2 * (np.where(seen > 0, seen * np.log1p(gaps / means), 0.0) - gaps)
        shapes = self.shapes(sizes)
        shares = gaps / (seen + shapes)
        return 2 * (np.where(seen > 0, seen * np.log1p(shapes * shares / means), 0.0) + shapes * np.log1p(-shares))

    def _flattening(self, sizes: Floats) -> Floats:
        """What a count at its own mean costs more than under Poisson's law."""
        shapes = self.shapes(sizes)
        rests = _past_stirling(np.exp(sizes))[..., self._owners] - _past_stirling(self.observed + shapes)
        return np.asarray(self.weights * (np.log1p(self.observed / shapes) + 2 * rests))


def _past_stirling(z: Floats) -> Floats:
    """ln Γ(z), less Stirling's formula: Abramowitz and Stegun, 6.1.41."""
    from scipy.special import gammaln

    square, few = 1 / (z * z), z[is_small := z <= 20]
    rests = np.asarray((1 / 12 - (1 / 360 - (1 / 1260 - square / 1680) * square) * square) / z)
    rests[is_small] = gammaln(few) - (few - 0.5) * np.log(few) + few - np.log(2 * np.pi) / 2
    return rests
