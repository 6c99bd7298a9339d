"""Solves per second on one core, at equal achieved error."""

import time
from dataclasses import dataclass

import numpy as np

from benchmarks import contenders
from benchmarks.contenders import Contender
from benchmarks.workloads import Workload
from lagwave.model.evaluation import Floats
from lagwave.solvers.methods import Solver

TARGET_ERROR = 1e-8
TOLERANCES = [10 ** (-quarter / 4) for quarter in range(12, 52)]
CHECKED_DELAYS = 16
ROUNDS = 7
AS_IT_COMES = "lagwave, default"  # the entrant whose tolerance is not tuned


@dataclass
class Timing:
    tolerance: float
    error: float
    seconds: float = np.inf  # for one solve, in the best round


def at_tolerance(solve: Contender, taus: Floats, truth: Floats, tolerance: float) -> Timing:
    """The error is relative to each series' largest magnitude, and the worst of all delays counts."""
    return Timing(tolerance, (np.abs(solve(taus, tolerance) - truth).max(axis=2) / np.abs(truth).max(axis=2)).max())


def loosest_tolerance(solve: Contender, taus: Floats, truth: Floats) -> Timing:
    for tolerance in TOLERANCES:
        if (timing := at_tolerance(solve, taus, truth, tolerance)).error <= TARGET_ERROR:
            return timing
    raise RuntimeError(f"No tolerance gives an error of {TARGET_ERROR}.")


def race(workload: Workload, entrants: dict[str, tuple[Contender, int]]) -> dict[str, Timing]:
    """Each entrant solves so many delays in a round. They take turns, because the machine is noisy."""
    checked = np.linspace(*workload.taus, CHECKED_DELAYS)
    truth = contenders.scipy(workload)(checked, 1e-13)
    timings = {
        name: at_tolerance(solve, checked, truth, Solver.rtol)
        if name == AS_IT_COMES
        else loosest_tolerance(solve, checked, truth)
        for name, (solve, _) in entrants.items()
    }
    for _ in range(ROUNDS):
        for name, (solve, count) in entrants.items():
            started = time.perf_counter()
            solve(np.linspace(*workload.taus, count), timings[name].tolerance)
            timings[name].seconds = min(timings[name].seconds, (time.perf_counter() - started) / count)
    return timings
