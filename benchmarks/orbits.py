"""Mackey-Glass's orbits up to their first doubling, beside JiTCDDE finding the same amplitudes by simulation.

The peer is told each period, and the time and the tolerance that just suffice. Finding those is not timed.
"""

import warnings
from typing import Any

import numpy as np
from scipy.interpolate import make_interp_spline

from benchmarks.contenders import JiTCDDE
from benchmarks.tables import best_in_turns, compared
from benchmarks.workloads import Workload
from lagwave.model.evaluation import Floats
from tests.scenarios import scalar, solve

MODEL = scalar("2*y(t - tau)/(1 + y(t - tau)^10) - y", 0.5, parameters={"tau": 1})
WORKLOAD = Workload(
    "mackey-glass",
    MODEL,
    {"y": 0.5},
    lambda tau, exp: lambda t, y, past: [2 * past[0][0] / (1 + past[0][0] ** 10) - y[0]],
    (),
    (0.2, 1.33),
    np.empty(0),
)
ERROR, TOLERANCES, SAMPLES = 1e-6, (1e-6, 1e-7, 1e-8, 1e-9, 1e-10), 100


def _branch() -> dict[str, Any]:
    vary = {"tau": {"from": WORKLOAD.taus[0], "to": WORKLOAD.taus[1]}}
    return solve(MODEL, analysis={"kind": "bifurcation", "vary": vary, "orbits": True})["orbits"][0]


def _simulated(peer: JiTCDDE, tau: float, period: float, tolerance: float, periods: float) -> Floats:
    """The lowest and the highest value in the period after so many."""
    times = period * (periods + np.linspace(0, 1.2, SAMPLES))
    with warnings.catch_warnings(action="ignore"):
        curve = make_interp_spline(times, peer.solve_one(tau, tolerance, times)[0], 5)
    values = curve(np.linspace(times[0], times[-1], 4000))
    return np.array([values.min(), values.max()])


def _least_work(peer: JiTCDDE, tau: float, period: float, wanted: Floats) -> tuple[float, float, float, float]:
    def suffices(tolerance: float, periods: float) -> bool:
        return np.allclose(_simulated(peer, tau, period, tolerance, periods), wanted, rtol=ERROR, atol=0)

    for periods in 4 * 1.3 ** np.arange(40):
        if suffices(TOLERANCES[-1], periods):
            return tau, period, next(one for one in TOLERANCES if suffices(one, periods)), periods
    raise RuntimeError(f"JiTCDDE does not reach lagwave's orbit at tau = {tau}.")


def report() -> None:
    branch, peer = _branch(), JiTCDDE(WORKLOAD)
    rows = zip(
        branch["parameter"], branch["period"], branch["min"]["y"], branch["max"]["y"], branch["stable"], strict=True
    )
    work = [_least_work(peer, tau, period, np.array(ends)) for tau, period, *ends, stable in list(rows)[1:] if stable]
    clear = [one for one, size in zip(work, branch["multiplier"][1:], strict=False) if size < 0.9]

    def simulate(some: list[tuple[float, float, float, float]]) -> None:
        fresh = JiTCDDE(WORKLOAD)
        for one in some:
            _simulated(fresh, *one)

    ours, every, some = best_in_turns(_branch, lambda: simulate(work), lambda: simulate(clear))
    what = "Mackey–Glass: equilibria, orbits and their first doubling"
    compared(what, ours, f"JiTCDDE, its {len(work)} stable orbits", every)
    compared("The same", ours, f"JiTCDDE, the {len(clear)} with a multiplier below 0.9", some)
