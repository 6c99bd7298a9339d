"""Walks out along one side of a profile, to where the loss has risen by as much as the interval allows.

A height is the root of the rise, scaled to be 1 there. It is about linear in the way, so secants find the end fast.
"""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from lagwave.model.evaluation import Floats

MOST_STEPS = 80
GROWTH = 3.0  # of the way, in one step
LONGEST_STEP = 3.0  # the way is measured in logarithms
COLLAPSED = 1e-4  # of the way: a bracket this narrow holds a jump, or a search that missed the least loss
STUCK = 0.01  # of a step: a quantity that follows the pull by no more has met its limit


class Place(NamedTuple):
    aim: float  # the way from the estimate that was asked for
    way: float  # and the one that was reached
    height: float  # infinite where the model fails
    point: Floats  # the unknowns, and then the sizes


class Ask(NamedTuple):
    """For the least loss at `aim`. The search begins `share` of the way from `near` to `other`."""

    aim: float
    reach: float  # the furthest aim so far
    near: Floats
    other: Floats
    share: float


class End(NamedTuple):
    way: float
    point: Floats  # the last on the way
    state: str  # closed; open where the way ends first; or lost


Walk = Generator[Ask, Place, End]


def walk(inside: Place, guess: Place, limit: float, tolerance: float) -> Walk:
    """`guess` shows the first step. The way cannot go past `limit`."""
    before, outside, aim, reach, repeats = guess, None, min(guess.aim, limit), 0.0, 0
    for _ in range(MOST_STEPS):
        if aim <= inside.aim:
            return End(inside.way, inside.point, "open")
        other, reach = outside or before, max(reach, aim)
        share = (aim - inside.aim) / (other.aim - inside.aim) if np.isfinite(other.height) else 0.0
        found = yield Ask(aim, reach, inside.point, other.point, share)
        if abs(found.height - 1) < tolerance and found.height > inside.height:
            return End(_crossing(inside.way, found.way, inside.height, found.height), found.point, "closed")
        if found.height > 1:
            outside, repeats = found, max(repeats, 0) + 1
        elif outside is None and found.way - inside.way < STUCK * (aim - inside.aim):
            return End(max(found.way, inside.way), found.point, "open")
        else:
            inside, before, repeats = found, inside, min(repeats, 0) - 1
        if outside and outside.aim - inside.aim < COLLAPSED * outside.aim:
            found = yield Ask(outside.aim, reach, inside.point, inside.point, 0.0)
            if found.height > 1:
                return End(inside.way, inside.point, "closed" if np.isfinite(found.height) else "lost")
            inside, before, outside = found, inside, None
        aim = _between(inside, outside, repeats) if outside else min(_beyond(before, inside), limit)
    return End(inside.way, inside.point, "lost")


def _crossing(near: float, far: float, low: float, high: float) -> float:
    return near + (far - near) * (1 - low) / (high - low)


def _beyond(before: Place, inside: Place) -> float:
    longest = inside.aim + min((GROWTH - 1) * inside.aim, LONGEST_STEP)
    if inside.height <= before.height:
        return longest
    return min(_crossing(before.aim, inside.aim, before.height, inside.height), longest)


def _between(inside: Place, outside: Place, repeats: int) -> float:
    """The secant, and the middle once that keeps falling on one side."""
    if abs(repeats) > 2 or outside.height > 10:
        return (inside.aim + outside.aim) / 2
    return _crossing(inside.aim, outside.aim, inside.height, outside.height)
