"""Notices a switch that pulls from both sides.

Steps then cross it again and again, and never take its trigger further from 0 than their own error. A switch
that is merely crossed flips in the few dozen attempts that close in on it, and is then left behind.
"""

from lagwave.model.evaluation import Floats
from lagwave.solvers.lanes.arrays import load, store
from lagwave.solvers.lanes.compiling import inline
from lagwave.solvers.lanes.vectors import Lanes, Mask, where
from lagwave.solvers.stepping.pace import STRIDING
from lagwave.solvers.stepping.records import Settings

# Fields of flips[switch, field, lane].
FLIPS = 0  # attempts that crossed it, since its trigger was last clear of 0
SINCE = 1  # when that was
SINCE_ATTEMPT = 2
FLIP_FIELDS = 3

MOST_FLIPS = 300
CROSSING_FLIPS = 100.0  # the most that a mere crossing takes
NEAR = 1e3  # in the errors that a step may make


@inline
def begin_flips(flips: Floats, lane: int) -> None:
    for switch in range(len(flips)):
        for field in range(FLIP_FIELDS):
            flips[switch, field, lane] = 0.0


@inline
def chattering_lanes(
    flips: Floats, values: Floats, places: int, t: Lanes, h: Lanes, attempts: Lanes, seed: Lanes, settings: Settings
) -> Mask:
    """Those that would run out of attempts at this pace. `values[trigger, place, lane]` ends in rounding bounds."""
    lanes = 0
    for switch in range(len(flips)):
        first, flipped = load(values, (switch, 0)), 0
        for place in range(1, places):
            value = load(values, (switch, place))
            flipped |= ((first < 0.0) & (value >= 0.0)) | ((first >= 0.0) & (value < 0.0))
        error = settings.tolerance * (load(values, (len(values) // 2 + switch, 0)) + seed) + settings.floor
        count, since = load(flips, (switch, FLIPS)), load(flips, (switch, SINCE))
        since_attempt = load(flips, (switch, SINCE_ATTEMPT))
        is_slow = (t - since) * settings.max_attempts < (settings.end - t) * (attempts - since_attempt)
        lanes |= (count >= MOST_FLIPS) & is_slow
        anew = ((abs(first) > NEAR * error) & (h > STRIDING * t)) | ((count >= MOST_FLIPS) & ~is_slow)
        store(flips, (switch, FLIPS), where(anew, 0.0, count + where(flipped, 1.0, 0.0)))
        store(flips, (switch, SINCE), where(anew, t, since))
        store(flips, (switch, SINCE_ATTEMPT), where(anew, attempts, since_attempt))
    return lanes


@inline
def chattering_switch(flips: Floats, lane: int, usual: float) -> int:
    """Where a solve has ended: the one that flipped most, or -1 if none flipped more than `usual`."""
    found, most = -1, usual
    for switch in range(len(flips)):
        if flips[switch, FLIPS, lane] > most:
            found, most = switch, flips[switch, FLIPS, lane]
    return found
