"""Polynomials that follow the definitions through a step."""

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from lagwave.model.evaluation import Floats
from lagwave.solvers.lanes.arrays import load, store
from lagwave.solvers.lanes.compiling import inline
from lagwave.solvers.lanes.matrices import matrix_of_differences
from lagwave.solvers.lanes.vectors import Lanes, Mask, larger, smaller, spread, where
from lagwave.solvers.layout import NOISE, TERMS
from lagwave.solvers.problem import Ints
from lagwave.solvers.stepping.observer import BEST
from lagwave.solvers.stepping.records import Observer, Settings

LOBATTO = (1 - np.cos(np.pi * np.arange(TERMS) / (TERMS - 1))) / 2
_TO_CHEBYSHEV = np.linalg.inv(np.polynomial.chebyshev.chebvander(2 * LOBATTO - 1, TERMS - 1))
_TO_POWERS = np.array(
    [np.pad(Chebyshev.basis(k, domain=[0, 1]).convert(kind=Polynomial).coef, (0, TERMS - 1 - k)) for k in range(TERMS)]
).T.round()
# Values at the nodes to Chebyshev coefficients, and those to powers of θ. One matrix for both steps
# would have entries near 1e4, and lose four digits.
chebyshev_terms = matrix_of_differences(_TO_CHEBYSHEV)
NARROWEST = 2.0**-46  # share of a step at which a piece that holds a jump is given up
# A ratio such as D/(D + R) has no value at t = 0, but has a limit.
FIRST_OFFSET = 1e-30
ROUGH = 1e-6  # of its own variation: how closely a series is followed where it has no peak
FINEST = 1e-14  # as a tolerance: the states' own polynomials are rounded by some of these


@inline
def fit_series(
    values: Floats,
    followed: Ints,
    undefined: Floats,
    observer: Observer,
    first: int,
    settings: Settings,
    lanes: Mask,
    given_up: Mask,
) -> Mask:
    """Interpolates the followed series, counted from `first`. Returns the lanes in which all of them fit."""
    count = len(undefined)
    misfits = 0
    for index in followed:
        series = first + index
        size, bound, blank = load(observer.largest, series), spread(0.0), load(undefined, index)
        for node in range(TERMS):
            value = where(lanes, load(values, (index, node)), 0.0)
            size = larger(abs(value), size)
            bound = larger(load(values, (count + index, node)), bound)
            blank += 0.0 * value
        store(observer.largest, series, size)
        store(undefined, index, blank)

        terms = chebyshev_terms(values, index)
        tail = abs(terms[TERMS - 1]) + 0.1 * abs(terms[TERMS - 2])
        bound = where(lanes & (bound < np.inf), bound, 0.0)
        store(observer.bounds, series, larger(bound, load(observer.bounds, series)))
        allowed = 10 * max(settings.tolerance, FINEST) * size + NOISE * bound + settings.floor
        misfit = lanes & (tail > allowed) & (blank == 0.0)
        if misfit and series >= len(observer.dips):
            misfit &= ~(tail < ROUGH * _clearance(observer, series, load(values, (index, 0)), terms))
        misfits |= misfit
        store(observer.polynomials, (series, 0), load(values, (index, 0)))
        for power in range(1, TERMS):
            coefficient = spread(0.0)
            for term in range(TERMS - 1, 0, -1):
                coefficient += _TO_POWERS[power, term] * terms[term]
            store(observer.polynomials, (series, power), where(given_up, 0.0, coefficient))
    return ~misfits


@inline
def _clearance(observer: Observer, series: int, first: Lanes, terms: tuple[Lanes, ...]) -> Lanes:
    """How far the polynomial could be off, with its extremes still at its end or behind it. 0 for an integral."""
    variation = spread(0.0)
    for term in range(1, TERMS):
        variation += abs(terms[term])
    clearance = variation
    for summed in observer.integrated:
        clearance = spread(0.0) if summed == series else clearance
    for tracker in range(len(observer.extremes)):
        if observer.extremes[tracker, 0] == series:
            sign = observer.extremes[tracker, 1]
            below = load(observer.trackers, (tracker, BEST)) - (sign * (first + terms[0]) + variation)
            rising = sign * terms[1]
            for term in range(2, TERMS):
                rising += term * term * smaller(sign * terms[term], 0.0)
            clearance = smaller(larger(below, rising), clearance)
    return clearance
