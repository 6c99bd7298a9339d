"""Chooses the intervals where they are not given."""

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.solvers.collocation.newton import is_crawling
from lagwave.solvers.collocation.records import Interval, Rules
from lagwave.solvers.lanes.compiling import inline
from lagwave.solvers.layout import EPSILON
from lagwave.solvers.stepping.pace import (
    CREEPING,
    LEAST_FACTOR,
    MOST_CRAWLS,
    RETAKEN,
    SAFETY,
    STRETCH,
    STRIDING,
    UNSEEN,
)
from lagwave.solvers.stepping.records import Settings
from lagwave.solvers.stepping.stops import rounding_gap

GREATEST_FACTOR = 6.0
GREATEST_TREND = 2.5
MOST_MISSES = 4
HELD = 1.3  # a step that could grow by less than this stays as it is, where its factors can serve again
DOUBTED = 0.7  # the break may be no more than an artefact of too long an interval
NARROWEST_GAPS = 64  # the least width with a memory, in roundings of t

# Entries of the pace.
PROPOSED = 0
LONGEST_LAG = 1
LAST_WIDTH = 2  # of the attempt before, if it was accepted; 0 at the start and -1 after a rejection
LAST_ERROR = 3
CRAWLS = 4  # attempts near the rounding of t since the last interval of some width
LONGEST_STEP = 5
AIM = 6  # a break that a rejected attempt has shown, or inf
LANDED = 7  # the last of those that an interval ended on
MISSES = 8  # rejected attempts in a row that had a break in them
CREEPS = 9  # attempts since the last interval that kept up the pace of the whole solve
GUIDE = 10  # how many places back in the ring the polynomial is from which the next is guessed
PACE_ENTRIES = 11
NO_GUIDE = -1.0


@inline
def begin_pace(pace: Floats, lags: Floats, longest_step: float, power: float, settings: Settings) -> None:
    """The first interval's error goes with this power of its width."""
    pace[PROPOSED] = 0.05 * settings.end * settings.tolerance ** (1 / power)
    pace[LONGEST_LAG] = EPSILON * settings.end
    for lag in lags:
        pace[LONGEST_LAG] = max(pace[LONGEST_LAG], min(lag, settings.end))
    pace[LAST_WIDTH] = pace[CRAWLS] = pace[CREEPS] = pace[LANDED] = pace[MISSES] = 0.0
    pace[LONGEST_STEP], pace[AIM], pace[GUIDE] = longest_step, np.inf, NO_GUIDE


@inline
def least_width(rules: Rules, t: float) -> float:
    """With a memory, a solution goes like a small power of the time since a jump, and no width is small enough.

    An interval of this width is accepted whatever its error, which is then too brief to matter later.
    """
    return max(rules.least_width, NARROWEST_GAPS * rounding_gap(t, 0.0)) if rules.least_width else 0.0


@inline
def is_narrowest(rules: Rules, interval: Interval) -> bool:
    return interval.h <= 1.1 * least_width(rules, interval.t)


@inline
def choose_interval(pace: Floats, rules: Rules, t: float, since: float, stop: float, settings: Settings) -> Interval:
    t_new = stop
    if rules.adaptive:
        longest = min(stop - since, pace[LONGEST_STEP], settings.fine_step if t < settings.fine_until else np.inf)
        limit = max(longest / settings.splits, 64 * EPSILON * stop)
        h = max(min(pace[PROPOSED], limit), least_width(rules, t))
        if STRETCH * h < stop - t:
            t_new = t + min(h, (stop - t) / 2)
        t_new = min(t_new, pace[AIM])
    h = t_new - t
    nudge = min(2 * rounding_gap(t_new, pace[LONGEST_LAG]), h / 2)
    first = nudge if t > 0 and t in (since, pace[LANDED]) else 0.0
    return Interval(t, h, t_new, first, h - nudge if t_new in (stop, pace[AIM]) else h)


@inline
def aim_at_break(pace: Floats, interval: Interval, theta: float, tolerance: float) -> bool:
    """After a rejection, makes the next interval end at that θ. False if error control must deal with it."""
    t, gap = interval.t, theta * interval.h
    pace[MISSES] += 1
    near = max(tolerance * pace[PROPOSED], 8 * rounding_gap(t, pace[LONGEST_LAG]))
    # Past a jump, the rejected polynomial is a poor guide. And a break that is very near is better stepped over.
    width = 2 * near if gap < near else gap if pace[MISSES] == 1 else 0.9 * gap
    aims = theta < 1 and pace[MISSES] <= MOST_MISSES and t + width < interval.t_new
    pace[AIM] = t + width if aims else np.inf
    pace[PROPOSED] *= DOUBTED if aims else 1.0
    pace[CRAWLS] += aims and gap < near
    return aims


@inline
def retakes_unseen(pace: Floats, interval: Interval, theta: float) -> bool:
    """Of an accurate interval with a crossing at that θ."""
    unseen = UNSEEN[0] < theta < UNSEEN[1] and not is_crawling(Interval(interval.t, theta * interval.h, 0.0, 0.0, 0.0))
    pace[PROPOSED] = RETAKEN * theta * interval.h if unseen else pace[PROPOSED]
    return unseen


@inline
def propose_interval(pace: Floats, interval: Interval, error: float, power: float, factored: bool) -> bool:
    """For an error that goes with that power of the width. False once the intervals can shrink no further."""
    h, error = interval.h, max(error, 1e-10)
    factor = SAFETY / error ** (1 / power)
    aimed, pace[AIM] = interval.t_new == pace[AIM], np.inf
    if error <= 1:
        pace[MISSES] = 0.0
    if aimed and error <= 1:
        pace[LANDED], pace[LAST_WIDTH] = interval.t_new, 0.0
    elif error > 1:
        pace[PROPOSED], pace[LAST_WIDTH] = h * max(factor, LEAST_FACTOR if power > 1 else 0.01), -1.0
    else:
        if pace[LAST_WIDTH] > 0:  # Gustafsson's prediction: the solution's time scale goes on changing as it did
            trend = h / pace[LAST_WIDTH] * (pace[LAST_ERROR] / error) ** (1 / power)
            factor *= min(max(trend, 1 / GREATEST_TREND), GREATEST_TREND)
        factor = min(factor, GREATEST_FACTOR if pace[LAST_WIDTH] >= 0 else 1.0)
        factor = 1.0 if factored and SAFETY < factor < HELD else factor
        # An interval that a stop cut short says little about how long the next may be.
        pace[PROPOSED] = max(h * factor, pace[PROPOSED] if 4 * h < pace[PROPOSED] else 0.0)
        pace[LAST_WIDTH], pace[LAST_ERROR] = h, error
    strides = error <= 1 and not aimed and h > STRIDING * interval.t
    pace[CRAWLS] = 0.0 if strides else pace[CRAWLS] + is_crawling(interval)
    return 2 * EPSILON * interval.t + 1e-290 <= pace[PROPOSED] < np.inf and not has_crawled(pace)


@inline
def count_creeps(pace: Floats, interval: Interval, accepted: bool, attempts: int) -> None:
    pace[CREEPS] = 0.0 if accepted and interval.h * attempts > CREEPING * interval.t else pace[CREEPS] + 1


@inline
def has_crawled(pace: Floats) -> bool:
    return pace[CRAWLS] > MOST_CRAWLS
