"""Allocates the arrays that every kernel has."""

from collections.abc import Iterable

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


def new_observer(problem: Problem, cells: Ints) -> Observer:
    """With each series in its cell. No row holds both states and definitions."""
    rows = (cells // LANES).tolist()
    extremes = [(rows[series], sign) for series, sign in problem.extremes]
    trackers = {extreme: index for index, extreme in enumerate(dict.fromkeys(extremes))}
    sums = {row: index for index, row in enumerate(dict.fromkeys(rows[series] for series in problem.integrated))}
    return Observer(
        polynomials=lane_array(max(rows) + 1, TERMS),
        largest=lane_array(max(rows) + 1),
        bounds=lane_array(max(rows) + 1),
        dips=lane_array(rows[len(problem.model.system.states) - 1] + 1, 3),
        extremes=_pairs(trackers),
        trackers=lane_array(len(trackers), TRACKER_FIELDS),
        integrated=np.array(list(sums), dtype=np.int64),
        integrals=lane_array(len(sums)),
        cells=cells,
        wanted_extremes=_pairs((series, trackers[rows[series], sign]) for series, sign in problem.extremes),
        wanted_integrals=_pairs((series, sums[rows[series]]) for series in problem.integrated),
    )


def _pairs(pairs: Iterable[tuple[int, int]]) -> Ints:
    return np.array(list(pairs), dtype=np.int64).reshape(-1, 2)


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
        bounds=np.zeros((points, len(system.series))),
        seeds=np.zeros(points),
        excused=np.empty(points),
        rests=integers(points, len(system.states)),
        may_repel=integers(points),
        trail=np.zeros((points, PROBES if level else 0, 2 + len(system.states))),
        residuals=np.zeros((points, len(system.states) * problem.detailed)),
    )
