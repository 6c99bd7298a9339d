"""Solves the collocation equations of one interval: rises = bases + h × integration @ slopes."""

import math

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.solvers.collocation import coupled, decoupled
from lagwave.solvers.collocation.arguments import call_slopes, place_times
from lagwave.solvers.collocation.pieces import write_piece
from lagwave.solvers.collocation.records import (
    EXACT,
    FACTORED,
    Equations,
    Interval,
    Iteration,
    Matrix,
    Moments,
    Pieces,
)
from lagwave.solvers.collocation.scheme import Scheme
from lagwave.solvers.collocation.squares import product
from lagwave.solvers.lanes.across import highest
from lagwave.solvers.lanes.arrays import address, load, store
from lagwave.solvers.lanes.compiling import inline, routine
from lagwave.solvers.lanes.vectors import EVERY_LANE, Mask, larger, spread, where
from lagwave.solvers.layout import JUMP_BLUR, LANES, NOISE

CONVERGED, DIVERGED, NOT_FINITE = 0, 1, 2

MOST_ITERATIONS = 14
MOST_SETBACKS = 3  # a state that starts at 0 changes by all of its size until those that feed it have moved
FAST = 0.03  # while corrections shrink by this factor, the factors of the matrix are kept
FAR = 1e-3  # of its size: after a smaller correction, a new Jacobian would hardly differ
STAGNANT = 100.0  # corrections that stop shrinking within this many tolerances are rounding
NOISY = 1e4  # and so are those within this many, if the equations are met as closely as their rounding lets
NOISE_MARGIN = 4.0  # of a state's last correction, where that was rounding
# One Jacobian serves all nodes while no state's own rate differs from it by more than this share of the matrix.
ALIKE = 0.7


@routine
def iterate(
    scheme: Scheme,
    equations: Equations,
    iteration: Iteration,
    moments: Moments,
    pieces: Pieces,
    matrix: Matrix,
    interval: Interval,
    h: float,
    tolerance: float,
) -> tuple[int, int]:
    """Newton's method from the rises as they are. Returns a verdict, and the state that was furthest off.

    `h` multiplies the slopes.
    """
    exact, tolerance = matrix.state[EXACT] > 0, max(tolerance, scheme.rounding)
    previous, setbacks, refresh, worst = np.inf, 0, True, 0
    for count in range(MOST_ITERATIONS):
        if len(pieces.lags):
            write_piece(pieces, interval, iteration, scheme)
        if refresh:
            _begin_linearising(scheme, iteration, matrix, h)
        for block in range(len(scheme.nodes)):
            _evaluate(scheme, equations, iteration, moments, pieces, interval, block, refresh)
            if refresh and not _note_rates(scheme, equations, iteration, block, h) and not exact:
                return DIVERGED, worst
            if refresh and exact:
                coupled.add_jacobian(matrix, scheme, equations, moments, block, h)
        worst, met = _load_residual(scheme, iteration, h, tolerance)
        if worst >= 0:
            return DIVERGED if count and _overflows(iteration.slopes[worst]) else NOT_FINITE, worst
        if refresh:
            _weigh_noise(scheme, iteration, interval, h)
            if exact:
                coupled.factorise(matrix, scheme.size)
            elif count or abs(matrix.state[FACTORED] - h) > 1e-6 * h:
                decoupled.set_up(matrix, scheme, equations, pieces.lags, interval.h, h)
        solve(matrix, scheme, iteration.corrections)
        change, worst = _correct(scheme, iteration, tolerance)
        rate = change / previous
        is_noise = (rate > 0.5 and change < STAGNANT) or (rate > 0.9 and met and (exact or change < NOISY))
        if change <= 1 or is_noise or (count > 1 and rate < 0.5 and change * rate <= 1 and not met):
            if is_noise and met:
                _note_noise(iteration)
            write_piece(pieces, interval, iteration, scheme)
            matrix.state[FACTORED] = h if matrix.is_costly and not exact and not rate > FAST else 0.0
            return CONVERGED, worst
        setbacks += rate > 0.9
        if setbacks > MOST_SETBACKS or not change < np.inf:
            break
        stale = count == 1 and matrix.state[FACTORED] > 0
        previous, refresh = change, rate > FAST and (exact or stale or min(change, previous) * tolerance > FAR * rate)
    return DIVERGED, worst


@inline
def solve(matrix: Matrix, scheme: Scheme, rises: Floats) -> None:
    if matrix.state[EXACT]:
        coupled.solve(matrix, scheme, rises)
    else:
        decoupled.solve(matrix, scheme, rises)


@inline
def node_lanes(scheme: Scheme, block: int) -> Mask:
    return (1 << min(scheme.size - block * LANES, LANES)) - 1


@inline
def _evaluate(
    scheme: Scheme,
    equations: Equations,
    iteration: Iteration,
    moments: Moments,
    pieces: Pieces,
    interval: Interval,
    block: int,
    linearise: bool,
) -> None:
    blocks, lanes = len(scheme.nodes), node_lanes(scheme, block)
    for state in range(len(iteration.y)):
        store(moments.y, state, iteration.y[state] + load(address(iteration.rises, 0), state * blocks + block))
    place_times(moments, pieces, equations.reading, interval, load(scheme.nodes, block))
    call_slopes(equations.linearised if linearise else equations.slopes, equations, moments)
    for state in range(len(iteration.y)):
        store(address(iteration.slopes, 0), state * blocks + block, where(lanes, load(equations.results, state), 0.0))


@inline
def _begin_linearising(scheme: Scheme, iteration: Iteration, matrix: Matrix, h: float) -> None:
    for state in range(len(iteration.y)):
        iteration.blur[state] = iteration.damping[state] = iteration.growth[state] = 0.0
    if matrix.state[EXACT]:
        coupled.begin(matrix, scheme, h)


@inline
def _note_rates(scheme: Scheme, equations: Equations, iteration: Iteration, block: int, h: float) -> bool:
    """Each slope's rounding bound and its own state's rate. Returns whether the nodes are alike in that."""
    states, lanes, unlike = len(iteration.y), node_lanes(scheme, block), 0
    mode = highest(load(scheme.modes.values, 0)) if len(scheme.modes.values) else 0.0
    for state, entry in enumerate(equations.own_rates):
        bounds = load(equations.results, states + state)
        iteration.blur[state] = max(iteration.blur[state], highest(where(lanes & (bounds < np.inf), bounds, 0.0)))
        if entry >= 0:
            rates, middle = load(equations.results, 2 * states + entry), scheme.size // 2 % LANES
            usual = equations.results[2 * states + entry, middle]
            unlike |= ~(h * abs(rates - usual) <= ALIKE * (mode + h * abs(usual)))
            rates = where(lanes & (abs(rates) < np.inf), rates, 0.0)
            iteration.damping[state] = max(iteration.damping[state], highest(-rates))
            iteration.growth[state] = max(iteration.growth[state], highest(rates))
    return unlike & lanes == 0


@inline
def _weigh_noise(scheme: Scheme, iteration: Iteration, interval: Interval, h: float) -> None:
    """Turns bounds on the slopes' rounding into changes of the states. A fast decay forgets them."""
    blurred = 1 + JUMP_BLUR * interval.t / interval.h if scheme.is_ordinary and is_crawling(interval) else 1.0
    for state in range(len(iteration.y)):
        own = h * scheme.gains[scheme.kinds[state]]
        iteration.noise[state] = NOISE * (own * blurred) * iteration.blur[state] / (1 + own * iteration.damping[state])


@inline
def _note_noise(iteration: Iteration) -> None:
    """Fast exchanges pass their rounding on to slow totals. A bound on that is far too high, so it is measured."""
    for state in range(len(iteration.y)):
        corrections = address(iteration.corrections[state], 0)
        for block in range(iteration.corrections.shape[1] // LANES):
            iteration.noise[state] = max(iteration.noise[state], NOISE_MARGIN * highest(abs(load(corrections, block))))


@inline
def is_crawling(interval: Interval) -> bool:
    return interval.h < 1e-12 * interval.t


@inline
def _overflows(slopes: Floats) -> bool:
    overflows = False
    for slope in slopes:
        overflows |= math.isinf(slope)
    return overflows


@inline
def _load_residual(scheme: Scheme, iteration: Iteration, h: float, tolerance: float) -> tuple[int, bool]:
    """Returns the first state whose slope is not finite or -1, and whether the residuals are within rounding.

    Integrating first, and differentiating only what is left, keeps rounding small for many nodes.
    """
    blocks, rises, bases = len(scheme.nodes), address(iteration.rises, 0), address(iteration.bases, 0)
    met = EVERY_LANE
    for state in range(len(iteration.y)):
        slopes, kind = address(address(iteration.slopes, 0), state * blocks), scheme.kinds[state]
        rounding = NOISE * h * scheme.gains[kind] * iteration.blur[state] + tolerance * iteration.sizes[state]
        for block in range(blocks):
            if (abs(load(slopes, block)) < np.inf) != EVERY_LANE:
                return state, False
            index = state * blocks + block
            left = h * product(scheme.integration[kind], slopes, block) + (load(bases, index) - load(rises, index))
            store(address(iteration.corrections, 0), index, left)
            met &= (abs(left) <= rounding) | ~node_lanes(scheme, block)
    return -1, met == EVERY_LANE


@inline
def _correct(scheme: Scheme, iteration: Iteration, tolerance: float) -> tuple[float, int]:
    """Applies the correction. Returns its largest part in tolerances, inf for NaN, and that state."""
    blocks, rises, change, worst = len(scheme.nodes), address(iteration.rises, 0), 0.0, 0
    for state, y in enumerate(iteration.y):
        sizes, largest = spread(max(abs(y), iteration.floors[state])), spread(0.0)
        for index in range(state * blocks, (state + 1) * blocks):
            correction = load(address(iteration.corrections, 0), index)
            store(rises, index, load(rises, index) + correction)
            sizes = larger(abs(y + load(rises, index)), sizes)
            largest = larger(largest, abs(correction))
        iteration.sizes[state] = highest(sizes)
        allowed = allowed_change(iteration, state, tolerance)
        within = largest <= change * allowed
        if within != EVERY_LANE:
            finite = (largest < np.inf) == EVERY_LANE and allowed < np.inf
            change, worst = highest(largest) / allowed if finite else np.inf, state
    return change, worst


@inline
def allowed_change(iteration: Iteration, state: int, tolerance: float) -> float:
    return tolerance * iteration.sizes[state] + iteration.noise[state] + 1e-280
