"""Marches through the intervals of each point: given ones, or ones that error control chooses."""

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.solvers.collocation import control
from lagwave.solvers.collocation.arrivals import settle, shortened
from lagwave.solvers.collocation.attempt import attempt, error_of, note_excuses
from lagwave.solvers.collocation.averaging import begin_averages
from lagwave.solvers.collocation.fading import is_harmless
from lagwave.solvers.collocation.memory import remember
from lagwave.solvers.collocation.newton import CONVERGED, NOT_FINITE, is_crawling
from lagwave.solvers.collocation.pieces import straighten_piece
from lagwave.solvers.collocation.reading import begin_reading, observe_piece, sample_piece
from lagwave.solvers.collocation.records import CURRENT, FACTORED, LOST, Interval, Workspace
from lagwave.solvers.collocation.residuals import measure_defects, note_residuals
from lagwave.solvers.collocation.scheme import RADAU_NODES
from lagwave.solvers.collocation.squares import clear
from lagwave.solvers.collocation.trail import extend_trail
from lagwave.solvers.collocation.watching import (
    NOWHERE,
    begin_watching,
    chatters,
    first_crossing,
    grazes,
    must_be_cut,
    note_break,
    note_crossings,
)
from lagwave.solvers.failure import Status
from lagwave.solvers.lanes.arrays import store
from lagwave.solvers.lanes.compiling import Kernel, inline, routine
from lagwave.solvers.lanes.vectors import spread
from lagwave.solvers.problem import Ints, Outcome
from lagwave.solvers.stepping.chatter import CROSSING_FLIPS, chattering_switch
from lagwave.solvers.stepping.events import CULPRIT, FAILURE, begin_events, busiest_event
from lagwave.solvers.stepping.observer import report
from lagwave.solvers.stepping.pace import MOST_CRAWLS, is_exploding
from lagwave.solvers.stepping.records import Batch, Settings
from lagwave.solvers.stepping.stops import plan_stops

GRAZING_ERROR = 70.0  # about halves the interval
JUST_BEFORE = 1 - 5e-14
UNFADED = -1  # as a status: the point must be solved again, with no state counting as faded


@Kernel
def collocate_batch(
    work: Workspace, batch: Batch, todo: Ints, settings: Settings, outcome: Outcome, interrupted: Ints
) -> None:
    """Solves the points in `todo`, unless another thread sets `interrupted[0]`."""
    for point in todo:
        can_fade = work.rules.adaptive and work.scheme.is_ordinary and work.scheme.size == RADAU_NODES
        for fades in (settings.fades and can_fade, False):
            _begin_point(work, batch, point, settings, outcome)
            status, state, t = _march(work, batch, fades, settings, outcome, point, interrupted)
            if status != UNFADED:
                break
        outcome.status[point] = status
        outcome.steps[point] = work.pieces.counters[CURRENT]
        if status == Status.SOLVED.value:
            report(work.observer, work.reader.undefined, 0, settings, 0, outcome, point)
        else:
            outcome.failure_series[point], outcome.failure_time[point] = state, t


@routine
def _begin_point(work: Workspace, batch: Batch, point: int, settings: Settings, outcome: Outcome) -> None:
    pieces, lags = work.pieces, batch.lags[point]
    for state, value in enumerate(batch.initial[point]):
        work.iteration.y[state], work.iteration.carries[state] = value, 0.0
        work.iteration.sizes[state] = work.iteration.errors[state] = 0.0
        if len(work.memory.rates):
            work.memory.origins[state], work.memory.ends[state] = value, 0.0
            clear(work.memory.sums[state])
        work.iteration.returned[state], work.iteration.damping[state] = np.inf, 0.0
    for series in work.sampler.series:
        if series < len(work.iteration.y):
            work.iteration.returned[series] = 0.0
    for constant, value in enumerate(batch.constants[point]):
        store(work.moments.constants, constant, spread(value))
    for lag, value in enumerate(lags):
        store(pieces.lags, lag, spread(value))
        pieces.cursors[lag] = 0
    for state in range(len(work.equations.pushes)):
        for field, value in enumerate(batch.pushes[point, state]):
            store(work.equations.pushes, (state, field), spread(value))
    work.matrix.state[FACTORED] = outcome.excused[point] = 0.0
    outcome.may_repel[point] = not outcome.trail.shape[1] or work.rules.is_euler or len(work.scheme.nodes) > 1
    for state in range(outcome.residuals.shape[1]):
        outcome.residuals[point, state] = 0.0
    pieces.counters[CURRENT] = pieces.counters[LOST] = work.sampler.upcoming[0] = outcome.attempts[point] = 0
    control.begin_pace(work.pace, lags, batch.longest_steps[point], _error_power(work, True), settings)
    work.stops.upcoming[0], outcome.fired[point] = 1, 0
    begin_events(work.events, 0, batch.timings[point], batch.agenda[point], settings)
    if work.rules.adaptive:
        plan_stops(work.stops, 0, batch.sources[point], lags, work.pace[control.LONGEST_LAG], settings.end)
    begin_watching(work.watches)
    begin_averages(work.moments.averages, point)


@inline
def _error_power(work: Workspace, at_a_stop: bool) -> float:
    return work.scheme.order if at_a_stop and work.scheme.order < 1 else work.scheme.size + 1.0


@inline
def _march(
    work: Workspace, batch: Batch, fades: bool, settings: Settings, outcome: Outcome, point: int, interrupted: Ints
) -> tuple[int, int, float]:
    """Returns the status, and for a failure the culprit and the time."""
    counters, failure = work.pieces.counters, work.events.counts[0]
    initial, reference = batch.initial[point], batch.references[point]
    t, since, stop, state, probe, has_faded, crossed = 0.0, 0.0, 0.0, 0, 0, False, False
    while outcome.attempts[point] < settings.max_attempts and not interrupted[0]:
        if t == settings.end:
            return Status.SOLVED.value, state, t
        if t == stop or (crossed and len(work.events.conditional)):
            since, on_a_stop = t if t == stop else since, t > 0 and t == stop
            stop = settle(work, batch, point, t, on_a_stop, settings, outcome, interrupted)
            if failure[FAILURE]:
                return failure[FAILURE], failure[CULPRIT], t
            note_break(work.watches, t, 0.0)
            if t == 0:
                begin_reading(work.reader, work.observer, work.iteration.y)
        interval = control.choose_interval(work.pace, work.rules, t, since, stop, settings)
        verdict, state = attempt(work, interval, batch.seeds[point], fades, False, settings, interrupted)
        accepted, rough, possible, theta = verdict == CONVERGED, False, verdict == CONVERGED, NOWHERE
        if work.rules.adaptive:
            outcome.attempts[point] += 1
            accepted, rough, possible, state, theta = _judge(
                work, interval, verdict, state, t == since, reference, settings
            )
            control.count_creeps(work.pace, interval, accepted, outcome.attempts[point])
            if len(work.watches.flips) and chatters(
                work, interval, outcome.attempts[point], batch.seeds[point], settings
            ):
                return Status.CHATTER.value, _culprit_switch(work), t
        if not possible:
            return _diagnose(work, initial, reference, t, 0 < t == since, verdict, state)
        crossed = theta != NOWHERE or rough
        if accepted:
            if theta != NOWHERE:
                interval = shortened(work, interval, theta)
            has_faded |= note_excuses(work, batch.seeds[point], settings.tolerance, outcome.excused[point:])
            if has_faded and not is_harmless(work, interval, settings):
                return UNFADED, state, t
            if work.watches.function:
                lag, when = note_crossings(work, interval, settings)
                if lag >= 0:
                    return Status.FUTURE_TIME.value, work.rules.culprits + lag, when
            if outcome.trail.shape[1]:
                probe = extend_trail(work, interval, settings.end, outcome, point, probe)
            outcome.attempts[point] += _accept(work, interval, rough, settings, outcome, point, interrupted)
            t = interval.t_new
        if counters[LOST] or (work.rules.keep_all and counters[CURRENT] >= len(work.pieces.ring)):
            return Status.HISTORY_FULL.value, state, t
    event = busiest_event(work.events, 0, outcome.attempts[point])
    if event >= 0:
        return Status.ENDLESS_EVENTS.value, event, t
    exploding = _exploding(work, initial, reference, t) if work.pace[control.CREEPS] > MOST_CRAWLS else -1
    return (Status.STEP_BUDGET.value, state, t) if exploding < 0 else (Status.BLOW_UP.value, exploding, t)


@routine
def _judge(
    work: Workspace, interval: Interval, verdict: int, state: int, at_a_stop: bool, reference: float, settings: Settings
) -> tuple[bool, bool, bool, int, float]:
    """Whether it is accepted, whether only for being the narrowest, whether another can follow, and the culprit.

    Last comes the θ of a crossing on which it must end.
    """
    work.pace[control.GUIDE] = control.NO_GUIDE
    watches, crossing = work.watches, NOWHERE
    error, narrowest = np.inf, control.is_narrowest(work.rules, interval)
    if verdict == CONVERGED:
        error, state = error_of(work, interval, reference, settings)
        seeks, has_memory = watches.function != 0 and error > 1, len(work.memory.rates) > 0
        can_cut = not has_memory or (error <= 1 and len(work.events.conditional) > 0)
        if watches.triggers and error <= 1:
            grazing, seeks = grazes(work, interval, settings.tolerance), must_be_cut(watches)
            if (grazing or (seeks and not can_cut)) and not is_crawling(interval):
                error, seeks = GRAZING_ERROR, False
        if seeks and can_cut:
            first, stop = (watches.crossings.jumps, watches.triggers) if error <= 1 else (0, len(watches.before))
            theta = first_crossing(work, interval, first, stop, settings)
            if error <= 1 and not control.retakes_unseen(work.pace, interval, theta):
                crossing = theta
            elif error <= 1 or control.aim_at_break(work.pace, interval, theta, settings.tolerance):
                return False, False, not control.has_crawled(work.pace), state, NOWHERE
    rough = narrowest and verdict == CONVERGED and error > 1
    error = 0.01 if rough else error
    if error < np.inf and interval.t_new != work.pace[control.AIM] and crossing == NOWHERE:
        work.pace[control.GUIDE] = error <= 1
    power, factored = _error_power(work, error > 1 and at_a_stop), work.matrix.state[FACTORED] > 0
    possible = control.propose_interval(work.pace, interval, error, power, factored)
    return error <= 1, rough, possible and not (narrowest and error > 1), state, crossing


@routine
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
    scheme, equations, iteration = work.scheme, work.equations, work.iteration
    moments, pieces = work.moments, work.pieces
    if rough:  # its polynomial would overshoot
        straighten_piece(pieces)
    elif outcome.residuals.shape[1]:
        for block in range(len(scheme.probes)):
            measure_defects(scheme, equations, iteration, moments, pieces, interval, block)
            note_residuals(iteration, moments, settings.clock_order, outcome.residuals[point])
    # An output that only rounding sets before a jump has the value after it.
    limit = interval.t_new * (JUST_BEFORE if work.rules.leaps else 1.0) if interval.t_new < settings.end else np.inf
    samples = outcome.by_series[:, :, point]
    sample_piece(
        work.sampler,
        work.reader,
        moments,
        pieces,
        interval,
        limit,
        work.rules.leaps,
        work.observer,
        iteration.returned,
        samples,
    )
    halvings = observe_piece(scheme, work.reader, work.observer, moments, pieces, interval, settings, interrupted)
    if len(work.memory.rates):
        remember(work.memory, scheme, iteration, interval.h)
    for state, y in enumerate(iteration.y):
        rise = iteration.rises[state, scheme.size - 1] + iteration.carries[state]
        iteration.y[state] = y + rise
        if not len(work.memory.rates):  # a memory holds the whole sum itself
            iteration.carries[state] = rise - (iteration.y[state] - y)
    pieces.counters[CURRENT] += 1
    return halvings


@inline
def _diagnose(
    work: Workspace, initial: Floats, reference: float, t: float, after_a_jump: bool, verdict: int, blamed: int
) -> tuple[int, int, float]:
    """Why no interval can follow. A pole would have ended the run before a jump."""
    if not (work.rules.adaptive or work.rules.is_euler):
        return Status.NEWTON_FAILED.value, blamed, t
    after_a_jump &= work.rules.adaptive
    exploding = _exploding(work, initial, reference, t)
    if exploding >= 0 and not after_a_jump:
        return Status.BLOW_UP.value, exploding, t
    if verdict == NOT_FINITE or t == 0:
        return Status.NOT_A_NUMBER.value, blamed, t
    # Under a Caputo derivative the shortest step still moves a state far, so a few flips already end the solve.
    if chattering_switch(work.watches.flips, 0, CROSSING_FLIPS if work.scheme.is_ordinary else 0.0) >= 0:
        return Status.CHATTER.value, _culprit_switch(work), t
    if work.rules.leaps:
        return Status.NO_JUMP.value, blamed, t
    return Status.STALLED.value if after_a_jump or control.has_crawled(work.pace) else Status.BLOW_UP.value, blamed, t


@inline
def _exploding(work: Workspace, initial: Floats, reference: float, t: float) -> int:
    """The first state that is, or -1."""
    hovers = work.pace[control.CREEPS] > MOST_CRAWLS
    for state, y in enumerate(work.iteration.y):
        size = max(work.largest[state], reference)
        if is_exploding(y, initial[state], work.iteration.slopes[state, 0], size, t**work.scheme.order, hovers):
            return state
    return -1


@inline
def _culprit_switch(work: Workspace) -> int:
    watches = work.watches
    varying_lags = len(watches.before) - watches.triggers - watches.delays
    return work.rules.culprits + varying_lags + chattering_switch(watches.flips, 0, 0.0)
