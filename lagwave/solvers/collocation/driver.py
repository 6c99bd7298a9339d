"""Marches through the intervals of each point: given ones, or ones that error control chooses."""

from typing import NamedTuple

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.solvers.collocation.newton import CONVERGED, NOT_FINITE, copy_rows, is_crawling, iterate
from lagwave.solvers.collocation.reading import observe_piece, sample_piece
from lagwave.solvers.collocation.records import CURRENT, LOST, Equations, Interval, Iteration, Moments, Pieces, Reader
from lagwave.solvers.collocation.residuals import estimate_error, measure_defects, note_residuals
from lagwave.solvers.collocation.scheme import Scheme
from lagwave.solvers.failure import Status
from lagwave.solvers.kernels.arrays import store
from lagwave.solvers.kernels.compiling import inline, kernel
from lagwave.solvers.kernels.controller import LEAST_FACTOR, MOST_CRAWLS, SAFETY, STRETCH, reference_size
from lagwave.solvers.kernels.diagnosis import is_exploding
from lagwave.solvers.kernels.lanes import spread
from lagwave.solvers.kernels.observer import begin_observing, report
from lagwave.solvers.kernels.records import Batch, Observer, Sampler, Settings, Stops
from lagwave.solvers.kernels.runge_kutta import GREATEST_NOISE, SEED
from lagwave.solvers.kernels.stops import plan_stops, rounding_gap
from lagwave.solvers.layout import EPSILON
from lagwave.solvers.problem import Ints, Outcome

GREATEST_FACTOR = 5.0
# On a given interval, Newton's method that fails is led there from weaker equations in up to so many tries.
MOST_TRIES = 120


class Workspace(NamedTuple):
    scheme: Scheme
    equations: Equations
    iteration: Iteration
    moments: Moments
    pieces: Pieces
    reader: Reader
    stops: Stops  # the given breakpoints, unless `adaptive`
    observer: Observer
    sampler: Sampler
    floors: Floats  # [state]: no state counts as smaller
    adaptive: bool
    keep_all: bool  # whether the ring must hold every piece at the end
    newton_tolerance: float


@kernel
def collocate_batch(
    work: Workspace, batch: Batch, todo: Ints, settings: Settings, outcome: Outcome, interrupted: Ints
) -> None:
    """Solves the points in `todo`, unless another thread sets `interrupted[0]`."""
    for point in todo:
        longest_lag = _begin_point(work, batch, point, settings, outcome)
        status, state, t = _march(work, batch.initial[point], longest_lag, settings, outcome, point, interrupted)
        outcome.status[point] = status
        outcome.steps[point] = work.pieces.counters[CURRENT]
        if status == Status.SOLVED.value:
            report(work.observer, work.reader.undefined[len(work.floors) :], settings, 0, outcome, point)
        else:
            outcome.failure_series[point], outcome.failure_time[point] = state, t


@inline
def _begin_point(work: Workspace, batch: Batch, point: int, settings: Settings, outcome: Outcome) -> float:
    pieces, longest_lag = work.pieces, EPSILON * settings.end
    for state, value in enumerate(batch.initial[point]):
        work.iteration.y[state] = work.moments.y[state, 0] = value
    for constant, value in enumerate(batch.constants[point]):
        store(work.moments.constants, constant, spread(value))
    for lag, value in enumerate(batch.lags[point]):
        pieces.lags[lag], pieces.cursors[lag] = value, 0
        longest_lag = max(longest_lag, min(value, settings.end))
    for series in work.reader.followed:
        work.reader.undefined[series, 0] = 0.0
    for state in range(outcome.residuals.shape[1]):
        outcome.residuals[point, state] = 0.0
    pieces.counters[CURRENT] = pieces.counters[LOST] = work.sampler.upcoming[0] = outcome.attempts[point] = 0
    if work.adaptive:
        plan_stops(work.stops, 0, batch.sources[point], batch.lags[point], longest_lag, settings.end)
    begin_observing(work.observer, 0, work.moments.y)
    return longest_lag


@inline
def _march(
    work: Workspace,
    initial: Floats,
    longest_lag: float,
    settings: Settings,
    outcome: Outcome,
    point: int,
    interrupted: Ints,
) -> tuple[int, int, float]:
    """Returns the status, and for a failure the state to blame and the time."""
    counters, order = work.pieces.counters, len(work.scheme.integration) + 1
    t, stop, crawls, state, growth = 0.0, 1, 0, 0, GREATEST_FACTOR
    proposed = 0.05 * settings.end * settings.tolerance ** (1 / order)
    reference = reference_size(initial)
    while t < settings.end and not interrupted[0]:
        if outcome.attempts[point] >= settings.max_attempts:
            return Status.STEP_BUDGET.value, state, t
        interval = _choose_interval(work, t, stop, proposed, longest_lag, settings)
        _set_floors(work, reference, settings)
        verdict, state = _solve_interval(work, interval, interrupted)
        error = 0.0 if verdict == CONVERGED else np.inf
        if work.adaptive:
            outcome.attempts[point] += 1
            if verdict == CONVERGED:
                error, state = _error(work, interval, reference, settings)
            factor = max(min(SAFETY / error ** (1 / order), growth), LEAST_FACTOR)
            # An interval that a stop cut short says little about how long the next may be.
            proposed = max(interval.h * factor, proposed if error <= 1 and 4 * interval.h < proposed else 0.0)
            growth = GREATEST_FACTOR if error <= 1 else 1.0
            crawls = crawls + 1 if is_crawling(interval) else 0
            if proposed < 2 * EPSILON * t + 1e-290 or crawls > MOST_CRAWLS:
                return _diagnose(work, initial, reference, t, verdict, state, crawls > MOST_CRAWLS)
        elif verdict != CONVERGED:
            return Status.NEWTON_FAILED.value, state, t
        if error <= 1:
            outcome.attempts[point] += _accept(work, interval, settings, outcome, point, interrupted)
            t = interval.t_new
            stop += t == work.stops.times[0, stop]
        if counters[LOST] or (work.keep_all and counters[CURRENT] >= len(work.pieces.ring)):
            return Status.HISTORY_FULL.value, state, t
    return (
        Status.SOLVED.value if outcome.attempts[point] < settings.max_attempts else Status.STEP_BUDGET.value,
        state,
        t,
    )


@inline
def _choose_interval(
    work: Workspace, t: float, stop: int, proposed: float, longest_lag: float, settings: Settings
) -> Interval:
    since, t_new = work.stops.times[0, stop - 1], work.stops.times[0, stop]
    if work.adaptive:
        h = min(proposed, max(min(t_new - since, settings.largest_step) / settings.splits, 64 * EPSILON * t_new))
        if STRETCH * h < t_new - t:
            t_new = t + min(h, (t_new - t) / 2)
    h = t_new - t
    nudge = min(2 * rounding_gap(t_new, longest_lag), h / 2)
    first = nudge if t == since and t > 0 else 0.0
    return Interval(t, h, t_new, first, h - nudge if t_new == work.stops.times[0, stop] else h)


@inline
def _set_floors(work: Workspace, reference: float, settings: Settings) -> None:
    seed = SEED * reference
    for state in range(len(work.floors)):
        work.floors[state] = max(
            seed if work.observer.largest[state, 0] < seed else 0.0, settings.floor / settings.tolerance
        )


@inline
def _solve_interval(work: Workspace, interval: Interval, interrupted: Ints) -> tuple[int, int]:
    """The solution for a share of the slopes is the anchor for a larger share, up to the whole."""
    iteration = work.iteration
    for row in iteration.anchor:
        for node in range(len(row)):
            row[node] = 0.0
    reached, stride, verdict, state = 0.0, 1.0, CONVERGED, 0
    for _ in range(1 if work.adaptive else MOST_TRIES):
        share = min(reached + stride, 1.0)
        verdict, state = iterate(
            work.scheme,
            work.equations,
            iteration,
            work.moments,
            work.pieces,
            interval,
            share * interval.h,
            work.floors,
            work.newton_tolerance,
        )
        if (verdict == CONVERGED and share == 1) or interrupted[0]:
            return verdict, state
        if verdict == CONVERGED:
            copy_rows(iteration.rises, iteration.anchor)
            reached = share
        stride *= 2 if verdict == CONVERGED else 0.25
    return max(verdict, 1), state


@inline
def _error(work: Workspace, interval: Interval, reference: float, settings: Settings) -> tuple[float, int]:
    iteration = work.iteration
    for state in range(len(iteration.y)):  # a pole would otherwise pass for noise
        size = max(work.observer.largest[state, 0], reference)
        iteration.noise[state] = min(iteration.noise[state], GREATEST_NOISE * size)
    measure_defects(work.scheme, work.equations, iteration, work.moments, work.pieces, interval, 0)
    return estimate_error(work.scheme, iteration, interval.h, max(settings.tolerance, work.scheme.rounding))


@inline
def _accept(
    work: Workspace, interval: Interval, settings: Settings, outcome: Outcome, point: int, interrupted: Ints
) -> int:
    """Reads the piece and keeps it. Returns the extra attempts that reading took."""
    scheme, equations, iteration, moments, pieces, reader = work[:6]
    for block in range(len(scheme.probes) if outcome.residuals.shape[1] else 0):
        measure_defects(scheme, equations, iteration, moments, pieces, interval, block)
        note_residuals(iteration, outcome.residuals[point])
    limit = np.inf if interval.t_new == settings.end else interval.t_new
    sample_piece(work.sampler, reader, moments, pieces, interval, limit, work.observer.largest, outcome.samples[point])
    halvings = observe_piece(reader, work.observer, moments, pieces, interval, settings, interrupted)
    for state in range(len(iteration.y)):
        iteration.y[state] += iteration.rises[state, len(scheme.integration) - 1]
    pieces.counters[CURRENT] += 1
    return halvings


@inline
def _diagnose(
    work: Workspace, initial: Floats, reference: float, t: float, verdict: int, blamed: int, crawling: bool
) -> tuple[int, int, float]:
    """Why the intervals have shrunk to nothing."""
    for state, y in enumerate(work.iteration.y):
        size = max(work.observer.largest[state, 0], reference)
        if is_exploding(y, initial[state], work.iteration.slopes[state, 0], size, t):
            return Status.BLOW_UP.value, state, t
    if verdict == NOT_FINITE or t == 0:
        return Status.NOT_A_NUMBER.value, blamed, t
    return Status.CHATTER.value if crawling else Status.BLOW_UP.value, blamed, t
