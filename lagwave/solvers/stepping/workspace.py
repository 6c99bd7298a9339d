"""Allocates the arrays that every kernel has."""

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.solvers.lanes.arrays import lane_array
from lagwave.solvers.layout import LANES, TERMS
from lagwave.solvers.problem import Ints, Outcome, Problem
from lagwave.solvers.stepping.chatter import FLIP_FIELDS
from lagwave.solvers.stepping.observer import TRACKER_FIELDS
from lagwave.solvers.stepping.records import Observer, Sampler, Stops
from lagwave.solvers.stepping.stops import ECHOES

# Of a ring of past steps. Points that overflow it are solved again with a longer one.
FIRST_SLOTS = 256
PROBES = 128  # of a trail


def integers(*shape: int) -> Ints:
    return np.zeros(shape, dtype=np.int64)


def new_stops(problem: Problem, lanes: int) -> Stops:
    system = problem.model.system
    count = len(system.landmarks) + len(system.lags) + len(system.schedule.pulses) + ECHOES
    return Stops(np.empty((lanes, count)), integers(LANES), integers(count), integers(len(system.lags)))


def new_observer(problem: Problem) -> Observer:
    system = problem.model.system
    return Observer(
        polynomials=lane_array(len(system.series), TERMS),
        largest=lane_array(len(system.series)),
        dips=lane_array(len(system.states), 3),
        extremes=np.array(problem.extremes, dtype=np.int64).reshape(-1, 2),
        trackers=lane_array(len(problem.extremes), TRACKER_FIELDS),
        integrated=np.array(problem.integrated, dtype=np.int64),
        integrals=lane_array(len(problem.integrated)),
    )


def new_flips(problem: Problem) -> Floats:
    return lane_array(len(problem.model.system.switches), FLIP_FIELDS)


def new_sampler(problem: Problem) -> Sampler:
    return Sampler(
        times=np.append(problem.times if problem.sampled else [], np.inf),
        series=np.array(problem.sampled, dtype=np.int64),
        upcoming=integers(LANES),
        upcoming_time=lane_array(1),
    )


def new_outcome(problem: Problem, points: int, level: int) -> Outcome:
    system = problem.model.system
    return Outcome(
        status=integers(points),
        failure_time=np.zeros(points),
        failure_series=np.full(points, -1),
        steps=integers(points),
        attempts=integers(points),
        implicit=integers(points),
        largest=np.empty((points, len(system.series))),
        dips=np.empty((points, len(system.states), 3)),
        samples=np.empty((points, len(problem.times), len(problem.sampled))),
        extremes=np.empty((points, len(problem.extremes), 2)),
        integrals=np.empty((points, len(problem.integrated))),
        reproduction=np.empty(points),
        doubtful=integers(points),
        trail=np.zeros((points, PROBES if level else 0, 2 + len(system.states))),
        residuals=np.zeros((points, len(system.states) * problem.detailed)),
    )
