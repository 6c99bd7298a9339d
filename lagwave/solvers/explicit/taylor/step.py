"""How far a series is followed.

Its last terms say how long a step may be. They cannot show all: the series of t^20 begins with twenty zeros, and that
of a steep sigmoid is flat until it is nearly there. So the equations are evaluated at the step's end too, and
the step is shortened until its polynomial meets them. That needs no new series.
"""

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.solvers.explicit.controller import allowed_error, nudge_at, present_size, step_to
from lagwave.solvers.explicit.records import LIMIT, PROPOSED, STOP, TIME, Step, Workspace
from lagwave.solvers.explicit.taylor.records import ALLOWED, MISS, TOLD, Series
from lagwave.solvers.lanes.arrays import Address, address, load, store
from lagwave.solvers.lanes.compiling import inline
from lagwave.solvers.lanes.interpreter import call_model
from lagwave.solvers.lanes.vectors import Lanes, Mask, fenced_product, larger, smaller, spread, sqrt, where
from lagwave.solvers.layout import SERIES_TERMS
from lagwave.solvers.stepping.pace import LEAST_FACTOR, STRETCH
from lagwave.solvers.stepping.records import Settings

LAST = SERIES_TERMS - 1
AT_THE_END = SERIES_TERMS  # where a tap's row has its value there
# Runge-Kutta steps are held to the error of their interpolant, and end far more accurate than that. These have no such
# reserve, and their errors add up, most of all in an oscillator. So the steps of a solve share so many tolerances,
# and each gets between these shares of one.
TOLERANCES, LEAST_SHARE, MOST_SHARE = 12.0, 0.02, 0.25
UNROLLED = 5  # of the 15 terms. LLVM leaves a longer loop as it is
SAFETY = 0.9
GREATEST_FACTOR = 8.0
SHORTER, LEAVING = 0.7, 1e-6
MOST_ROUNDS = 40


@inline
def share_of(clock: Floats, settings: Settings) -> Lanes:
    """Of the tolerance, for a step of the length that error control expects."""
    return larger(smaller(load(clock, PROPOSED) * (TOLERANCES / settings.end), MOST_SHARE), LEAST_SHARE)


@inline
def wanted_step(work: Workspace, series: Series, scale: Lanes, decay: float, settings: Settings) -> Lanes:
    """By the last two terms, each of which is about `decay` times the one before. NaN if there is no series."""
    states, error, poison = len(work.stages.y), spread(0.0), spread(0.0)
    for index in range(len(series.rows)):
        terms, last = address(address(series.terms, 0), series.rows[index, 0]), LAST if index < states else LAST - 1
        size = _size(work, index, load(terms, 0), 0.2 * (abs(load(terms, 1)) + abs(load(terms, 2))))
        tail = abs(load(terms, last)) + decay * abs(load(terms, last - 1))
        tail *= 0.5 * decay if index < states else 0.5 * decay / SERIES_TERMS
        error, poison = (
            larger(tail / (settings.tolerance * size + settings.floor), error),
            poison + 0.0 * tail,
        )
    return scale * smaller(_factor(error / share_of(work.clock, settings)), GREATEST_FACTOR) + poison


@inline
def _factor(error: Lanes) -> Lanes:
    """On a step, whose error grows with its sixteenth power."""
    return SAFETY / sqrt(sqrt(sqrt(sqrt(error))))


@inline
def _size(work: Workspace, index: int, first: Lanes, last: Lanes) -> Lanes:
    if index < len(work.stages.y):
        return present_size(first, last, load(work.observer.largest, index), work.clock)
    return larger(abs(first), abs(last))


@inline
def within_margins(series: Series, scale: Lanes, wanted: Lanes, lanes: Mask) -> Lanes:
    """Shortens the step until no input can move further than it may. One that is NaN lies in a branch not taken.

    One that is 0 has no room, and gets a tiny step to leave there.
    """
    start, at_zero = address(series.terms, 0), 0
    for margin in range(len(series.margins)):
        terms = address(start, series.margins[margin, 0])
        inward, outward = -load(start, series.margins[margin, 1]), load(start, series.margins[margin, 2])
        at_zero |= abs(inward) == np.inf
        for _ in range(MOST_ROUNDS):
            theta, odd, even = wanted / scale, spread(0.0), spread(0.0)
            for term in range(LAST - 1, 0, -2):
                even = even * (theta * theta) + larger(inward * load(terms, term), outward * load(terms, term))
                odd = odd * (theta * theta) + larger(inward * load(terms, term - 1), outward * load(terms, term - 1))
            too_far = lanes & ~at_zero & ((even * theta + odd) * theta > 1.0)
            if not too_far:
                break
            wanted = where(too_far, SHORTER * wanted, wanted)
    return where(at_zero, LEAVING * wanted, wanted)


@inline
def take_step(
    work: Workspace, series: Series, scale: Lanes, wanted: Lanes, window: Lanes, lanes: Mask, settings: Settings
) -> tuple[Step, Lanes, Mask]:
    """Forms the polynomials and the new state. Returns also the step now wanted, and the lanes that found one."""
    rounds = 0
    while True:
        step = _fitted(work.clock, wanted, window, settings)
        _form_polynomials(work, series, step.h / scale)
        error = _error_at_the_end(work, series, step, settings)
        failing, rounds = lanes & ~(error <= 1.0), rounds + 1
        if not failing or rounds == MOST_ROUNDS:
            return step, wanted, lanes & ~failing
        wanted = where(failing, step.h * larger(SAFETY * _factor(error), LEAST_FACTOR), wanted)


@inline
def _fitted(clock: Floats, wanted: Lanes, window: Lanes, settings: Settings) -> Step:
    """To the next stop, and to the time for which the delayed series hold."""
    t, stop = load(clock, TIME), load(clock, STOP)
    h = smaller(wanted, load(clock, LIMIT))
    reaches = STRETCH * h >= stop - t
    lands = reaches & (window + nudge_at(clock, stop, settings) >= stop - t)
    h = smaller(where(reaches, h, smaller(h, (stop - t) / 2)), window)
    return step_to(clock, where(lands, stop, t + h), lands, settings)


@inline
def _form_polynomials(work: Workspace, series: Series, theta: Lanes) -> None:
    """With what they, and those of the taps, give at the step's end."""
    powers, polynomials, stages, delayed = series.powers, work.observer.polynomials, work.stages, work.nodes.delayed
    store(powers, 1, theta)
    for term in range(2, SERIES_TERMS):
        store(powers, term, load(powers, term // 2) * load(powers, term - term // 2))
    for index in range(len(series.rows)):
        terms, target = (
            address(address(series.terms, 0), series.rows[index, 0]),
            address(polynomials, series.rows[index, 1]),
        )
        rise = slope = spread(0.0)
        for block in range(LAST, 0, -UNROLLED):
            for back in range(UNROLLED):
                coefficient = fenced_product(load(terms, block - back), load(powers, block - back))
                store(target, block - back, coefficient)
                rise += coefficient
                slope += rise
        store(target, 0, load(terms, 0))
        if index < len(stages.y):
            rise += load(stages.carries, index)
            store(stages.rises, index, rise)
            store(stages.y_new, index, load(terms, 0) + rise)
        store(series.ends, (index, TOLD), slope if index < len(stages.y) else load(terms, 0) + rise)
    for tap in range(len(work.equations.taps.states)):
        store(delayed, (tap, AT_THE_END), _sum_of_terms(address(delayed, tap), address(powers, 0)))


@inline
def _sum_of_terms(terms: Address, powers: Address) -> Lanes:
    odd, even = load(terms, LAST) * load(powers, LAST), spread(0.0)
    for term in range(LAST - 1, 1, -2):
        even += load(terms, term) * load(powers, term)
        odd += load(terms, term - 1) * load(powers, term - 1)
    return load(terms, 0) + (even + odd)


@inline
def _error_at_the_end(work: Workspace, series: Series, step: Step, settings: Settings) -> Lanes:
    """Over the error allowed, and NaN where the equations have no value.

    A slope that misses by a multiple of θ^15 has put its state off by a sixteenth of that. An expression that is kept
    counts as such a slope.
    """
    stages, clock, polynomials, states = work.stages, work.clock, work.observer.polynomials, len(work.stages.y)
    store(work.nodes.times, 0, step.t + step.last)
    call_model(
        work.equations.bounded_slopes,
        address(work.nodes.times, 0),
        address(stages.y_new, 0),
        address(work.nodes.delayed, (0, AT_THE_END)),
        address(work.equations.constants, 0),
        address(stages.slopes, 0),
    )
    share = share_of(clock, settings)
    error = poison = spread(0.0)
    for index in range(len(series.rows)):
        if index < states:
            found, bound = step.h * load(stages.slopes, index), step.h * load(stages.slopes, states + index)
            last, largest = load(stages.y_new, index), load(work.observer.largest, index)
        else:
            found, bound = load(stages.slopes, 2 * index), load(stages.slopes, 2 * index + 1)
            last = largest = abs(found)
        size = _size(work, index, load(polynomials, (series.rows[index, 1], 0)), last)
        allowed = allowed_error(size, larger(bound, 0.0), largest, clock, settings, share)
        miss = found - load(series.ends, (index, TOLD))
        store(series.ends, (index, MISS), miss)
        store(series.ends, (index, ALLOWED), allowed)
        error, poison = larger(abs(miss) / allowed, error), poison + 0.0 * (miss + last)
    return error * (1 / SERIES_TERMS) + poison
