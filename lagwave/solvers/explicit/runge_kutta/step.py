"""One step of the explicit Runge-Kutta method in every lane: its stages, its polynomial and its error."""

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.solvers.explicit.controller import allowed_error, is_crawling, present_size
from lagwave.solvers.explicit.history import look_back, read_present
from lagwave.solvers.explicit.records import (
    CHANGE,
    PASSES,
    SHORTEST_LAG,
    Equations,
    History,
    Nodes,
    Stages,
    Step,
)
from lagwave.solvers.explicit.runge_kutta import dop853
from lagwave.solvers.explicit.runge_kutta.dop853 import END_NODE, END_STAGE, NODES, STAGES
from lagwave.solvers.lanes.arrays import address, load, store
from lagwave.solvers.lanes.compiling import inline
from lagwave.solvers.lanes.interpreter import call_model
from lagwave.solvers.lanes.matrices import matrix_of_differences, stage_states
from lagwave.solvers.lanes.vectors import Lanes, Mask, larger, spread, sqrt, where
from lagwave.solvers.layout import JUMP_BLUR, LANES, STRIDE, TERMS
from lagwave.solvers.stepping.pushes import add_pushes
from lagwave.solvers.stepping.records import Observer, Settings

form_stage = stage_states(dop853.A)
step_sums = matrix_of_differences(
    np.vstack([dop853.B, dop853.ERROR_5, dop853.ERROR_3, dop853.DEFECT, dop853.INTERPOLANT[2:]])
)
NODE_BLOCKS = len(NODES) // LANES

DEFECT_WEIGHT = 0.3  # the interpolant's error is about this times h times its defect
SETTLED = 0.1  # a change this small, in units of the error allowed, ends the iteration
MOST_PASSES = 10


@inline
def place_nodes(equations: Equations, history: History, nodes: Nodes, clock: Floats, step: Step, lanes: Mask) -> None:
    """Fills in the time and the delayed values of every stage."""
    for node in range(len(NODES)):
        offset = step.first if node == 0 else step.last if node == END_NODE else NODES[node] * step.h
        store(nodes.offsets, node, offset)
        store(nodes.times, node, step.t + offset)
    look_back(history, equations.taps, nodes, NODE_BLOCKS, END_NODE, clock, lanes, load(clock, PASSES) > 0.0)


@inline
def take_stages(equations: Equations, stages: Stages, nodes: Nodes, lags: Floats, h: Lanes, lanes: Mask) -> None:
    some_lag_is_zero = 0
    for lag in range(len(lags)):
        some_lag_is_zero |= lanes & (load(lags, lag) == 0.0)
    for stage in range(STAGES):
        node = stage if stage < END_STAGE else stage - 1
        form_stage(stage, len(stages.y), address(stages.y, 0), h, address(stages.slopes, 0), address(nodes.y, 0))
        if some_lag_is_zero:
            read_present(equations.taps, nodes, lags, node)
        call_model(
            equations.slopes if stage else equations.bounded_slopes,
            address(nodes.times, node),
            address(nodes.y, 0),
            address(nodes.delayed, (0, node)),
            address(equations.constants, 0),
            address(stages.slopes, (0, stage)),
        )
        add_pushes(equations.pushes, nodes.y, address(stages.slopes, (0, stage)), STRIDE)


@inline
def finish_step(stages: Stages, observer: Observer, clock: Floats, settings: Settings, step: Step) -> Lanes:
    """Forms the new state and the polynomials. Returns the error over the error allowed, inf for NaN."""
    h = step.h
    error_5 = error_3 = defect = poison = spread(0.0)
    for state in range(len(stages.y)):
        y, first = load(stages.y, state), load(stages.slopes, (state, 0))
        sums = step_sums(stages.slopes, state)
        rise = h * (first + sums[0]) + load(stages.carries, state)
        y_new = y + rise
        weight = 1 / _allowed_error(stages, state, y_new, load(observer.largest, state), clock, settings, step)
        error_5 = larger(abs(sums[1]) * weight, error_5)
        error_3 = larger(abs(sums[2]) * weight, error_3)
        defect = larger(abs(sums[3]) * weight, defect)
        poison += 0.0 * (y_new + sums[3])
        store(stages.y_new, state, y_new)
        store(stages.rises, state, rise)
        store(stages.weights, state, weight)
        store(observer.polynomials, (state, 0), y)
        store(observer.polynomials, (state, 1), h * first)
        for term in range(2, TERMS):
            store(observer.polynomials, (state, term), h * sums[2 + term])
    error_5, error_3 = h * error_5, h * error_3
    # Hairer's blend of the two embedded estimates behaves like one of order 8.
    blended = error_5 * error_5 / sqrt(error_5 * error_5 + 0.01 * error_3 * error_3 + 1e-200)
    error = larger(DEFECT_WEIGHT * h * defect, blended) + poison
    return where(error >= 0.0, error, np.inf)


@inline
def _allowed_error(
    stages: Stages, state: int, y_new: Lanes, largest: Lanes, clock: Floats, settings: Settings, step: Step
) -> Lanes:
    size = present_size(load(stages.y, state), y_new, largest, clock)
    noise = step.h * larger(load(stages.slopes, (len(stages.y) + state, 0)), 0.0)
    at_resolution = is_crawling(step)
    if at_resolution:
        slope = larger(abs(load(stages.slopes, (state, 0))), abs(load(stages.slopes, (state, END_STAGE))))
        noise += where(at_resolution, JUMP_BLUR * step.t * slope, 0.0)
    return allowed_error(size, noise, largest, clock, settings, spread(1.0))


@inline
def judge_iteration(
    stages: Stages, nodes: Nodes, clock: Floats, h: Lanes, error: Lanes, lanes: Mask
) -> tuple[Mask, Mask]:
    """A step longer than a lag reads its own polynomial, so it is repeated until that stops changing.

    Returns the lanes that go round again, and those in which that leads nowhere.
    """
    overlapping = lanes & (h > (1 + 1e-9) * load(clock, SHORTEST_LAG))
    if not overlapping:
        return 0, 0
    change = spread(0.0)
    for state in range(len(stages.y)):
        end, inner = load(stages.y_new, state), load(nodes.y, state)  # the last stage is on the polynomial
        moved = larger(abs(end - load(stages.last_pass, (state, 0))), abs(inner - load(stages.last_pass, (state, 1))))
        change = larger(moved * load(stages.weights, state), change)
        store(stages.last_pass, (state, 0), end)
        store(stages.last_pass, (state, 1), inner)
    passes = load(clock, PASSES)
    unsettled = overlapping & (error < np.inf) & ~((passes > 0.0) & (change <= SETTLED))
    stalled = unsettled & ((passes >= MOST_PASSES) | ((passes > 1.0) & (change > load(clock, CHANGE))))
    again = unsettled & ~stalled
    store(clock, PASSES, where(again, passes + 1, 0.0))
    store(clock, CHANGE, change)
    return again, stalled
