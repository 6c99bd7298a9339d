"""Ends a step where a condition turns true, or where it would otherwise pass over a window between two switches.

The place is a root on the step's own polynomial, found by regula falsi in its Illinois form.
"""

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.solvers.explicit.controller import is_crawling, nudge_at
from lagwave.solvers.explicit.history import look_back, read_present, record_step
from lagwave.solvers.explicit.records import PROPOSED, TIME, Equations, History, Nodes, Stages, Step
from lagwave.solvers.lanes.arrays import Address, address, load, store
from lagwave.solvers.lanes.compiling import inline, routine
from lagwave.solvers.lanes.interpreter import call_model
from lagwave.solvers.lanes.vectors import Lanes, Mask, fenced_product, floor, larger, smaller, spread, where
from lagwave.solvers.layout import LANES
from lagwave.solvers.stepping.pace import RETAKEN, UNSEEN
from lagwave.solvers.stepping.polynomials import value_at
from lagwave.solvers.stepping.records import Settings

FIRST, LAST, TRIAL = 0, 2, 3  # places of the triggers' values
FINEST = 1e-3  # in tolerances of a step: how closely a root is placed
PATIENCE = 8  # rounds, after which the search turns into bisection


@inline
def crossing_lanes(equations: Equations) -> tuple[Mask, Mask]:
    """After `grazing_lanes`: those whose step must be cut short, and those in which some condition has changed."""
    values, (jumps, conditions, levels) = equations.trigger_values, equations.crossings
    once = cut = stirred = 0
    for index in range(jumps, len(values) // 2):
        flipped = _has_flipped(equations, index, LAST)
        if index < conditions:
            cut, once = cut | (once & flipped), once | flipped
        elif index < levels:
            cut, stirred = cut | (flipped & (load(values, (index, LAST)) < 0.0)), stirred | flipped
        else:
            cut |= flipped
    return cut, stirred


@inline
def _has_flipped(equations: Equations, index: int, place: int) -> Mask:
    first, value = load(equations.trigger_values, (index, FIRST)), load(equations.trigger_values, (index, place))
    return (
        (first < 0.0) ^ (value < 0.0) if index < equations.crossings.levels else abs(floor(first) - floor(value)) > 0.0
    )


@routine
def cut_short(
    equations: Equations,
    stages: Stages,
    nodes: Nodes,
    history: History,
    polynomials: Floats,
    clock: Floats,
    settings: Settings,
    step: Step,
    lanes: Mask,
) -> Step:
    """Makes the step, its polynomials and its new state end just past the first crossing."""
    if len(history.lags):
        record_step(history, nodes, polynomials, step.t, step.h, step.t, lanes, 0)
    finest = larger(nudge_at(clock, step.t_new, settings) / step.h, FINEST * settings.tolerance)
    low, high, margin = spread(0.0), spread(1.0), finest
    below, above, rounds, was_past = _excess(equations, FIRST), _excess(equations, LAST), 0, 0
    seeking = lanes & (high - low > 2 * finest)
    while seeking:
        theta = low + (high - low) * below / (below - above)
        margin = smaller(margin * (8 if rounds > PATIENCE else 1), (high - low) / 2)
        theta = smaller(larger(where(theta > -np.inf, theta, (low + high) / 2), low + margin), high - margin)
        for state in range(len(stages.y)):
            store(nodes.y, state, value_at(polynomials, state, theta))
        results = address(equations.trigger_values, (0, TRIAL))
        evaluate_at(
            equations.triggers,
            equations,
            history,
            nodes,
            clock,
            fenced_product(theta, step.h),
            seeking,
            seeking,
            results,
        )
        past, excess = 0, _excess(equations, TRIAL)
        for index in range(equations.crossings.jumps, len(equations.trigger_values) // 2):
            past |= seeking & _has_flipped(equations, index, TRIAL)
        weight = where(~(past ^ was_past) if rounds else 0, 0.5, 1.0)  # of the end that stays for a second time
        low, below = where(seeking & ~past, theta, low), where(past, weight * below, excess)
        high, above = where(past, theta, high), where(past, excess, weight * above)
        rounds, was_past, seeking = rounds + 1, past, seeking & (high - low > 2 * finest)
    return _shortened(stages, polynomials, step, high, lanes & (high < 1.0))


@inline
def retake_unseen(clock: Floats, step: Step, whole: Lanes) -> Mask:
    """Of a step that was cut short from the `whole`."""
    unseen = (step.h > UNSEEN[0] * whole) & (step.h < UNSEEN[1] * whole) & ~is_crawling(step)
    store(clock, PROPOSED, where(unseen, RETAKEN * step.h, load(clock, PROPOSED)))
    return unseen


@inline
def _excess(equations: Equations, place: int) -> Lanes:
    """How far the furthest of the triggers that flip is past its crossing, in shares of its change over the step."""
    values, (jumps, conditions, levels) = equations.trigger_values, equations.crossings
    excess = spread(-np.inf)
    for index in range(jumps, len(values) // 2):
        if not conditions <= index < levels:
            first, last = load(values, (index, FIRST)), load(values, (index, LAST))
            level = floor(first) + where(last > first, 1.0, 0.0) if index >= levels else spread(0.0)
            share = (load(values, (index, place)) - level) / (last - first)
            excess = where(_has_flipped(equations, index, LAST), larger(share, excess), excess)
    return excess


@inline
def _shortened(stages: Stages, polynomials: Floats, step: Step, theta: Lanes, lanes: Mask) -> Step:
    for state in range(len(stages.y)):
        y_new, power = value_at(polynomials, state, theta), theta
        store(stages.y_new, state, where(lanes, y_new, load(stages.y_new, state)))
        store(stages.rises, state, where(lanes, y_new - load(stages.y, state), load(stages.rises, state)))
        for term in range(1, polynomials.shape[1]):
            store(polynomials, (state, term), load(polynomials, (state, term)) * power)
            power *= theta
    offset = fenced_product(theta, step.h)
    h, t_new = where(lanes, offset, step.h), where(lanes, step.t + offset, step.t_new)
    return Step(step.t, h, t_new, step.first, where(lanes, h, step.last), step.lands & ~lanes)


@routine
def evaluate_at(
    function: int,
    equations: Equations,
    history: History,
    nodes: Nodes,
    clock: Floats,
    offset: Lanes,
    lanes: Mask,
    unkept: Mask,
    results: Address,
) -> None:
    """So long after the clock's time, at the states that the nodes hold."""
    store(nodes.times, 0, load(clock, TIME) + offset)
    if len(history.lags):
        for node in range(LANES):
            store(nodes.offsets, node, offset)
        look_back(history, equations.taps, nodes, 1, 0, clock, lanes, unkept)
        read_present(equations.taps, nodes, history.lags, 0)
    times, delayed = address(nodes.times, 0), address(nodes.delayed, (0, 0))
    call_model(function, times, address(nodes.y, 0), delayed, address(equations.constants, 0), results)
