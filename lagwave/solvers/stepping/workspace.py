"""Allocates the arrays that every kernel has."""

from collections.abc import Iterable
from functools import lru_cache
from itertools import accumulate, count, pairwise

import numpy as np

from lagwave import limits
from lagwave.model.averages.separation import lag_in
from lagwave.model.derivative import JUMPING
from lagwave.model.evaluation import Floats
from lagwave.model.inputs.interventions import FLAGS
from lagwave.model.inputs.schedule import Schedule
from lagwave.solvers.compiler.program import Program
from lagwave.solvers.lanes.arrays import lane_array
from lagwave.solvers.layout import LANES, TERMS
from lagwave.solvers.problem import Ints, Outcome, Problem
from lagwave.solvers.stepping.chatter import FLIP_FIELDS
from lagwave.solvers.stepping.events import AMOUNTS, MARKS, ONCE, WAITING
from lagwave.solvers.stepping.observer import TRACKER_FIELDS
from lagwave.solvers.stepping.records import Events, Observer, Sampler, Stops
from lagwave.solvers.stepping.stops import ECHOES, RING

# Of a ring of past steps. Points that overflow it are solved again with a longer one.
FIRST_SLOTS = 256
FAINT_ECHOES = 30
PROBES = 128  # of a trail


def integers(*shape: int) -> Ints:
    return np.zeros(shape, dtype=np.int64)


def new_stops(problem: Problem, program: Program, lanes: int) -> Stops:
    system, horizon = problem.model.system, 0 if problem.solver.is_fixed else program.address("horizon")
    lags, is_open = len(system.lags), bool(horizon or system.schedule.events or system.derivative in JUMPING)
    # A distributed lag smooths what it carries, so sums of many such lags are not worth a step each.
    is_smooth = system.integrands and all(map(lag_in, system.lags))
    room = (
        len(system.landmarks)
        + lags
        + (min(FAINT_ECHOES + lags * len(system.landmarks), ECHOES) if is_smooth else ECHOES)
    )
    return Stops(
        times=np.empty((lanes, room)),
        upcoming=integers(LANES),
        depths=integers(room),
        echoed=integers(lags),
        is_open=is_open,
        horizon=horizon,
        ahead=lane_array(3),
        breaks=np.empty((lanes, RING if is_open and lags else 0, 2)),
        noted=integers(LANES),
        heard=integers(LANES, lags),
    )


def new_events(problem: Problem, program: Program, lanes: int, stride: int) -> Events:
    system, schedule = problem.model.system, problem.model.system.schedule
    rules, conditional, jumps, agenda = _event_tables(schedule)
    return Events(
        function=program.address("instant"),
        values=lane_array(len(conditional) + len(schedule.varying_amounts) + len(schedule.varying_waits), stride),
        rules=rules,
        conditional=conditional,
        jumps=jumps,
        agenda=np.empty((lanes, *agenda)),
        counts=integers(LANES, 3),
        marks=np.empty((lanes, len(rules), len(MARKS))),
        outputs=_outputs(problem) if schedule.events else np.empty(0),
        first_culprit=len(system.series) + len(system.varying_lags) + len(system.switches),
    )


@lru_cache(maxsize=32)
def _event_tables(schedule: Schedule) -> tuple[Ints, Ints, Ints, tuple[int, int]]:
    """With the room that the agenda needs."""
    events, results = schedule.events, count(len(schedule.conditions))
    ends = pairwise(accumulate((len(event.jumps) for event in events), initial=0))
    jumps = [(jump.target, jump.how, -1 if jump.amount.constant else next(results)) for jump in schedule.jumps]
    rules = [
        (*own, -1 if event.after.constant else next(results), *(getattr(event.text, flag) for flag in FLAGS))
        for own, event in zip(ends, events, strict=True)
    ]
    entries = sum(len(event.times) or 1 for event in events) + WAITING * bool(schedule.conditions)
    return (
        np.array(rules, dtype=np.int64).reshape(-1, ONCE + len(FLAGS)),
        np.array([index for index, event in enumerate(events) if event.condition], dtype=np.int64),
        np.array(jumps, dtype=np.int64).reshape(-1, 3),
        (entries, AMOUNTS + max((len(event.jumps) for event in events if event.text.frozen), default=0)),
    )


def new_observer(problem: Problem, cells: Ints, terms: int = TERMS) -> Observer:
    """With each series in its cell. No row holds both states and definitions."""
    rows = (cells // LANES).tolist()
    extremes = [(rows[series], sign) for series, sign in problem.extremes]
    trackers = {extreme: index for index, extreme in enumerate(dict.fromkeys(extremes))}
    sums = {row: index for index, row in enumerate(dict.fromkeys(rows[series] for series in problem.integrated))}
    return Observer(
        polynomials=lane_array(max(rows) + 1, terms),
        largest=lane_array(max(rows) + 1),
        bounds=lane_array(max(rows) + 1),
        dips=lane_array(rows[len(problem.model.system.states) - 1] + 1, 3),
        extremes=_pairs(trackers),
        trackers=lane_array(len(trackers), TRACKER_FIELDS),
        integrated=np.array(list(sums), dtype=np.int64),
        integrals=lane_array(len(sums)),
        cuts=np.append(problem.cuts - problem.start, np.inf),
        areas=lane_array(len(sums), len(problem.cuts) + 1),
        filling=integers(len(sums), LANES),
        cutting=lane_array(len(sums), 2),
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
        times=_outputs(problem),
        series=np.array(problem.sampled, dtype=np.int64),
        upcoming=integers(LANES),
        upcoming_time=lane_array(1),
    )


def _outputs(problem: Problem) -> Floats:
    return np.append(problem.times - problem.start if problem.sampled else [], np.inf)


def new_outcome(problem: Problem, points: int, level: int) -> Outcome:
    system = problem.model.system
    return Outcome(
        status=integers(points),
        failure_time=np.zeros(points),
        failure_series=np.full(points, -1),
        steps=integers(points),
        attempts=integers(points),
        solved_by=integers(points),
        largest=np.empty((points, len(system.series))),
        dips=np.empty((points, len(system.states), 3)),
        by_series=np.empty((len(problem.sampled), len(problem.times), points)),
        extremes=np.empty((points, len(problem.extremes), 2)),
        integrals=np.empty((points, len(problem.integrated))),
        areas=np.empty((points, len(problem.cuts), len(problem.integrated))),
        reproduction=np.empty(points),
        doubtful=integers(points),
        bounds=np.zeros((points, len(system.series))),
        seeds=np.zeros(points),
        excused=np.empty(points),
        rests=integers(points, len(system.states)),
        may_repel=integers(points),
        fired=integers(points),
        events=np.empty((points, limits.LISTED_EVENTS if problem.lists_events and system.schedule.events else 0, 2)),
        trail=np.zeros((points, PROBES if level else 0, 2 + len(system.states))),
        residuals=np.zeros((points, len(system.states) * problem.detailed)),
    )
