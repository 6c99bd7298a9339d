"""Solves the collocation equations of one interval: rises = bases + h × integration @ slopes."""

import math

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.solvers.collocation import lu
from lagwave.solvers.collocation.pieces import call, place_times, write_piece
from lagwave.solvers.collocation.records import Equations, Interval, Iteration, Moments, Pieces
from lagwave.solvers.collocation.scheme import Scheme
from lagwave.solvers.lanes.arrays import address, load, store
from lagwave.solvers.lanes.compiling import inline, routine
from lagwave.solvers.layout import JUMP_BLUR, LANES, NOISE

CONVERGED, DIVERGED, NOT_FINITE = 0, 1, 2

MOST_ITERATIONS = 14
MOST_SETBACKS = 3  # a state that starts at 0 changes by all of its size until those that feed it have moved
FAST = 0.03  # while corrections shrink by this factor, the factors of the matrix are kept
STAGNANT = 100.0  # corrections that stop shrinking within this many tolerances are rounding
SMALLEST_SCALE = 1e-150


@routine
def iterate(
    scheme: Scheme,
    equations: Equations,
    iteration: Iteration,
    moments: Moments,
    pieces: Pieces,
    interval: Interval,
    h: float,
    tolerance: float,
) -> tuple[int, int]:
    """Newton's method from the anchor. Returns a verdict, and the state that was furthest off.

    `h` multiplies the slopes.
    """
    copy_rows(iteration.anchor, iteration.rises)
    previous, setbacks, refresh, worst = np.inf, 0, True, 0
    for count in range(MOST_ITERATIONS):
        write_piece(pieces, interval, iteration.y, iteration.rises, scheme.to_chebyshev)
        if refresh:
            _begin_matrix(scheme, iteration)
        for block in range(len(scheme.nodes)):
            _evaluate(scheme, equations, iteration, moments, pieces, interval, block, refresh)
            if refresh:
                _add_jacobian(scheme, equations, iteration, moments, block, h)
        worst = _first_not_finite(scheme, iteration)
        if worst >= 0:
            return DIVERGED if count and _overflows(iteration.slopes[worst]) else NOT_FINITE, worst
        if refresh:
            lu.factorise(iteration.factors)
            _weigh_noise(iteration, interval, h, scheme.order == 1 and is_crawling(interval))
        _load_residual(scheme, iteration, h)
        lu.substitute(iteration.factors)
        change, worst = _correct(scheme, iteration, tolerance)
        rate = change / previous
        if change <= 1 or (count > 1 and rate < 0.5 and change * rate <= 1) or (rate > 0.5 and change < STAGNANT):
            write_piece(pieces, interval, iteration.y, iteration.rises, scheme.to_chebyshev)
            return CONVERGED, worst
        setbacks += rate > 0.9
        if setbacks > MOST_SETBACKS or not change < np.inf:
            break
        previous, refresh = change, rate > FAST
    return DIVERGED, worst


@inline
def copy_rows(source: Floats, target: Floats) -> None:
    for block in range(source.size // LANES):
        store(address(target, 0), block, load(address(source, 0), block))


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
    blocks = len(scheme.nodes)
    for state in range(len(iteration.y)):
        store(moments.y, state, iteration.y[state] + load(address(iteration.rises, 0), state * blocks + block))
    place_times(moments, pieces, equations.reading, interval, load(scheme.nodes, block))
    call(equations.linearised if linearise else equations.slopes, moments, equations.results)
    for state in range(len(iteration.y)):
        store(address(iteration.slopes, 0), state * blocks + block, load(equations.results, state))


@inline
def _begin_matrix(scheme: Scheme, iteration: Iteration) -> None:
    """The matrix is differentiation - h × Jacobian, with each state in units of its own size."""
    nodes = len(scheme.integration)
    lu.clear(iteration.factors)
    for state in range(len(iteration.y)):
        iteration.scales[state] = max(_size(iteration, state, nodes), iteration.floors[state], SMALLEST_SCALE)
        iteration.noise[state] = iteration.damping[state] = iteration.growth[state] = 0.0
        for row in range(nodes):
            for column in range(nodes):
                lu.add(
                    iteration.factors, state * nodes + row, state * nodes + column, scheme.differentiation[row, column]
                )


@inline
def _add_jacobian(
    scheme: Scheme, equations: Equations, iteration: Iteration, moments: Moments, block: int, h: float
) -> None:
    nodes, states = len(scheme.integration), len(iteration.y)
    for lane in range(min(LANES, nodes - block * LANES)):
        node, prepared = block * LANES + lane, -1
        for state in range(states):
            bound = equations.results[states + state, lane]
            if iteration.noise[state] < bound < np.inf:
                iteration.noise[state] = bound
        for entry in range(len(equations.entries)):
            slope, state, lag = equations.entries[entry, 0], equations.entries[entry, 1], equations.entries[entry, 2]
            derivative = equations.results[2 * states + entry, lane]
            value = -h * derivative * (iteration.scales[state] / iteration.scales[slope])
            if not math.isfinite(value):  # as that of sqrt(y) at 0; the iteration does without it
                continue
            if lag < 0:
                lu.add(iteration.factors, slope * nodes + node, state * nodes + node, value)
                if slope == state:
                    iteration.damping[state] = max(iteration.damping[state], -derivative)
                    iteration.growth[state] = max(iteration.growth[state], derivative)
            elif moments.inside[lag, lane] > 0:
                if lag != prepared:
                    prepared = lag
                    _lagrange_at(scheme.to_chebyshev, moments.inside[lag, lane], iteration.basis)
                for other in range(nodes):
                    share = value * iteration.basis[1, other]
                    lu.add(iteration.factors, slope * nodes + node, state * nodes + other, share)


@inline
def _lagrange_at(to_chebyshev: Floats, theta: float, basis: Floats) -> None:
    """How much the polynomial at θ moves with each rise."""
    x = 2 * theta - 1
    for term in range(len(to_chebyshev)):
        basis[0, term] = 1.0 if term == 0 else x if term == 1 else 2 * x * basis[0, term - 1] - basis[0, term - 2]
    for node in range(len(to_chebyshev)):
        basis[1, node] = 0.0
        for term in range(len(to_chebyshev)):
            basis[1, node] += theta * basis[0, term] * to_chebyshev[term, node]


@inline
def _weigh_noise(iteration: Iteration, interval: Interval, h: float, crawling: bool) -> None:
    """Turns bounds on the slopes' rounding into changes of the states. A fast decay forgets them."""
    reach = h * (1 + JUMP_BLUR * interval.t / interval.h) if crawling else h
    for state in range(len(iteration.y)):
        iteration.noise[state] *= NOISE * reach / (1 + h * iteration.damping[state])


@inline
def is_crawling(interval: Interval) -> bool:
    return interval.h < 1e-12 * interval.t


@inline
def _first_not_finite(scheme: Scheme, iteration: Iteration) -> int:
    for state in range(len(iteration.y)):
        for node in range(len(scheme.integration)):
            if not math.isfinite(iteration.slopes[state, node]):
                return state
    return -1


@inline
def _overflows(slopes: Floats) -> bool:
    overflows = False
    for slope in slopes:
        overflows |= math.isinf(slope)
    return overflows


@inline
def _load_residual(scheme: Scheme, iteration: Iteration, h: float) -> None:
    """Integrating first, and differentiating only what is left, keeps rounding small for many nodes."""
    nodes, left = len(scheme.integration), iteration.basis[0]
    for state in range(len(iteration.y)):
        for node in range(nodes):
            total = 0.0
            for other in range(nodes):
                total += scheme.integration[node, other] * iteration.slopes[state, other]
            left[node] = h * total + (iteration.bases[state, node] - iteration.rises[state, node])
        for node in range(nodes):
            total = 0.0
            for other in range(nodes):
                total += scheme.differentiation[node, other] * left[other]
            iteration.factors.vector[state * nodes + node] = total / iteration.scales[state]


@inline
def _correct(scheme: Scheme, iteration: Iteration, tolerance: float) -> tuple[float, int]:
    """Applies the correction. Returns its largest part in tolerances, inf for NaN, and that state."""
    nodes, change, worst = len(scheme.integration), 0.0, 0
    for state in range(len(iteration.y)):
        largest = 0.0
        for node in range(nodes):
            correction = iteration.factors.vector[state * nodes + node] * iteration.scales[state]
            iteration.rises[state, node] += correction
            largest = max(largest, abs(correction)) if math.isfinite(correction) else np.inf
        iteration.sizes[state] = max(_size(iteration, state, nodes), iteration.floors[state])
        part = largest / allowed_change(iteration, state, max(tolerance, scheme.rounding))
        if not part <= change:
            change, worst = part if part < np.inf else np.inf, state
    return change, worst


@inline
def allowed_change(iteration: Iteration, state: int, tolerance: float) -> float:
    return tolerance * iteration.sizes[state] + iteration.noise[state] + 1e-280


@inline
def _size(iteration: Iteration, state: int, nodes: int) -> float:
    size = abs(iteration.y[state])
    for node in range(nodes):
        size = max(size, abs(iteration.y[state] + iteration.rises[state, node]))
    return size
