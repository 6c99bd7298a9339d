"""Marches through the intervals of each point: given ones, or ones that error control chooses."""

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.solvers.collocation import control
from lagwave.solvers.collocation.attempt import attempt, error_of
from lagwave.solvers.collocation.memory import remember
from lagwave.solvers.collocation.newton import CONVERGED, NOT_FINITE
from lagwave.solvers.collocation.pieces import straighten_piece
from lagwave.solvers.collocation.reading import observe_piece, sample_piece
from lagwave.solvers.collocation.records import CURRENT, LOST, Interval, Workspace
from lagwave.solvers.collocation.residuals import measure_defects, note_residuals
from lagwave.solvers.failure import Status
from lagwave.solvers.kernels.arrays import store
from lagwave.solvers.kernels.compiling import inline, kernel
from lagwave.solvers.kernels.controller import reference_size
from lagwave.solvers.kernels.diagnosis import is_exploding
from lagwave.solvers.kernels.lanes import spread
from lagwave.solvers.kernels.observer import begin_observing, report
from lagwave.solvers.kernels.records import Batch, Settings
from lagwave.solvers.kernels.stops import plan_stops
from lagwave.solvers.problem import Ints, Outcome


@kernel
def collocate_batch(
    work: Workspace, batch: Batch, todo: Ints, settings: Settings, outcome: Outcome, interrupted: Ints
) -> None:
    """Solves the points in `todo`, unless another thread sets `interrupted[0]`."""
    for point in todo:
        _begin_point(work, batch, point, settings, outcome)
        status, state, t = _march(work, batch.initial[point], settings, outcome, point, interrupted)
        outcome.status[point] = status
        outcome.steps[point] = work.pieces.counters[CURRENT]
        if status == Status.SOLVED.value:
            report(work.observer, work.reader.undefined[len(work.iteration.y) :], settings, 0, outcome, point)
        else:
            outcome.failure_series[point], outcome.failure_time[point] = state, t


@inline
def _begin_point(work: Workspace, batch: Batch, point: int, settings: Settings, outcome: Outcome) -> None:
    pieces, lags = work.pieces, batch.lags[point]
    for state, value in enumerate(batch.initial[point]):
        work.iteration.y[state] = work.moments.y[state, 0] = value
        for term in range(len(work.memory.rates)):
            work.memory.sums[state, term] = 0.0
    for constant, value in enumerate(batch.constants[point]):
        store(work.moments.constants, constant, spread(value))
    for lag, value in enumerate(lags):
        pieces.lags[lag], pieces.cursors[lag] = value, 0
    for series in work.reader.followed:
        work.reader.undefined[series, 0] = 0.0
    for state in range(outcome.residuals.shape[1]):
        outcome.residuals[point, state] = 0.0
    pieces.counters[CURRENT] = pieces.counters[LOST] = work.sampler.upcoming[0] = outcome.attempts[point] = 0
    control.begin_pace(work.pace, lags, _error_power(work, True), settings)
    if work.rules.adaptive:
        plan_stops(work.stops, 0, batch.sources[point], lags, work.pace[control.LONGEST_LAG], settings.end)
    begin_observing(work.observer, 0, work.moments.y)


@inline
def _error_power(work: Workspace, at_a_stop: bool) -> float:
    return work.scheme.order if at_a_stop and len(work.memory.rates) else len(work.scheme.integration) + 1.0


@inline
def _march(
    work: Workspace, initial: Floats, settings: Settings, outcome: Outcome, point: int, interrupted: Ints
) -> tuple[int, int, float]:
    """Returns the status, and for a failure the state to blame and the time."""
    counters, stops, reference = work.pieces.counters, work.stops.times[0], reference_size(initial)
    t, stop, state = 0.0, 1, 0
    while outcome.attempts[point] < settings.max_attempts and not interrupted[0]:
        if t == settings.end:
            return Status.SOLVED.value, state, t
        interval = control.choose_interval(work.pace, work.rules, t, stops[stop - 1], stops[stop], settings)
        verdict, state = attempt(work, interval, initial, reference, settings, interrupted)
        error, rough = 0.0 if verdict == CONVERGED else np.inf, False
        if work.rules.adaptive:
            outcome.attempts[point] += 1
            if verdict == CONVERGED:
                error, state = error_of(work, interval, reference, settings)
            narrowest = interval.h <= 1.1 * control.least_width(work.rules, t)
            rough = narrowest and verdict == CONVERGED and error > 1
            error = 0.01 if rough else error
            power = _error_power(work, error > 1 and t == stops[stop - 1])
            if not control.propose_interval(work.pace, interval, error, power) or (narrowest and error > 1):
                return _diagnose(work, initial, reference, t, verdict, state)
        elif work.rules.euler_gain and verdict != CONVERGED:
            return _diagnose(work, initial, reference, t, verdict, state)
        elif verdict != CONVERGED:
            return Status.NEWTON_FAILED.value, state, t
        if error <= 1:
            outcome.attempts[point] += _accept(work, interval, rough, settings, outcome, point, interrupted)
            t = interval.t_new
            stop += t == stops[stop]
        if counters[LOST] or (work.rules.keep_all and counters[CURRENT] >= len(work.pieces.ring)):
            return Status.HISTORY_FULL.value, state, t
    return Status.STEP_BUDGET.value, state, t


@inline
def _accept(
    work: Workspace,
    interval: Interval,
    rough: bool,
    settings: Settings,
    outcome: Outcome,
    point: int,
    interrupted: Ints,
) -> int:
    """Reads the piece and keeps it. Returns the extra attempts that reading took."""
    scheme, equations, iteration, moments, pieces = work[:5]
    if rough:  # its polynomial would overshoot
        straighten_piece(pieces)
    elif outcome.residuals.shape[1]:
        for block in range(len(scheme.probes)):
            measure_defects(scheme, equations, iteration, moments, pieces, interval, block)
            note_residuals(iteration, moments, settings.clock_order, outcome.residuals[point])
    limit, samples = np.inf if interval.t_new == settings.end else interval.t_new, outcome.samples[point]
    sample_piece(work.sampler, work.reader, moments, pieces, interval, limit, work.observer.largest, samples)
    halvings = observe_piece(work.reader, work.observer, moments, pieces, interval, settings, interrupted)
    if len(work.memory.rates):
        remember(work.memory, scheme, iteration, interval.h)
    for state in range(len(iteration.y)):
        iteration.y[state] += iteration.rises[state, len(scheme.integration) - 1]
    pieces.counters[CURRENT] += 1
    return halvings


@inline
def _diagnose(
    work: Workspace, initial: Floats, reference: float, t: float, verdict: int, blamed: int
) -> tuple[int, int, float]:
    """Why no interval can follow."""
    for state, y in enumerate(work.iteration.y):
        size = max(work.observer.largest[state, 0], reference)
        if is_exploding(y, initial[state], work.iteration.slopes[state, 0], size, t**work.scheme.order):
            return Status.BLOW_UP.value, state, t
    if verdict == NOT_FINITE or t == 0:
        return Status.NOT_A_NUMBER.value, blamed, t
    flips = control.has_crawled(work.pace) or work.rules.switches
    return Status.CHATTER.value if flips else Status.BLOW_UP.value, blamed, t
