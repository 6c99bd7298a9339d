"""The solvers that are timed. Each maps delays and a tolerance to values[delay, state, time]."""

import contextlib
import tempfile
import time
import warnings
from collections.abc import Callable

import numpy as np
import symengine
from jitcdde import jitcdde, t, y

from benchmarks.workloads import Workload
from lagwave.analysis.scenario import Scenario
from lagwave.model.evaluation import Floats
from lagwave.solvers.engine import Engine
from lagwave.study.plan import run_here
from tests.reference import method_of_steps

Contender = Callable[[Floats, float], Floats]


def lagwave(workload: Workload) -> Contender:
    """The whole sweep as a worker does it: validation, pilot, chunks and the accuracy check."""

    def solve(taus: Floats, tolerance: float) -> Floats:
        analysis = Scenario.model_validate(workload.scenario(taus.tolist(), tolerance)).resolve().analysis
        columns = np.array(list(run_here(analysis, Engine())["metrics"].values()))
        return columns.T.reshape(len(taus), len(workload.initial), -1)

    return solve


def scipy(workload: Workload) -> Contender:
    def solve_one(tau: float, tolerance: float) -> Floats:
        initial, lags = list(workload.initial.values()), [tau, *workload.other_lags]
        # SciPy does not control its interpolant's error, so the reference also limits its steps.
        longest = workload.times[-1] / 1000 if tolerance <= 1e-13 else np.inf
        slopes = workload.slopes(tau, np.exp)
        solution = method_of_steps(slopes, initial, lags, workload.times[-1], rtol=tolerance, max_step=longest)
        return np.array([solution(moment) for moment in workload.times]).T

    return lambda taus, tolerance: np.array([solve_one(tau, tolerance) for tau in taus])


class JiTCDDE:
    """Compiled once, with the delay as a control parameter."""

    def __init__(self, workload: Workload) -> None:
        self._workload = workload
        states, tau = range(len(workload.initial)), symengine.Symbol("tau")
        past = [[y(state, t - lag) for state in states] for lag in (tau, *workload.other_lags)]
        slopes = workload.slopes(tau, symengine.exp)(t, [y(state) for state in states], past)
        started = time.perf_counter()
        longest = max(workload.taus[1], 0, *workload.other_lags)
        self._solver = jitcdde(slopes, control_pars=[tau], max_delay=longest, verbose=False)
        # JiTCDDE builds with setuptools, which would read this project's pyproject.toml.
        with tempfile.TemporaryDirectory() as empty, contextlib.chdir(empty):
            self._solver.compile_C(simplify=False)
        self.compile_seconds = time.perf_counter() - started

    def __call__(self, taus: Floats, tolerance: float) -> Floats:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return np.array([self.solve_one(tau, tolerance, self._workload.times) for tau in taus])

    def solve_one(self, tau: float, tolerance: float, times: Floats) -> Floats:
        solver = self._solver
        solver.purge_past()
        solver.constant_past(list(self._workload.initial.values()))
        solver.set_parameters(tau)
        solver.set_integration_parameters(rtol=tolerance, atol=tolerance / 100, first_step=1e-3, min_step=1e-14)
        solver.adjust_diff(1e-8)
        return np.array([solver.integrate(moment) for moment in times]).T
