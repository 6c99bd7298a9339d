"""The polynomial of one step: coefficients of the powers of θ, which goes from 0 to 1.

A kernel that checks their number at its start gets these loops unrolled.
"""

import numpy as np

from lagwave.model.derivative import SOFTENING
from lagwave.model.evaluation import Floats
from lagwave.solvers.lanes.arrays import load
from lagwave.solvers.lanes.compiling import inline
from lagwave.solvers.lanes.masks import each
from lagwave.solvers.lanes.vectors import Lanes, Mask, larger, smaller, spread
from lagwave.solvers.layout import LANES

GRID_CELLS = 2 * LANES - 1
GRID = (np.arange(2 * LANES) / GRID_CELLS).reshape(2, LANES)
ROOT_TOLERANCE = 1e-9


@inline
def value_at(polynomials: Floats, series: int, theta: Lanes) -> Lanes:
    """The odd and the even terms are summed apart, so that neither waits for the other."""
    last, square = polynomials.shape[1] - 1, theta * theta
    odd, even = load(polynomials, (series, last)), load(polynomials, (series, last - 1))
    for term in range(last - 2, 1, -2):
        odd = odd * square + load(polynomials, (series, term))
        even = even * square + load(polynomials, (series, term - 1))
    return ((odd * theta + even) * theta + load(polynomials, (series, 1))) * theta + load(polynomials, (series, 0))


@inline
def mean_value(polynomials: Floats, series: int) -> Lanes:
    mean = spread(0.0)
    for term in range(polynomials.shape[1] - 1, -1, -1):
        mean += load(polynomials, (series, term)) * (1 / (term + 1))
    return mean


@inline
def upper_bound(polynomials: Floats, series: int, sign: float) -> Lanes:
    """No value of sign times the polynomial exceeds this: the highest Bernstein coefficient of a parabola above it."""
    first, slope = sign * load(polynomials, (series, 0)), sign * load(polynomials, (series, 1))
    even, odd = load(polynomials, (series, 2)), _if_of_sign(load(polynomials, (series, 3)), sign)
    for term in range(4, polynomials.shape[1], 2):
        even += _if_of_sign(load(polynomials, (series, term)), sign)
        odd += _if_of_sign(load(polynomials, (series, term + 1)), sign)
    return first + larger(larger(0.5 * slope, slope + sign * (even + odd)), 0.0)


@inline
def _if_of_sign(value: Lanes, sign: float) -> Lanes:
    return larger(value, 0.0) if sign > 0 else smaller(value, 0.0)


@inline
def may_turn(polynomials: Floats, series: int) -> Mask:
    """Lanes in which the slope could change sign."""
    reach = spread(0.0)
    for term in range(2, polynomials.shape[1]):
        reach += term * abs(load(polynomials, (series, term)))
    return abs(load(polynomials, (series, 1))) < reach


@inline
def inner_peak(polynomials: Floats, series: int, lane: int, sign: float) -> tuple[float, float]:
    """The highest local maximum of sign times one lane's polynomial, and its θ. Without one, -inf."""
    rising = 0
    for block in range(2):
        theta, slope = load(GRID, block), spread(0.0)
        for term in range(polynomials.shape[1] - 1, 0, -1):
            slope = slope * theta + sign * term * polynomials[series, term, lane]
        rising |= (slope > 0.0) << (block * LANES)
    best, best_theta = -np.inf, 0.0
    for cell in each(rising & ~(rising >> 1) & (2**GRID_CELLS - 1)):
        value, theta = _peak_between(polynomials, series, lane, sign, cell / GRID_CELLS, (cell + 1) / GRID_CELLS)
        if value > best:
            best, best_theta = value, theta
    return best, best_theta


@inline
def _peak_between(
    polynomials: Floats, series: int, lane: int, sign: float, low: float, high: float
) -> tuple[float, float]:
    """Newton's method on the slope, with bisection wherever it would leave the bracket."""
    theta, value = (low + high) / 2, 0.0
    for _ in range(40):
        value = slope = half_curvature = 0.0
        for term in range(polynomials.shape[1] - 1, -1, -1):
            half_curvature = half_curvature * theta + slope
            slope = slope * theta + value
            value = value * theta + sign * polynomials[series, term, lane]
        if slope > 0:
            low = theta
        else:
            high = theta
        target = theta - slope / (2 * half_curvature)
        if not low <= target <= high:
            target = (low + high) / 2
        if abs(target - theta) < ROOT_TOLERANCE:
            return value, target
        theta = target
    return value, theta


@inline
def clock_rate(t: float, order: float) -> float:
    """As in lagwave.model.derivative. It turns a defect into a residual of the equation as written."""
    return 1.0 if order == 1 else (t + SOFTENING) ** (order - 2) * (order * t + SOFTENING)
