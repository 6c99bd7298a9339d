"""Floquet multipliers: the eigenvalues of the map that takes a disturbance's past through one period.

The trivial one belongs to a shift in time. That is projected out, which keeps the others exact at a fold, where one
meets it, and near a homoclinic orbit, where errors turn into such shifts. How far it is from 1 measures the error.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.solvers.periodic.equations import Variational
from lagwave.solvers.periodic.mesh import DEGREE
from lagwave.solvers.steady.transforms import Complexes

DENSE = 110  # a longer past has only its largest multipliers found, by Arnoldi's method
FEWEST, MOST = 6, 96
OVERFLOW = 1e150


class Multipliers(NamedTuple):
    values: Complexes  # the largest first, without the trivial one and those of conserved totals
    trivial: float  # the error in that one, beside the size of the map
    size: float  # of the map: rounding in its entries hides multipliers that are small beside it


class PeriodMap(NamedTuple):
    advance: Callable[[Floats], Floats]
    shift: Floats  # in time, of length 1
    error: Callable[[float], float]  # of the trivial multiplier, for a map of that size


def multipliers(variational: Variational, totals: int) -> Multipliers:
    advance, flow, error = (_period_map if variational.lags.any() else _product)(variational)
    scatter = np.cos(np.arange(len(flow)) ** 2)
    if not (size := max(float(np.linalg.norm(advance(scatter[:, None])) / np.linalg.norm(scatter)), 1.0)) < OVERFLOW:
        return Multipliers(np.array([OVERFLOW + 0j]), 0.0, OVERFLOW)

    def across(disturbances: Floats) -> Floats:
        later = advance(disturbances.reshape(len(flow), -1))
        return later - np.outer(flow, flow @ later)

    values = _largest(across, scatter, totals)
    values = np.delete(values, np.argsort(np.abs(values - 1))[:totals])
    return Multipliers(values[np.argsort(-np.abs(values), kind="stable")], error(size), size)


def _product(variational: Variational) -> PeriodMap:
    """Without lags, shifts are projected out after each interval. So none can grow large, as it would in a canard."""
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    rows, columns, entries, flow = variational[:4]
    count, block = flow.shape[1], DEGREE * flow.shape[1]
    old, reads = columns < rows // block * block, np.zeros((flow.size, count))
    np.add.at(reads, (rows[old], columns[old] % count), -entries[old])
    own = csc_array((entries[~old], (rows[~old], np.minimum(columns[~old], flow.size - 1))), shape=(flow.size,) * 2)
    steps = splu(own, permc_spec="NATURAL").solve(reads).reshape(-1, block, count)[:, -count:]
    ends = flow[DEGREE - 1 :: DEGREE]
    ends, product = ends / np.linalg.norm(ends, axis=1, keepdims=True), np.eye(count)
    shifted = (steps @ np.roll(ends, 1, axis=0)[:, :, None])[:, :, 0]
    gains = (shifted * ends).sum(axis=1)
    growth = 0.0  # kept apart, since a disturbance may pass the range of floats and come back
    for index, step in enumerate(steps - ends[:, :, None] * (ends[:, None] @ steps)):
        product = step @ product
        if index % 16 == 15 and (size := np.abs(product).max()):
            product, growth = product / size, growth + np.log(size)
    product *= np.exp(growth)
    error = abs(gains.prod() - 1) + np.abs(shifted / gains[:, None] - ends).max()
    return PeriodMap(product.__matmul__, ends[-1], lambda size: float(error))


def _period_map(variational: Variational) -> PeriodMap:
    """On as much of each state's past as is read. It starts where the orbit is fastest."""
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    rows, columns, entries, flow = variational[:4]
    count, size = flow.shape[1], flow.size
    start = (np.linalg.norm(flow[DEGREE - 1 :: DEGREE], axis=1).argmax() + 1) * DEGREE * count
    rows, columns = (rows - start) % size, np.minimum(columns - start + size * (rows < start), size - 1)
    oldest, old = np.full(count, -count), columns < 0
    np.minimum.at(oldest, columns[old] % count, columns[old])
    past = np.arange(oldest.min(), 0)
    past = past[past >= oldest[past % count]]
    own = csc_array((entries[~old], (rows[~old], columns[~old])), shape=(size, size))
    reads = csc_array((-entries[old], (rows[old], past.searchsorted(columns[old]))), shape=(size, len(past)))
    factors, is_new = splu(own, permc_spec="NATURAL", diag_pivot_thresh=0.01), past + size >= 0
    still_past, new = past.searchsorted(past[~is_new] + size), past[is_new] + size

    def advance(disturbances: Floats) -> Floats:
        return np.vstack([disturbances[still_past], factors.solve(reads @ disturbances)[new]])

    shift = flow.ravel()[(past + start) % size]
    shift /= np.linalg.norm(shift)
    return PeriodMap(advance, shift, lambda size: float(np.linalg.norm(advance(shift[:, None])[:, 0] - shift)) / size)


def _largest(operator: Callable[[Floats], Floats], start: Floats, totals: int) -> Complexes:
    """All that are outside the unit circle, up to MOST, and some more."""
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

    size, wanted = len(start), FEWEST + totals
    while size > max(DENSE, 4 * wanted):
        linear = LinearOperator((size, size), operator, dtype=float)
        try:
            found = eigs(linear, wanted, v0=start, ncv=3 * wanted + 8, tol=1e-10, return_eigenvectors=False)
        except ArpackError:
            break
        if (np.abs(found) < 0.999).sum() >= 3 or wanted >= MOST:
            return np.asarray(found)
        wanted *= 2
    return np.linalg.eigvals(operator(np.eye(size))).astype(complex)
