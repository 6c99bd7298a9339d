"""A negative binomial fit of daily new cases, beside SciPy's optimisers around solve_ivp, to the same optimum."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import gammaln

from benchmarks.tables import best_in_turns, compared, timed
from lagwave.analysis.scenario import Scenario
from lagwave.model.evaluation import Floats
from lagwave.solvers.engine import Engine
from lagwave.study.plan import run_here
from tests.outbreaks import BOUNDS, CASES, SIR, cases, fit_of, scattered, true_cases

COUNTS = scattered(true_cases(), 1)
SAME = 1e-4  # relative, in each estimate and in k
ENDS = np.log([*BOUNDS.values(), [1e-2, 1e4]])
STARTS = np.vstack([np.log([0.4, 0.2, 5]), np.random.default_rng(0).uniform(*ENDS.T, (11, 3))])


def _lagwave(**options: Any) -> Floats:
    scenario = Scenario.model_validate({"model": SIR, "analysis": fit_of(COUNTS, **options)})
    result = run_here(scenario.resolve().analysis, Engine())
    return np.array([one["value"] for one in (*result["estimates"].values(), result["dispersion"][CASES])])


def _scipy(method: str, rtol: float, starts: int) -> Floats:
    def cost(logarithms: Floats) -> float:
        beta, gamma, size = np.exp(logarithms)
        means = cases(beta, gamma, rtol=rtol)
        terms = gammaln(COUNTS + size) - gammaln(size) - size * np.log1p(means / size) - COUNTS * np.log1p(size / means)
        return float(-terms.sum())

    ends = (minimize(cost, start, method=method, bounds=ENDS) for start in STARTS[:starts])
    return np.asarray(np.exp(min(ends, key=lambda end: end.fun).x))


def _fastest_peer(optimum: Floats, starts: int) -> tuple[str, Callable[[], object]]:
    """Each method has the loosest tolerance at which it reaches the optimum."""
    peers = {}
    for method in ("L-BFGS-B", "SLSQP", "Nelder-Mead"):
        for rtol in (1e-4, 1e-6, 1e-8, 1e-10):
            if np.allclose(_scipy(method, rtol, starts), optimum, rtol=SAME, atol=0):
                peers[f"SciPy's {method}, rtol {rtol:g}"] = partial(_scipy, method, rtol, starts)
                break
    return min(peers.items(), key=lambda pair: timed(pair[1]))


def report() -> None:
    for starts in (12, 1):
        ours = partial(_lagwave, starts=starts)
        name, theirs = _fastest_peer(ours(), starts)
        own, other = best_in_turns(ours, theirs)
        compared(f"70 daily counts, from {starts} start{'s' * (starts > 1)}", own, name, other, speed=True)
    plain, profiled = best_in_turns(_lagwave, partial(_lagwave, intervals="profile", metrics=["R0"]))
    compared("With profiles of the estimates, k, R0 and the bands", profiled, "With linear intervals", plain)
