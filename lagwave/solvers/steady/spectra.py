"""The rightmost characteristic roots for any derivative and any lags, by the method that suits each block of states."""

from collections.abc import Sequence

import numpy as np

from lagwave.model.derivative import Operators
from lagwave.model.evaluation import Floats
from lagwave.solvers.steady.characteristic import Characteristic
from lagwave.solvers.steady.roots import Spectrum, blocks, delay_roots, rightmost
from lagwave.solvers.steady.transforms import Complexes, Fixed, Transform
from lagwave.solvers.steady.winding import Region, roots_in, some_roots

# Logarithms of how large a transform may be at the edge of the search: at first, if that fails, and for more roots.
FIRST, NEARER, FURTHER = 1.0, (0.7, 0.1, 1e-3), (3.0, 7.0, 15.0)


def spectrum(
    matrices: Floats, lags: Sequence[Transform], count: int, operators: Operators | None = None, least: float = 0.0
) -> Spectrum:
    """For matrices[group] with lags[group]. Gives all roots right of 0, and looks for `count` in all.

    With a count of 1, those left of 0 are only the nearest that were come across. The derivative is ordinary by
    default. A fractional one has no root smaller than `least`.
    """
    ones, delayed = np.ones(matrices.shape[1]), [group for group, lag in enumerate(lags) if lag.mean]
    present, matrices = np.delete(matrices, delayed, axis=0).sum(axis=0), matrices[delayed]
    found = []
    for own in blocks(((present != 0) | matrices.any(axis=0)).tobytes()):
        parts = matrices[:, own[0], own[1]]
        acting = np.flatnonzero(parts.any(axis=(1, 2)))
        own_lags = [lags[delayed[group]] for group in acting]
        own_operators = Operators(*(part[own[1][0]] for part in operators or (ones, 0 * ones, ones)))
        is_ordinary = (own_operators.orders == 1).all() and (own_operators.gains == 1).all()
        if is_ordinary and all(isinstance(lag, Fixed) for lag in own_lags):
            found.append(delay_roots(present[own], parts[acting], np.array([lag.mean for lag in own_lags]), count))
        else:
            found.append(
                _by_winding(Characteristic(present[own], parts[acting], own_lags, own_operators), count, least)
            )
    return rightmost(found, count)


def _by_winding(equation: Characteristic, count: int, least: float) -> tuple[Complexes, float]:
    """Some roots, and a real part from which on they are all there."""
    if not equation.lags and not np.ptp(equation.operators, axis=1).any():
        return equation.undelayed_roots(), -np.inf
    least *= equation.lowest_order < 1

    def within(growth: float) -> tuple[Complexes, float] | None:
        radius = 1.5 * equation.radius(edge := equation.edge(growth))
        roots = (
            roots_in(equation, Region(edge, radius, least)) if least < min(-edge, radius) <= radius < np.inf else None
        )
        return None if roots is None else (roots, edge if edge > -radius else -np.inf)

    found = within(FIRST)
    if found is None:
        return next(filter(None, map(within, NEARER)), None) or (some_roots(equation, least), np.inf)
    for growth in FURTHER if count > 1 else ():
        if len(found[0]) >= count or not equation.edge(growth) < 1.01 * found[1] or not (more := within(growth)):
            break
        found = more
    return found
