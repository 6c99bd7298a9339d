"""Definitions as series: their values at given times, and polynomials that follow them through a step."""

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from lagwave.model.evaluation import Floats
from lagwave.solvers.explicit.history import look_back
from lagwave.solvers.lanes.arrays import address, call_model, load, store
from lagwave.solvers.lanes.compiling import inline
from lagwave.solvers.lanes.matrices import matrix_of_differences
from lagwave.solvers.lanes.vectors import Lanes, Mask, larger, smaller, spread, where
from lagwave.solvers.layout import EPSILON, NOISE, TERMS
from lagwave.solvers.problem import Ints
from lagwave.solvers.stepping.observer import observe
from lagwave.solvers.stepping.polynomials import value_at
from lagwave.solvers.stepping.records import ATTEMPTS, Definitions, History, Nodes, Observer, Settings, Step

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


@inline
def evaluate_definitions(definitions: Definitions, nodes: Nodes, polynomials: Floats, node: int, h: Lanes) -> None:
    """The definitions at one node, whose time and taps are filled in."""
    theta = load(nodes.offsets, node) / h
    for state in range(len(nodes.y)):
        store(nodes.y, state, value_at(polynomials, state, theta))
    call_model(
        definitions.function,
        address(nodes.times, node),
        address(nodes.y, 0),
        address(nodes.delayed, (0, node)),
        address(definitions.constants, 0),
        address(definitions.values, (0, node)),
    )


@inline
def follow_definitions(
    definitions: Definitions,
    observer: Observer,
    history: History,
    nodes: Nodes,
    clock: Floats,
    settings: Settings,
    step: Step,
    lanes: Mask,
    interrupted: Ints,
) -> None:
    """Shows the observer the definitions, in pieces of the step short enough for a polynomial to fit.

    The states never wait for this, so they do not depend on which definitions are asked for.
    """
    states = len(nodes.y)
    start, width = spread(0.0), spread(1.0)
    narrowest = larger(8 * EPSILON * step.t / step.h, NARROWEST)
    while lanes and not interrupted[0]:
        for node in range(TERMS):
            offset = (start + width * LOBATTO[node]) * step.h
            offset = smaller(larger(offset, larger(step.first, FIRST_OFFSET * step.h)), step.last)
            store(nodes.offsets, node, offset)
            store(nodes.times, node, step.t + offset)
        look_back(history, definitions.taps, nodes, 1, TERMS - 1, clock, lanes, 0)
        for node in range(TERMS):
            evaluate_definitions(definitions, nodes, observer.polynomials, node, step.h)
        given_up = width <= narrowest
        values, followed, undefined = definitions.values, definitions.followed, definitions.undefined
        fits = fit_series(values, followed, undefined, observer, states, settings.tolerance, lanes, given_up)
        done = lanes & (fits | given_up)
        observe(
            observer,
            states,
            len(observer.largest),
            step.t + start * step.h,
            width * step.h,
            done,
            settings.tie,
        )

        attempts = load(clock, ATTEMPTS) + where(lanes & ~done, 1.0, 0.0)
        store(clock, ATTEMPTS, attempts)
        start = where(done, start + width, start)
        width = where(done, smaller(2 * width, 1 - start), width / 2)
        lanes &= (start < 1.0) & (attempts < settings.max_attempts)


@inline
def fit_series(
    values: Floats,
    followed: Ints,
    undefined: Floats,
    observer: Observer,
    first: int,
    tolerance: float,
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
        noise = NOISE * where(bound < np.inf, bound, 0.0)
        misfits |= (tail > 10 * tolerance * size + noise) & (blank == 0.0)
        store(observer.polynomials, (series, 0), load(values, (index, 0)))
        for power in range(1, TERMS):
            coefficient = spread(0.0)
            for term in range(TERMS - 1, 0, -1):
                coefficient += _TO_POWERS[power, term] * terms[term]
            store(observer.polynomials, (series, power), where(given_up, 0.0, coefficient))
    return ~misfits
