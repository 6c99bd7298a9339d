"""Allocates the arrays of the explicit kernels."""

import numpy as np

from lagwave.solvers.compiler.program import Program
from lagwave.solvers.explicit.records import CLOCK_ROWS, Definitions, Equations, History, Nodes, Stages, Workspace
from lagwave.solvers.lanes.arrays import lane_array
from lagwave.solvers.layout import LANES, MOST_NODES, STRIDE
from lagwave.solvers.problem import Problem
from lagwave.solvers.stepping.workspace import (
    integers,
    new_events,
    new_flips,
    new_observer,
    new_sampler,
    new_stops,
)


def slot_bytes(program: Program, terms: int) -> int:
    return 8 * LANES * _vectors_in_a_slot(program, terms)


def _vectors_in_a_slot(program: Program, terms: int) -> int:
    return 1 + len(program.recorded) * terms // LANES


def new_workspace(problem: Problem, program: Program, terms: int, points: int, slots: int) -> Workspace:
    system = problem.model.system
    states, series, lags, lanes = len(system.states), len(system.series), len(system.lags), min(points, LANES)
    constants = lane_array(program.room)
    return Workspace(
        points=integers(LANES),
        clock=lane_array(CLOCK_ROWS),
        equations=Equations(
            program.address("slopes"),
            program.address("bounded_slopes"),
            program.address("watched"),
            program.slope_taps,
            constants,
            lane_array(0 if problem.pushes is None else states, 2),
            lane_array(2 * len(system.triggers), STRIDE),
            system.crossings,
        ),
        definitions=Definitions(
            function=program.address("definitions") if problem.needs_definitions else 0,
            taps=program.definition_taps,
            constants=constants,
            values=lane_array(2 * (series - states), STRIDE),
            followed=np.array(sorted(i - states for i in problem.reduced if i >= states), dtype=np.int64),
            undefined=lane_array(series - states),
        ),
        stages=Stages(
            y=lane_array(states),
            y_new=lane_array(states),
            rises=lane_array(states),
            carries=lane_array(states),
            slopes=lane_array(2 * states, STRIDE),
            weights=lane_array(states),
            last_pass=lane_array(states, 2),
        ),
        nodes=Nodes(
            times=lane_array(MOST_NODES),
            offsets=lane_array(MOST_NODES),
            y=lane_array(states),
            delayed=lane_array(program.most_taps, STRIDE),
            by_lane=lane_array(1 + max(program.most_taps, len(program.recorded)), MOST_NODES),
        ),
        history=History(
            segments=lane_array(slots if lags else 1, lanes, _vectors_in_a_slot(program, terms)),
            terms=terms,
            recorded=np.array(program.recorded, dtype=np.int64),
            counts=integers(LANES),
            cursors=integers(LANES, lags),
            lags=lane_array(lags),
        ),
        stops=new_stops(problem, program, lanes),
        observer=new_observer(problem, LANES * np.arange(series), terms),
        sampler=new_sampler(problem),
        sampled=lane_array(len(problem.sampled)),
        flips=new_flips(problem),
        events=new_events(problem, program, lanes, STRIDE),
    )
