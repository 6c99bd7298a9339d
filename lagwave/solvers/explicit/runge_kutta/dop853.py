"""The tableau of Dormand and Prince's method of order 8, with its interpolant of order 7.

Source: Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I, section II.10.

The method's own estimate does not cover the interpolant, which delays and outputs both read. So one
more stage is added: the slope at a point on the interpolant. Its distance from the interpolant's own
slope, the defect, is kept small too.
"""

from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from lagwave.solvers.explicit.runge_kutta import coefficients
from lagwave.solvers.layout import TERMS

STAGES = 17
END_STAGE = 12  # the slope at the new state
DEFECT_STAGE = 16
DEFECT_NODE = 0.65  # of 0.45, 0.65 and 0.9, this gave the fewest steps for a given error

Exact = NDArray[np.object_]


def _exact(row: NDArray[np.float64] | list[float]) -> Exact:
    return np.array([Fraction(x) for x in row] + [Fraction(0)] * (STAGES - len(row)))


def _interpolant() -> Exact:
    """Row k, times the slopes and the step, is the coefficient of θ^k for θ in [0, 1]."""
    unit = np.eye(STAGES)
    change, first, last = _exact(coefficients.B), _exact(unit[0]), _exact(unit[END_STAGE])
    nested = [change, first - change, 2 * change - first - last, *map(_exact, coefficients.D)]
    # Hairer's form is θ(F0 + (1 - θ)(F1 + θ(F2 + ...))).
    rows = np.full((TERMS, STAGES), Fraction(0))
    for depth, term in reversed(list(enumerate(nested))):
        rows[0] += term
        times_theta = np.roll(rows, 1, axis=0)
        rows = rows - times_theta if depth % 2 else times_theta
    return rows


_rows = _interpolant()
_powers = np.array([Fraction(DEFECT_NODE) ** k for k in range(TERMS)])
_slope_at_node = (np.arange(TERMS) * _powers / Fraction(DEFECT_NODE)) @ _rows

C = np.concatenate([coefficients.C, [1.0], coefficients.C_EXTRA, [DEFECT_NODE]])
A = np.array([*map(_exact, [*coefficients.A, coefficients.B, *coefficients.A_EXTRA]), _powers @ _rows], dtype=float)
B = A[END_STAGE]
INTERPOLANT = _rows.astype(float)
ERROR_5 = _exact(coefficients.E5).astype(float)
ERROR_3 = _exact(coefficients.E3).astype(float)
DEFECT = np.eye(STAGES)[DEFECT_STAGE] - _slope_at_node.astype(float)

# Two stages fall on the step's end, so 16 times serve 17 stages.
NODES = np.delete(C, END_STAGE)
END_NODE = END_STAGE - 1
