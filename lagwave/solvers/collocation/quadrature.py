"""Sets up the quadrature over distributed lags: its tables, and each point's numbers and rules."""

from functools import cache
from itertools import accumulate

import numpy as np
from numpy.polynomial import chebyshev, legendre

from lagwave.model.averages.distributions import STEEPEST
from lagwave.model.averages.integrands import Support
from lagwave.model.averages.panels import lobatto
from lagwave.model.evaluation import Floats
from lagwave.model.system import System
from lagwave.solvers.collocation.records import Averages
from lagwave.solvers.compiler.program import Program
from lagwave.solvers.lanes.arrays import lane_array
from lagwave.solvers.layout import EPSILON, LANES, Taps
from lagwave.solvers.problem import Ints
from lagwave.solvers.stepping.interpolation import LOBATTO

NODES = 9
SHARE = 0.3  # of the tolerance of a step, for each panel
DEEPEST = 120
BANDS = 10
FLATTEST = 1e-100  # of a lag, as a multiple of the distributed one

# Fields of the layout. The first four are places among a point's numbers, where the support's come first.
SUPPORT, READS, CUTS, MARKS, END, FIRST_LAG, FUNCTION, IS_SMOOTH, READS_THE_PRESENT, IS_CONVOLUTION = FIELDS = range(10)
LOW, HIGH, MEAN, WIDEST, POWER, IS_CUT_OFF = range(len(Support._fields))
# Notes: the largest integrand so far, the size of the last average, and the interval that `behind` is for.
LARGEST, SIZE, KEPT_FOR, PANELS = NOTES = range(4)
# Rows of a rule: the nodes, their weights, and four orthonormal polynomials with those.
PLACES, WEIGHTS, TOP, MIDDLE = 0, 1, 2, 4
DEGREES = [0, NODES - 1, NODES - 2, NODES - 4, NODES - 5]


def new_averages(system: System, program: Program) -> Averages:
    """Without the numbers of a batch."""
    layout, place, lag, taps = (
        np.zeros((len(system.integrands), len(FIELDS)), dtype=np.int64),
        0,
        0,
        program.integrand_taps,
    )
    for index, own in enumerate(system.integrands):
        places = list(accumulate([len(own.support), 2 * len(own.reads), len(own.cuts), len(own.marks)], initial=place))
        flags = own.is_smooth, own.reads_the_present, own.is_convolution
        layout[index] = *places, lag, program.address(f"integrand {index}"), *flags
        place, lag = places[END], lag + len(own.reads)
    counts = _joined([np.diff(own.first) for own in taps])
    states = _joined([own.states for own in taps])
    return Averages(
        layout=layout,
        taps=Taps(np.append(0, counts.cumsum()), states, states),
        numbers=np.empty((0, 0)),
        rules=np.empty((0, 0, 0)),
        singular_rules=np.empty((0, 0), dtype=np.int64),
        point=np.zeros(1, dtype=np.int64),
        tolerance=0.0,
        notes=np.zeros((len(layout), len(NOTES))),
        behind=lane_array(len(layout), 3),
        sums=lane_array(3),
        bands=lane_array(len(layout), BANDS, 2),
        to_terms=_to_terms(),
        times=lane_array(4),
        delayed=lane_array(len(states)),
        results=lane_array(3),
        waiting=lane_array(DEEPEST * bool(taps), 2),
    )


def _joined(parts: list[Ints]) -> Ints:
    return np.concatenate([np.empty(0, dtype=np.int64), *parts])


def with_numbers(averages: Averages, spreads: Floats, tolerance: float) -> Averages:
    """The cuts rise, and the marks fall from 0."""
    numbers = spreads.copy()
    for places in averages.layout:
        cuts, marks = numbers[:, places[CUTS] : places[MARKS]], numbers[:, places[MARKS] : places[END]]
        cuts[:] = np.sort(np.where(cuts > 0, cuts, np.inf))
        marks[:] = -np.sort(np.where(marks < 0, -marks, np.inf))
        numbers[:, places[READS]] = np.maximum(numbers[:, places[READS]], FLATTEST)
    powers = numbers[:, averages.layout[:, SUPPORT] + POWER]
    is_singular = (numbers[:, averages.layout[:, SUPPORT] + LOW] == 0) & (powers > 0) & (powers <= STEEPEST)
    powers, places = np.unique(np.where(is_singular, powers, 1.0), return_inverse=True)
    return averages._replace(
        numbers=numbers,
        rules=np.ascontiguousarray(np.concatenate([_closed_rule()[None], _singular_rules(powers)])),
        singular_rules=1 + places.reshape(len(numbers), -1),
        tolerance=max(SHARE * tolerance, EPSILON),
    )


@cache
def _to_terms() -> Floats:
    basis = np.column_stack([np.ones(LANES), LOBATTO[:, None] * chebyshev.chebvander(2 * LOBATTO - 1, LANES - 2)])
    return np.ascontiguousarray(np.linalg.inv(basis).T, dtype=float)


@cache
def _closed_rule() -> Floats:
    """Lobatto's, from 0 to 1. No jump can hide between an end and its nodes."""
    polynomials = legendre.legvander(lobatto(NODES), NODES - 1).T
    weights = 1 / (NODES * (NODES - 1) * polynomials[-1] ** 2)
    polynomials /= np.sqrt(polynomials**2 @ weights)[:, None]
    return np.vstack([(lobatto(NODES) + 1) / 2, polynomials[DEGREES] * weights])


def _singular_rules(powers: Floats) -> Floats:
    """Gauss's for a smooth function times x^(power - 1), from the eigenvectors of Jacobi's matrix."""
    b, n, jacobi = powers[:, None] - 1, np.arange(1, NODES), np.zeros((len(powers), NODES, NODES))
    jacobi[:, :1, 0], jacobi[:, n, n] = b / (b + 2), b**2 / ((2 * n + b) * (2 * n + b + 2))
    jacobi[:, n, n - 1] = 2 * n * (n + b) / ((2 * n + b) * np.sqrt((2 * n + b) ** 2 - 1))
    roots, vectors = np.linalg.eigh(jacobi)
    places = (roots[:, None] + 1) / 2
    return np.concatenate(
        [places, vectors[:, DEGREES] * vectors[:, :1] / (places ** b[:, None] * (b[:, None] + 1))], axis=1
    )
