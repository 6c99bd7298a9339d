"""Allocates the arrays for one call of the kernel."""

import numpy as np

from lagwave.solvers.kernels.arrays import lane_array
from lagwave.solvers.kernels.driver import Workspace
from lagwave.solvers.kernels.observer import TRACKER_FIELDS
from lagwave.solvers.kernels.records import (
    CLOCK_ROWS,
    Definitions,
    Equations,
    History,
    Nodes,
    Observer,
    Sampler,
    Stages,
    Stops,
)
from lagwave.solvers.kernels.stops import ECHOES
from lagwave.solvers.layout import LANES, MOST_NODES, STRIDE, TERMS
from lagwave.solvers.problem import Ints, Outcome, Problem
from lagwave.solvers.program import Program


def _integers(*shape: int) -> Ints:
    return np.zeros(shape, dtype=np.int64)


def new_workspace(problem: Problem, program: Program, lanes: int, slots: int) -> Workspace:
    """For a kernel that uses `lanes` lanes, and keeps `slots` steps of each."""
    system = problem.model.system
    states, series, lags = len(system.states), len(system.series), len(system.lags)
    taps = max(len(program.slope_taps.states), len(program.definition_taps.states), 1)
    stops = len(system.landmarks) + lags + ECHOES
    constants = lane_array(max(len(program.constants), 1))
    reduced = {extreme.series for extreme in problem.extremes} | set(problem.integrated)
    needs_definitions = max((*reduced, *problem.sampled), default=0) >= states
    equations = program.equations
    return Workspace(
        points=_integers(LANES),
        clock=lane_array(CLOCK_ROWS),
        equations=Equations(
            equations.address("slopes"), equations.address("bounded_slopes"), program.slope_taps, constants
        ),
        definitions=Definitions(
            function=program.definitions.address("definitions") if needs_definitions else 0,
            taps=program.definition_taps,
            constants=constants,
            values=lane_array(2 * (series - states), STRIDE),
            followed=np.array(sorted(index - states for index in reduced if index >= states), dtype=np.int64),
            undefined=lane_array(series - states),
        ),
        stages=Stages(
            y=lane_array(states),
            y_new=lane_array(states),
            slopes=lane_array(2 * states, STRIDE),
            weights=lane_array(states),
            last_pass=lane_array(states, 2),
        ),
        nodes=Nodes(
            times=lane_array(MOST_NODES),
            offsets=lane_array(MOST_NODES),
            y=lane_array(states),
            delayed=lane_array(taps, STRIDE),
            by_lane=lane_array(1 + max(taps, len(program.recorded)), MOST_NODES),
        ),
        history=History(
            segments=lane_array(slots if lags else 1, lanes, 1 + len(program.recorded)),
            recorded=np.array(program.recorded, dtype=np.int64),
            counts=_integers(LANES),
            cursors=_integers(LANES, lags),
            lags=lane_array(lags),
        ),
        stops=Stops(np.empty((lanes, stops)), _integers(LANES), _integers(stops), _integers(lags)),
        observer=Observer(
            polynomials=lane_array(series, TERMS),
            largest=lane_array(series),
            dips=lane_array(states, 2),
            extremes=np.array(problem.extremes, dtype=np.int64).reshape(-1, 2),
            trackers=lane_array(len(problem.extremes), TRACKER_FIELDS),
            integrated=np.array(problem.integrated, dtype=np.int64),
            integrals=lane_array(len(problem.integrated)),
        ),
        sampler=Sampler(
            times=np.append(problem.times if problem.sampled else [], np.inf),
            series=np.array(problem.sampled, dtype=np.int64),
            upcoming=_integers(LANES),
            upcoming_time=lane_array(1),
        ),
    )


def new_outcome(problem: Problem, points: int) -> Outcome:
    system = problem.model.system
    return Outcome(
        status=_integers(points),
        failure_time=np.zeros(points),
        failure_series=np.full(points, -1),
        steps=_integers(points),
        attempts=_integers(points),
        largest=np.empty((points, len(system.series))),
        dips=np.empty((points, len(system.states), 2)),
        samples=np.empty((points, len(problem.times), len(problem.sampled))),
        extremes=np.empty((points, len(problem.extremes), 2)),
        integrals=np.empty((points, len(problem.integrated))),
    )
