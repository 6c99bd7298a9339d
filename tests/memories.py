"""Models with distributed lags, solved without lagwave."""

import itertools

import mpmath
import numpy as np
from scipy import stats


def gamma(mean, shape):
    return {"distribution": "gamma", "mean": mean, "shape": shape}


def uniform(start, stop):
    return {"distribution": "uniform", "from": start, "to": stop}


def log_normal(mean, sd):
    return {"distribution": "log-normal", "mean": mean, "sd": sd}


def frozen(lag, biased=False):
    """SciPy's distribution. A `biased` one has the density times the length, over the mean."""
    if lag["distribution"] == "gamma":
        return stats.gamma(lag["shape"] + biased, scale=lag["mean"] / lag["shape"])
    if lag["distribution"] == "uniform":
        low, high = lag["from"], lag["to"]
        return stats.truncpareto(-2, high / low, scale=low) if biased else stats.uniform(low, high - low)
    variance = np.log1p((lag["sd"] / lag["mean"]) ** 2)
    return stats.lognorm(variance**0.5, scale=lag["mean"] * np.exp(variance * (biased - 0.5)))


def inverted(transform, times, method="talbot"):
    with mpmath.workdps(40):
        return np.array([float(mpmath.invertlaplace(transform, time, method=method)) for time in times])


def by_product_trapezoids(slopes, integrand, lag, initial, times, history=None, step=0.02):
    """[time, state] of y' = slopes(t, y, the average of integrand(t, y, y(t - L), L)), from three grids."""
    solves = [_on_a_grid(slopes, integrand, lag, initial, times, history, step / n) for n in (1, 2, 4)]
    first, second = ((4 * fine - coarse) / 3 for coarse, fine in itertools.pairwise(solves))
    return second + (second - first) / 15


def _on_a_grid(slopes, integrand, lag, initial, times, history, h):
    """The integrand is straight between the grid's lengths, and the density is taken exactly."""
    own, steps = frozen(lag), round(max(times) / h)
    lengths = h * np.arange(int(own.isf(1e-12) / h) + 2)
    masses, moments = np.diff(own.cdf(lengths)), own.mean() * np.diff(frozen(lag, biased=True).cdf(lengths))
    far = (moments - lengths[:-1] * masses) / h
    near, reach = masses - far, len(lengths) - 1
    before = np.array([(history or (lambda _: initial))(-length) for length in lengths[::-1]], dtype=float)
    after, behind = (np.vstack([before, np.zeros((steps, len(initial)))]) for _ in range(2))  # each side of a time
    after[reach] = initial

    def rate(n):
        y, cells = after[reach + n], slice(n + 1, reach + n + 1)
        ends = integrand(n * h, y, behind[cells][::-1].T, lengths[:-1])
        starts = integrand(n * h, y, after[n : reach + n][::-1].T, lengths[1:])
        return np.array(slopes(n * h, y, ends @ near + starts @ far))

    now = rate(0)
    for n in range(steps):
        following = now
        for _ in range(4):
            after[reach + n + 1] = behind[reach + n + 1] = after[reach + n] + h * (now + following) / 2
            following = rate(n + 1)
        now = following
    return after[[reach + round(time / h) for time in times]]
