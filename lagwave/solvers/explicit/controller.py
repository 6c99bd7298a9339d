"""Chooses each lane's next step."""

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.solvers.explicit.records import (
    ATTEMPTS,
    CRAWLS,
    CREEPS,
    LAST_ERROR,
    LIMIT,
    LONGEST_LAG,
    LONGEST_STEP,
    NEXT_PROBE,
    NUDGE,
    PASSES,
    PROPOSED,
    REFERENCE,
    SEED,
    SHORTEST_LAG,
    STEPS,
    STIFFNESS,
    STOP,
    TIME,
    Step,
)
from lagwave.solvers.lanes.arrays import load, store
from lagwave.solvers.lanes.compiling import inline
from lagwave.solvers.lanes.vectors import Lanes, Mask, larger, smaller, sqrt, where
from lagwave.solvers.layout import EPSILON, NOISE, Taps
from lagwave.solvers.stepping.pace import CREEPING, GREATEST_NOISE, LEAST_FACTOR, MOST_CRAWLS, SAFETY, STRETCH, STRIDING
from lagwave.solvers.stepping.records import Batch, Settings
from lagwave.solvers.stepping.stops import rounding_gap

GREATEST_FACTOR = 6.0
# A step longer than a lag is attempted several times over, which pays only from this many lags on.
ITERATE_FROM = 3.0
CRAWLING = 1e-12  # of t: a step this short is near its rounding


@inline
def begin_clock(clock: Floats, lane: int, batch: Batch, point: int, taps: Taps, settings: Settings) -> None:
    shortest, longest = np.inf, 0.0
    for index, lag in enumerate(batch.lags[point]):
        longest = max(longest, lag)
        if lag > 0 and taps.first[index] < taps.first[index + 1]:
            shortest = min(shortest, lag)
    clock[SHORTEST_LAG, lane] = shortest
    clock[LONGEST_LAG, lane] = min(max(longest, EPSILON * settings.end), settings.end)
    clock[REFERENCE, lane] = batch.references[point]
    clock[SEED, lane] = batch.seeds[point]
    clock[LONGEST_STEP, lane] = batch.longest_steps[point]
    clock[NEXT_PROBE, lane] = settings.stiff_from
    clock[PROPOSED, lane] = 0.05 * settings.end * np.sqrt(np.sqrt(np.sqrt(settings.tolerance)))
    for row in (TIME, NUDGE, STEPS, ATTEMPTS, PASSES, LAST_ERROR, CRAWLS, CREEPS, STIFFNESS):
        clock[row, lane] = 0.0


@inline
def aim_at(clock: Floats, lane: int, stop: float, settings: Settings) -> None:
    longest = min(stop - clock[TIME, lane], clock[LONGEST_STEP, lane])
    clock[STOP, lane] = stop
    clock[LIMIT, lane] = max(longest / settings.splits, 64 * EPSILON * stop)


@inline
def choose_step(clock: Floats, settings: Settings) -> Step:
    t, stop, lag = load(clock, TIME), load(clock, STOP), load(clock, SHORTEST_LAG)
    h = smaller(load(clock, PROPOSED), load(clock, LIMIT))
    h = where(h < ITERATE_FROM * lag, smaller(h, lag / settings.splits), h)
    lands = STRETCH * h >= stop - t
    t_new = where(lands, stop, t + smaller(h, (stop - t) / 2))
    return step_to(clock, t_new, lands, settings)


@inline
def step_to(clock: Floats, t_new: Lanes, lands: Mask, settings: Settings) -> Step:
    t = load(clock, TIME)
    h = t_new - t
    # At a stop the equations may jump, so the outermost nodes lie a few roundings inside the step.
    first = smaller(load(clock, NUDGE), h / 2)
    last = h - where(lands, smaller(nudge_at(clock, t_new, settings), h / 2), 0.0)
    return Step(t, h, t_new, first, last, lands)


@inline
def nudge_at(clock: Floats, t: Lanes, settings: Settings) -> Lanes:
    return 2 * settings.splits * rounding_gap(t, load(clock, LONGEST_LAG))


@inline
def present_size(y: Lanes, y_new: Lanes, largest: Lanes, clock: Floats) -> Lanes:
    """Error is relative to this, however small: an outbreak can grow back from 1e-30."""
    seed = load(clock, SEED)
    return larger(larger(abs(y), abs(y_new)), where(largest < seed, seed, 0.0))


@inline
def allowed_error(size: Lanes, bound: Lanes, largest: Lanes, clock: Floats, settings: Settings, share: Lanes) -> Lanes:
    """With that `share` of the tolerance. `bound` is that of the rounding of what a step adds."""
    most_noise = GREATEST_NOISE * larger(largest, larger(size, load(clock, REFERENCE)))
    noise = smaller(NOISE * where(bound < np.inf, bound, 0.0), most_noise)
    return share * settings.tolerance * size + noise + share * settings.floor


@inline
def propose_step(clock: Floats, step: Step, error: Lanes, accepted: Mask, rejected: Mask) -> Mask:
    """The usual controller for an error of order 8. Returns the lanes whose step can shrink no further."""
    h, proposed = step.h, load(clock, PROPOSED)
    factor = larger(smaller(SAFETY / sqrt(sqrt(sqrt(error))), GREATEST_FACTOR), LEAST_FACTOR)
    factor = where(load(clock, LAST_ERROR) > 1.0, smaller(factor, 1.0), factor)
    wanted = h * factor
    # A step that a stop or a lag cut short says little about how long the next may be.
    wanted = where(accepted & (4 * h < proposed), larger(wanted, proposed), wanted)
    proposed = where(accepted | rejected, wanted, proposed)
    store(clock, PROPOSED, proposed)
    store(clock, LAST_ERROR, where(accepted | rejected, error, load(clock, LAST_ERROR)))
    crawls = where(accepted & (h > STRIDING * step.t), 0.0, load(clock, CRAWLS) + where(is_crawling(step), 1.0, 0.0))
    store(clock, CRAWLS, crawls)
    store(
        clock, CREEPS, where(accepted & (h * load(clock, ATTEMPTS) > CREEPING * step.t), 0.0, load(clock, CREEPS) + 1)
    )
    return (accepted | rejected) & ((proposed < 2 * EPSILON * step.t + 1e-290) | (crawls > MOST_CRAWLS))


@inline
def is_crawling(step: Step) -> Mask:
    return step.h < CRAWLING * step.t
