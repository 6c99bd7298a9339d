"""Finds the polynomial of one interval, and judges it."""

import math

from lagwave.model.evaluation import Floats
from lagwave.solvers.collocation.memory import interpolation_error, recall
from lagwave.solvers.collocation.newton import CONVERGED, DIVERGED, NOT_FINITE, copy_rows, is_crawling, iterate
from lagwave.solvers.collocation.pieces import call, place_states, place_times, write_piece
from lagwave.solvers.collocation.records import Interval, Workspace
from lagwave.solvers.collocation.residuals import allow_for_jumps, estimate_error, measure_defects
from lagwave.solvers.lanes.compiling import inline, spliced
from lagwave.solvers.lanes.vectors import spread
from lagwave.solvers.problem import Ints
from lagwave.solvers.stepping.pace import GREATEST_NOISE
from lagwave.solvers.stepping.records import Settings

# On a given interval, Newton's method that fails is led there from weaker equations in up to so many tries.
MOST_TRIES = 120


@spliced
def attempt(
    work: Workspace, interval: Interval, initial: Floats, seed: float, settings: Settings, interrupted: Ints
) -> tuple[int, int]:
    """Returns a verdict, and the state that was furthest off."""
    iteration = work.iteration
    for state in range(len(iteration.y)):
        is_new = work.observer.largest[state, 0] < seed
        iteration.floors[state] = max(seed if is_new else 0.0, settings.floor / settings.tolerance)
        for node in range(iteration.anchor.shape[1]):
            iteration.anchor[state, node] = 0.0
    if work.rules.euler_gain:
        return _euler_step(work, interval)
    if len(work.memory.rates):
        recall(work.memory, work.scheme, iteration, initial, interval.h)
    return _collocate(work, interval, interrupted)


@spliced
def _collocate(work: Workspace, interval: Interval, interrupted: Ints) -> tuple[int, int]:
    """The solution for a share of the slopes is the anchor for a larger share, up to the whole."""
    scheme, equations, iteration, moments, pieces = work[:5]
    reached, stride, verdict, state = 0.0, 1.0, CONVERGED, 0
    for _ in range(1 if work.rules.adaptive else MOST_TRIES):
        share = min(reached + stride, 1.0)
        h = share * interval.h**scheme.order
        verdict, state = iterate(
            scheme, equations, iteration, moments, pieces, interval, h, work.rules.newton_tolerance
        )
        if (verdict == CONVERGED and share == 1) or interrupted[0]:
            return verdict, state
        if verdict == CONVERGED:
            copy_rows(iteration.rises, iteration.anchor)
            reached = share
        stride *= 2 if verdict == CONVERGED else 0.25
    return max(verdict, DIVERGED), state


@inline
def _euler_step(work: Workspace, interval: Interval) -> tuple[int, int]:
    """A straight line, with the slope at its start."""
    scheme, equations, iteration, moments, pieces = work[:5]
    write_piece(pieces, interval, iteration.y, iteration.anchor, scheme.to_chebyshev)
    place_states(moments, pieces, spread(0.0))
    place_times(moments, pieces, equations.reading, interval, spread(0.0))
    call(equations.slopes, moments, equations.results)
    for state in range(len(iteration.y)):
        iteration.slopes[state, 0] = equations.results[state, 0]
        iteration.rises[state, 0] = work.rules.euler_gain * interval.h * equations.results[state, 0]
        if not math.isfinite(iteration.y[state] + iteration.rises[state, 0]):
            return NOT_FINITE, state
    write_piece(pieces, interval, iteration.y, iteration.rises, scheme.to_chebyshev)
    return CONVERGED, 0


@spliced
def error_of(work: Workspace, interval: Interval, reference: float, settings: Settings) -> tuple[float, int]:
    """In tolerances, with the state that has it."""
    scheme, equations, iteration, moments, pieces = work[:5]
    measure_defects(scheme, equations, iteration, moments, pieces, interval, 0)
    if scheme.order == 1 and is_crawling(interval):
        allow_for_jumps(iteration, interval)
    for state in range(len(iteration.y)):
        largest = work.observer.largest[state, 0]
        # Without a bound, a pole would pass for noise.
        iteration.noise[state] = min(
            iteration.noise[state], GREATEST_NOISE * max(largest, iteration.sizes[state], reference)
        )
        iteration.noise[state] += work.rules.memory_noise * largest
    tolerance = max(settings.tolerance, scheme.rounding)
    error, state = estimate_error(scheme, iteration, interval.h**scheme.order, tolerance)
    if len(work.memory.rates):
        other_error, other_state = interpolation_error(work.memory, scheme, iteration, pieces, tolerance)
        if other_error > error:
            return other_error, other_state
    return error, state
