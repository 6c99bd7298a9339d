"""A piecewise polynomial in the papers' terms: its wavelet coefficients, and why a grid falls short."""

import numpy as np

from lagwave.mistakes import listed
from lagwave.model.evaluation import Floats, evaluate
from lagwave.model.graph import ordered
from lagwave.model.model import Varied
from lagwave.solvers.problem import Outcome, Problem

MOST_KINKS = 200
SAME_TIME = 1e-13  # of the span


def coefficients(outcome: Outcome) -> Floats:
    """[state, interval, m], in the basis √(T/width) √(2m + 1) θ^m, where T is the span.

    On equal intervals that is Eqs. (3) and (4) of İmamoğlu Karabaş and Gümgüm (2026).
    """
    scales = np.sqrt(outcome.breakpoints[-1] / np.diff(outcome.breakpoints))
    in_basis = outcome.powers / np.sqrt(2 * np.arange(outcome.powers.shape[2]) + 1)
    return np.ascontiguousarray(in_basis.transpose(1, 0, 2) / scales[:, None])


def coarse_grid_advice(problem: Problem, point: Varied) -> str:
    solver = problem.solver
    grid = "The breakpoints" if solver.level is None else f"k = {solver.level}"
    advice = f"{grid} and M = {solver.terms} are too coarse for solver.rtol."
    if kinks := _kinks_inside(problem, point):
        advice += (
            f" The solution has a kink inside an interval, at t = {listed((f'{kink:.6g}' for kink in kinks), 4)}: "
            "there is one at each multiple or sum of the lags, and at each switch, and no polynomial follows it."
        )
    return f"{advice} Refine the grid, or leave out k, M and breakpoints to have them chosen."


def _kinks_inside(problem: Problem, point: Varied) -> list[float]:
    """Those in the derivatives that the polynomials have."""
    system, grid = problem.model.system, problem.solver.grid(problem.end)
    lag_nodes = list({node.args[0] for node in ordered(system.slopes) if node.op == "delayed"})
    values = [float(np.ravel(v)[0]) for v in evaluate([*lag_nodes, *system.landmarks], *problem.model.values(point))]
    lags, latest = [lag for lag in values[: len(lag_nodes)] if lag > 0], np.array(values)
    kinks = np.empty(0)
    for _ in range(problem.solver.terms - 1):
        latest = np.unique(latest[(latest > 0) & (latest < problem.end)])[:MOST_KINKS]
        kinks, latest = np.union1d(kinks, latest), np.add.outer(latest, lags).ravel()
    if grid is None:
        return []
    after = np.searchsorted(grid, kinks)
    inside = kinks[np.minimum(grid[after] - kinks, kinks - grid[after - 1]) > SAME_TIME * problem.end]
    return list(inside[np.diff(inside, prepend=-np.inf) > SAME_TIME * problem.end])
