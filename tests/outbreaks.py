"""An outbreak's daily cases and their likelihood, from SciPy alone."""

from functools import cache

import numpy as np
from scipy.integrate import solve_ivp
from scipy.stats import nbinom

PEOPLE, FIRST = 100_000, 10
SIR = {
    "equations": {"S": "-beta*S*I/N", "I": "beta*S*I/N - gamma*I"},
    "parameters": {"beta": 0.4, "gamma": 0.2, "N": PEOPLE},
    "initial": {"S": PEOPLE - FIRST, "I": FIRST},
    "new_infections": {"I": "beta*S*I/N"},
}
CASES = "new(beta*S*I/N)"
BOUNDS = {"beta": [0.05, 3], "gamma": [0.02, 2]}
TRUTH = {"beta": 0.5, "gamma": 0.25}
SIZE = 6.0
DAYS = np.arange(1.0, 71)


def states(beta, gamma, times, rtol=1e-11):
    """S, I and all infections so far."""

    def rates(_, y):
        infections = beta * y[0] * y[1] / PEOPLE
        return -infections, infections - gamma * y[1], infections

    start = [PEOPLE - FIRST, FIRST, 0]
    return solve_ivp(rates, (0, times[-1]), start, "DOP853", times, rtol=rtol, atol=rtol).y


def cases(beta, gamma, times=DAYS, rtol=1e-11):
    """Since the time before, or since 0."""
    return np.maximum(np.diff(states(beta, gamma, times, rtol)[2], prepend=0), 1e-12)


@cache
def true_cases():
    return cases(**TRUTH)


def scattered(means, seed, size=SIZE):
    return np.random.default_rng(seed).negative_binomial(size, size / (size + means))


def log_likelihood(counts, means, size):
    return nbinom.logpmf(counts, size, size / (size + means)).sum()


def fit_of(counts, **options):
    data = {"t": DAYS[: len(counts)].tolist(), CASES: np.asarray(counts).tolist()}
    return {"kind": "fit", "data": data, "estimate": BOUNDS, "loss": "negative-binomial", **options}
