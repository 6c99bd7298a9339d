"""Newton's method on the equations of an equilibrium, from many starts at once."""

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.model.model import Varied
from lagwave.solvers.steady.equations import SINGULAR, Equations, Residuals, at_points
from lagwave.solvers.steady.field import NEGLIGIBLE

MOST_ITERATIONS = 60
PER_CAPITA_ITERATIONS = 20
FURTHEST = 1e15  # times the largest initial size
MANY_STATES = 30  # from which factorising each matrix by itself is quicker than the singular values of all
POLISHES = (SINGULAR, 1e-14)  # the singular values that each further step leaves out


def newton(equations: Equations, varied: Varied, starts: Floats) -> Floats:
    """NaN for the starts that lead nowhere. Where the Jacobian is singular, each step is the shortest."""
    x, solved = starts.copy(), np.zeros(len(starts), dtype=bool)
    active = np.flatnonzero(np.isfinite(x).all(axis=1))
    for iteration in range(MOST_ITERATIONS):
        if not len(active):
            break
        residuals = equations.at(at_points(varied, active), x[active])
        sizes = np.maximum(np.abs(x[active]), 1e-6 * equations.sizes)
        values, jacobian = residuals.scaled(sizes)
        solved[active] = residuals.solved()
        going = ~solved[active] & np.isfinite(values).all(axis=1) & np.isfinite(jacobian).all(axis=(1, 2))
        going &= (sizes < FURTHEST * equations.sizes.max()).all(axis=1)
        active, old = active[going], x[active[going]]
        new = old - sizes[going] * _shortest_steps(jacobian[going], values[going])
        # A state on its way to 0 never has a rate that is small beside its terms. A wrong 0 does not last.
        fading = (np.abs(new) < 0.9 * np.abs(old)) & (np.abs(new) < 1e-9 * equations.sizes) & (iteration % 8 == 7)
        noise = np.abs(new) < np.maximum(1e-14 * sizes[going], NEGLIGIBLE**0.5 * (old == 0))
        x[active] = np.where(fading | (noise & (iteration % 8 > 3)), 0.0, new)
    x[~solved] = np.nan
    x[np.abs(x) < 1e5 * NEGLIGIBLE] = 0.0
    return x


def _shortest_steps(matrices: Floats, values: Floats, cut: float = SINGULAR) -> Floats:
    if matrices.shape[2] > MANY_STATES and len(matrices):
        return np.array([_shortest_step(*pair, cut) for pair in zip(matrices, values, strict=True)])
    steps: Floats = (np.linalg.pinv(matrices, cut) @ values[:, :, None])[:, :, 0]
    return steps


def _shortest_step(matrix: Floats, values: Floats, cut: float) -> Floats:
    from scipy.linalg import lapack, lstsq

    if len(matrix) == matrix.shape[1]:
        factors, _, step, singular = lapack.dgesv(matrix, values)
        if not singular and lapack.dgecon(factors, np.abs(matrix).sum(axis=0).max())[0] > len(matrix) * cut:
            return np.asarray(step)
    return np.asarray(lstsq(matrix, values, cut, check_finite=False, lapack_driver="gelsy")[0])


def descended(equations: Equations, point: Varied, start: Floats) -> Floats:
    """Where the rates are least, by a trust region. Round a distant spiral, whole steps only go in circles."""
    from scipy.optimize import least_squares

    def at(x: Floats) -> Residuals:
        return equations.at(point, x[None] * equations.sizes)

    first = at(start / equations.sizes)
    units = np.abs(first.jacobian[0]) @ equations.sizes + first.bounds[0] + NEGLIGIBLE
    if not np.isfinite([units, first.values[0]]).all():
        return start
    found = least_squares(
        lambda x: at(x).values[0] / units,
        start / equations.sizes,
        lambda x: np.nan_to_num(at(x).jacobian[0] * equations.sizes / units[:, None], posinf=0, neginf=0),
        gtol=None,
        max_nfev=2 * MOST_ITERATIONS,
    )
    return np.asarray(found.x * equations.sizes)


def repeated(point: Varied, count: int) -> Varied:
    return at_points(point, np.zeros(count, dtype=np.intp))


def polished(equations: Equations, point: Varied, x: Floats) -> Floats:
    """Where fast rates nearly cancel, a residual that is small beside them still leaves the state far off."""
    x, varied = x.copy(), repeated(point, len(x))
    for cut in POLISHES if len(x) else ():
        values, jacobian = equations.at(varied, x).scaled(np.abs(x))
        new = x - np.abs(x) * _shortest_steps(jacobian, values, cut)
        better = equations.at(varied, new).solved() & (new * x >= 0).all(axis=1)
        x[better] = new[better]
    return x


def per_capita(equations: Equations, varied: Varied, starts: Floats) -> Floats:
    """Newton's method on each rate over its state, in logarithms, which the states at 0 do not attract."""
    x, count, active = starts.copy(), starts.shape[1], np.arange(len(starts))
    for _ in range(PER_CAPITA_ITERATIONS):
        if not len(active):
            break
        residuals, present = equations.at(at_points(varied, active), x[active]), x[active] != 0
        residuals.jacobian[:, range(count), range(count)] -= np.where(
            present, residuals.values[:, :count] / x[active], 0
        )
        values, jacobian = residuals.scaled(x[active])
        values[:, :count] *= present
        jacobian[:, :count] *= present[:, :, None]
        steps = _shortest_steps(np.nan_to_num(jacobian), np.nan_to_num(values))
        x[active] *= np.exp(-np.clip(steps, -2, 2))
        active = active[np.abs(steps).max(axis=1) > 1e-3]
    return x
