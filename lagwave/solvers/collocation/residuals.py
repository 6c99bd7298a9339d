"""How far a piece misses the equations between its nodes, and the error that follows from that."""

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.solvers.collocation.arguments import call_slopes, place_states, place_times
from lagwave.solvers.collocation.newton import allowed_change, solve
from lagwave.solvers.collocation.records import Equations, Interval, Iteration, Matrix, Moments, Pieces
from lagwave.solvers.collocation.scheme import ERROR_PROBES, Scheme
from lagwave.solvers.lanes.across import highest
from lagwave.solvers.lanes.arrays import address, load, store
from lagwave.solvers.lanes.compiling import inline, routine
from lagwave.solvers.lanes.vectors import larger, spread
from lagwave.solvers.layout import JUMP_BLUR, LANES, NOISE
from lagwave.solvers.stepping.polynomials import clock_rate

STEEP = 10.0  # a state's own rate of growth times h, from which the method would damp it
UNDAMPED_SHARE = 0.1  # of h times the defect, which then counts as error


@routine
def measure_defects(
    scheme: Scheme,
    equations: Equations,
    iteration: Iteration,
    moments: Moments,
    pieces: Pieces,
    interval: Interval,
    block: int,
) -> None:
    """The polynomial's slope less that of the equations, at one block of probes."""
    theta = load(scheme.probes, block)
    place_states(moments, pieces, theta)
    place_times(moments, pieces, equations.reading, interval, theta)
    call_slopes(equations.slopes, equations, moments)
    unit = interval.h**-scheme.order
    for state in range(len(iteration.y)):
        slope, rises, bases = spread(0.0), address(iteration.rises[state], 0), address(iteration.bases[state], 0)
        for node in range(scheme.size):
            slope += (rises[node] - bases[node]) * load(scheme.probe_slopes, (scheme.kinds[state], node, block))
        store(iteration.defects, state, slope * unit - load(equations.results, state))


@inline
def note_residuals(iteration: Iteration, moments: Moments, clock_order: float, residuals: Floats) -> None:
    """A probe at which the equations have no value, as at 0/0 on the very start, is passed over."""
    for lane in range(LANES):
        rate = clock_rate(moments.times[0, lane], clock_order)
        for state in range(len(iteration.y)):
            if residuals[state] < abs(iteration.defects[state, lane]) / rate < np.inf:
                residuals[state] = abs(iteration.defects[state, lane]) / rate


@inline
def allow_for_jumps(iteration: Iteration, interval: Interval) -> None:
    """A jump in the slope that only a probe sees, and no node, is also placed no more finely than t is rounded."""
    for state in range(len(iteration.y)):
        reach = JUMP_BLUR * interval.t / (1 + interval.h * iteration.damping[state])
        for probe in range(ERROR_PROBES):
            iteration.noise[state] = max(iteration.noise[state], NOISE * reach * abs(iteration.defects[state, probe]))


@inline
def estimate_error(
    scheme: Scheme, iteration: Iteration, matrix: Matrix, h: float, tolerance: float
) -> tuple[float, int]:
    """From the defects of the first block: the error in tolerances, inf for NaN, and the state that has it.

    The error obeys the linearised equations, driven by the residual. Newton's matrix solves those, which
    keeps the estimate right for stiff states too. But it also damps what grows steeply, as beside a pole,
    so there the defect counts as it is.
    """
    blocks, errors = len(scheme.nodes), address(iteration.corrections, 0)
    error, worst, grows = 0.0, 0, scheme.is_ordinary and _has_positive_trace(iteration)
    for probe in range(ERROR_PROBES):
        for state in range(len(iteration.y)):
            drive = h * iteration.defects[state, probe]
            if not abs(drive) < np.inf:
                return np.inf, state
            for block in range(blocks):
                store(
                    errors,
                    state * blocks + block,
                    drive * load(scheme.error_shapes, (scheme.kinds[state], probe, block)),
                )
        solve(matrix, scheme, iteration.corrections)
        for state in range(len(iteration.y)):
            steep = grows and h * iteration.growth[state] > STEEP
            largest = spread(UNDAMPED_SHARE * h * abs(iteration.defects[state, probe]) if steep else 0.0)
            for block in range(blocks):
                largest = larger(abs(load(errors, state * blocks + block)), largest)
            iteration.errors[state] = max(highest(largest), iteration.errors[state] if probe else 0.0)
            part = iteration.errors[state] / allowed_change(iteration, state, tolerance)
            if part > error:
                error, worst = part, state
    return error, worst


@inline
def _has_positive_trace(iteration: Iteration) -> bool:
    """Then some mode grows. Otherwise a state that feeds itself may be held by the others."""
    trace = 0.0
    for state in range(len(iteration.y)):
        trace += iteration.growth[state] - iteration.damping[state]
    return trace > 0
