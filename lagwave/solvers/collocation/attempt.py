"""Finds the polynomial of one interval, and judges it."""

import math

from lagwave.model.evaluation import Floats
from lagwave.solvers.collocation.arguments import call_slopes, place_states, place_times
from lagwave.solvers.collocation.control import GUIDE, NO_GUIDE, is_narrowest
from lagwave.solvers.collocation.fading import fading_floor
from lagwave.solvers.collocation.memory import interpolation_error, recall
from lagwave.solvers.collocation.newton import CONVERGED, DIVERGED, NOT_FINITE, is_crawling, iterate, node_lanes
from lagwave.solvers.collocation.pieces import slot, value_in, write_piece
from lagwave.solvers.collocation.records import CURRENT, EXACT, FACTORED, START, WIDTH, Interval, Workspace
from lagwave.solvers.collocation.residuals import allow_for_jumps, estimate_error, measure_defects
from lagwave.solvers.collocation.squares import clear, copy_rows
from lagwave.solvers.lanes.arrays import load, store
from lagwave.solvers.lanes.compiling import inline, routine
from lagwave.solvers.lanes.vectors import spread, where
from lagwave.solvers.problem import Ints
from lagwave.solvers.stepping.pace import GREATEST_NOISE
from lagwave.solvers.stepping.records import Settings

# On an interval that cannot shrink, Newton's method that fails is led on from weaker equations in so many tries.
MOST_TRIES = 120
GUESSED = 1e-2  # of a state: how far a guess may magnify the error of the piece that it is made from


@routine
def attempt(
    work: Workspace, interval: Interval, seed: float, fades: bool, leaps: bool, settings: Settings, interrupted: Ints
) -> tuple[int, int]:
    """Returns a verdict, and the state that was furthest off. If it `leaps`, no time passes."""
    iteration = work.iteration
    for state in range(len(iteration.y)):
        faded = fading_floor(work, state, interval.t) if fades else 0.0
        least = seed if work.largest[state] < seed else faded
        iteration.floors[state] = max(least, settings.floor / settings.tolerance)
        iteration.faded[state] = abs(iteration.y[state]) < faded
    clear(iteration.anchor)
    clear(iteration.rises)
    if work.rules.is_euler:
        return _euler_step(work, interval)
    if len(work.memory.rates):
        recall(work.memory, work.scheme, iteration, 0.0 if leaps else interval.h)
    elif work.pace[GUIDE] != NO_GUIDE and len(work.scheme.modes.values):
        _guess(work, interval, settings.tolerance)
    unit = 1.0 if leaps else interval.h**work.scheme.order
    can_shrink = work.rules.adaptive and not (work.rules.leaps and (leaps or is_narrowest(work.rules, interval)))
    return _collocate(work, interval, unit, 1 + work.matrix.has_both if can_shrink else MOST_TRIES, interrupted)


@inline
def _guess(work: Workspace, interval: Interval, tolerance: float) -> None:
    """The rises that the last polynomial gives, with as many of its terms as can be trusted that far."""
    scheme, iteration, pieces = work.scheme, work.iteration, work.pieces
    guide = pieces.ring[slot(pieces, pieces.counters[CURRENT] - int(work.pace[GUIDE]))]
    start, ratio = (interval.t - guide[0, START]) / guide[0, WIDTH], interval.h / guide[0, WIDTH]
    terms = scheme.size + 1
    if work.pace[GUIDE]:
        terms = min(max(1 + int(math.log(GUESSED / tolerance) / math.log(4 * ratio + 2)), 2), terms)
    theta = start + ratio * load(scheme.nodes, 0)
    for state in range(len(iteration.y)):
        rises = value_in(guide[1 + state, :terms], theta) - value_in(guide[1 + state, :terms], start)
        store(iteration.rises, state, where(node_lanes(scheme, 0), rises, 0.0))


@inline
def _collocate(work: Workspace, interval: Interval, unit: float, tries: int, interrupted: Ints) -> tuple[int, int]:
    """Tries the decoupled matrix first, and then the coupled one from the anchor.

    The solution for a share of the slopes is the anchor for a larger share, up to the whole.
    """
    scheme, equations, iteration = work.scheme, work.equations, work.iteration
    moments, pieces, matrix = work.moments, work.pieces, work.matrix
    reached, stride, verdict, state = 0.0, 1.0, CONVERGED, 0
    matrix.state[EXACT] = not len(scheme.modes.values)
    for _ in range(tries):
        share = min(reached + stride, 1.0)
        h, tolerance = share * unit, work.rules.newton_tolerance
        verdict, state = iterate(scheme, equations, iteration, moments, pieces, matrix, interval, h, tolerance)
        if (verdict == CONVERGED and share == 1) or interrupted[0]:
            return verdict, state
        matrix.state[FACTORED] = 0.0
        if verdict == CONVERGED:
            copy_rows(iteration.rises, iteration.anchor)
            reached, stride = share, 2 * stride
        elif matrix.has_both and not matrix.state[EXACT]:
            matrix.state[EXACT] = 1.0
        else:
            stride /= 4
        copy_rows(iteration.anchor, iteration.rises)
    write_piece(pieces, interval, iteration, scheme)
    return max(verdict, DIVERGED), state


@inline
def _euler_step(work: Workspace, interval: Interval) -> tuple[int, int]:
    """A straight line, with the slope at its start."""
    scheme, equations, iteration = work.scheme, work.equations, work.iteration
    moments, pieces = work.moments, work.pieces
    write_piece(pieces, interval, iteration, scheme)
    place_states(moments, pieces, spread(0.0))
    place_times(moments, pieces, equations.reading, interval, spread(0.0))
    call_slopes(equations.slopes, equations, moments)
    for state in range(len(iteration.y)):
        iteration.slopes[state, 0] = equations.results[state, 0]
        iteration.rises[state, 0] = scheme.gains[scheme.kinds[state]] * interval.h * equations.results[state, 0]
        if not math.isfinite(iteration.y[state] + iteration.rises[state, 0]):
            return NOT_FINITE, state
    write_piece(pieces, interval, iteration, scheme)
    return CONVERGED, 0


@routine
def error_of(work: Workspace, interval: Interval, reference: float, settings: Settings) -> tuple[float, int]:
    """In tolerances, with the state that has it."""
    scheme, equations, iteration = work.scheme, work.equations, work.iteration
    moments, pieces = work.moments, work.pieces
    measure_defects(scheme, equations, iteration, moments, pieces, interval, 0)
    if scheme.is_ordinary and is_crawling(interval):
        allow_for_jumps(iteration, interval)
    for state in range(len(iteration.y)):
        largest = work.largest[state]
        # Without a bound, a pole would pass for noise.
        iteration.noise[state] = min(
            iteration.noise[state], GREATEST_NOISE * max(largest, iteration.sizes[state], reference)
        )
        iteration.noise[state] += work.memory.noises[scheme.kinds[state]] * largest
    tolerance = max(work.rules.leniency * settings.tolerance, scheme.rounding)
    error, state = estimate_error(scheme, iteration, work.matrix, interval.h**scheme.order, tolerance)
    if len(work.memory.rates):
        other_error, other_state = interpolation_error(work.memory, scheme, iteration, pieces, tolerance)
        if other_error > error:
            return other_error, other_state
    return error, state


@inline
def note_excuses(work: Workspace, seed: float, tolerance: float, excused: Floats) -> bool:
    """Notes the errors that only the seed allowed. Returns whether some state counts as faded."""
    iteration, faded = work.iteration, False
    for state, error in enumerate(iteration.errors):
        faded |= iteration.faded[state] > 0
        size = abs(iteration.y[state] + iteration.rises[state, work.scheme.size - 1])
        if work.largest[state] < seed and error > tolerance * size:
            excused[0] = max(excused[0], error)
    return faded
