"""A piecewise polynomial in the papers' terms: its wavelet coefficients, and why a grid falls short."""

import math

import numpy as np

from lagwave.mistakes import listed
from lagwave.model.derivative import MUTAZ_SAADAOUI
from lagwave.model.evaluation import Floats, evaluate
from lagwave.model.graph import ordered
from lagwave.model.model import Varied
from lagwave.solvers.methods import EULER_WAVELET, PRODUCT_INTEGRATION
from lagwave.solvers.problem import Outcome, Problem

MOST_KINKS = 200
SAME_TIME = 1e-13  # of the span


def coefficients(outcome: Outcome, method: str) -> Floats:
    """[state, interval, m], in the basis √(T/width) p_m(θ), where T is the span.

    For Taylor wavelets p_m is √(2m + 1) θ^m: Eqs. (3) and (4) of İmamoğlu Karabaş and Gümgüm (2026). For Euler
    wavelets it is the Euler polynomial E_m: Eq. (4.1) of Mohammad, Trounev and Rihan.
    """
    terms = range(outcome.powers.shape[2])
    if method == EULER_WAVELET:  # θ^n = (E_n(θ) + the sum of C(n, m) E_m(θ) over m)/2
        in_basis = outcome.powers @ np.array([[(math.comb(n, m) + (n == m)) / 2 for m in terms] for n in terms])
    else:
        in_basis = outcome.powers / np.sqrt(2 * np.array(terms) + 1)
    scales = np.sqrt(outcome.breakpoints[-1] / np.diff(outcome.breakpoints))
    return np.ascontiguousarray(in_basis.transpose(1, 0, 2) / scales[:, None])


def coarse_grid_advice(problem: Problem, point: Varied) -> str:
    solver = problem.solver
    if solver.step is not None:
        return f"The method {PRODUCT_INTEGRATION} gives the true solution."
    grid = "The breakpoints" if solver.level is None else f"k = {solver.level}"
    advice = f"{grid} and M = {solver.terms} are too coarse for solver.rtol."
    if problem.model.system.derivative == MUTAZ_SAADAOUI:
        advice += " Below the order 1 the solution starts like t^α, which needs short intervals near 0."
    if kinks := _kinks_inside(problem, point):
        times = listed((f"{problem.start + kink:.8g}" for kink in kinks), 4)
        advice += (
            f" The solution has a kink inside an interval, at t = {times}: "
            "there is one at each multiple or sum of the lags, and at each switch, and no polynomial follows it."
        )
    return f"{advice} Refine the grid, or leave out k, M and breakpoints to have them chosen."


def _kinks_inside(problem: Problem, point: Varied) -> list[float]:
    """Those in the derivatives that the polynomials have."""
    system, grid = problem.model.system, problem.grid
    lag_nodes = list(
        {node.args[0] for node in ordered(system.slopes) if node.op == "delayed" and node.args[0].constant}
    )
    values = [float(np.ravel(v)[0]) for v in evaluate([*lag_nodes, *system.landmarks], *problem.model.values(point))]
    lags, latest = [lag for lag in values[: len(lag_nodes)] if lag > 0], np.array(values)
    kinks = np.empty(0)
    for _ in range(problem.solver.terms - 1):
        latest = np.unique(latest[(latest > 0) & (latest < problem.span)])[:MOST_KINKS]
        kinks, latest = np.union1d(kinks, latest), np.add.outer(latest, lags).ravel()
    if grid is None:
        return []
    after = np.searchsorted(grid, kinks)
    inside = kinks[np.minimum(grid[after] - kinks, kinks - grid[after - 1]) > SAME_TIME * problem.span]
    return list(inside[np.diff(inside, prepend=-np.inf) > SAME_TIME * problem.span])
