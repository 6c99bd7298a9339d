"""The Caputo derivative's kernel t^(α - 1)/Γ(α) as a sum of exponentials, so that a step's cost is bounded.

The kernel is the integral of (sin πα/π) e^((1 - α)x) exp(-e^x t) over all x. The trapezoid rule converges on
it exponentially; see W. McLean, Exponential sum approximations for t^-β (2018).
"""

import math

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.solvers.layout import EPSILON, LANES

FORGOTTEN = 40.0  # exp(-FORGOTTEN) is below rounding
MEMORY_ROUNDING = 200 * EPSILON  # as the error estimate magnifies it


def exponential_sum(order: float, shortest: float, longest: float, tolerance: float) -> tuple[Floats, Floats]:
    """Rising rates and their weights, in whole vectors, with that relative error for t between the two times."""
    rest = 1 - order
    spacing = math.pi**2 / math.log(10 / tolerance)
    slowest = math.log(math.sqrt(tolerance) / longest)
    count = LANES * math.ceil(((math.log(FORGOTTEN / shortest) - slowest) / spacing + 2) / LANES)
    rates = np.exp(slowest + spacing * np.arange(count))
    weights = math.sin(math.pi * min(order, rest)) / math.pi * spacing * rates**rest
    # All slower terms hardly decay, and join the first. It gets their total weight and their mean rate.
    weights[0] /= -math.expm1(-rest * spacing)
    rates[0] *= math.expm1(-rest * spacing) / math.expm1(-(1 + rest) * spacing)
    return rates, weights


def least_relative_width(order: float, tolerance: float) -> float:
    """Of an interval, beside the span: where t^α is lost in the tolerance, within what is affordable."""
    return math.pow(tolerance / 1e3, min(max(1 / order, 1.5), 5))
