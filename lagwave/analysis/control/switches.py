"""The switches of a control that the Hamiltonian is linear in. On a mesh each is a short slope."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lagwave.analysis.control.policy import Policy
from lagwave.analysis.control.refinement import FINEST_SWITCH

STEEP, GENTLE = 30.0, 1.0  # ranges in one span
LEAST = 0.02  # of the range
WIDEST = 0.02  # of the span


class Switch(NamedTuple):
    time: float
    within: float  # the mean distance from that time at which the slope rises, and one interval more
    before: float
    after: float


def sharpened(policy: Policy) -> tuple[Policy, list[Switch]]:
    """One control, with a jump of the same area in the place of each such slope."""
    knots, shares = policy.knots, policy.shares[0]
    rows, switches, done = list[tuple[float, float]](), list[Switch](), 0
    for first, last in _slopes(policy):
        times, values = knots[first : last + 1], shares[first : last + 1]
        before, after = values[[0, -1]].tolist()
        if abs(after - before) < LEAST or times[-1] - times[0] > 2 * WIDEST * knots[-1] or first < done:
            continue
        time = float(times[-1] - np.trapezoid(values - before, times) / (after - before))
        if times[0] < time < times[-1] or times[0] == times[-1]:
            distances = np.abs(times[1:] - time) / 2 + np.abs(times[:-1] - time) / 2
            within = np.average(distances, weights=np.abs(np.diff(values)))
            within += FINEST_SWITCH * knots[-1] * (within > 0)
            switches.append(Switch(time, float(within), *policy.values[0, [first, last]].tolist()))
            rows += [*zip(knots[done : first + 1], shares[done:], strict=False), (time, before), (time, after)]
            done = last
    times, values = np.array([*rows, *zip(knots[done:], shares[done:], strict=True)]).T
    return policy._replace(knots=times, shares=values[None]), switches


def _slopes(policy: Policy) -> Iterator[tuple[int, int]]:
    """The knots at the ends of each steep stretch, with its feet and its wiggles."""
    knots, shares, span, last = policy.knots, policy.shares[0], policy.knots[-1], 0
    rises, widths, is_near = np.abs(np.diff(shares)), np.diff(knots) / span, np.abs(shares - 0.5) > 0.5 - LEAST
    is_foot = (rises > GENTLE * widths) | ((rises > 0) & is_near[1:] & is_near[:-1])
    is_foot[1:-1] |= is_foot[:-2] & is_foot[2:]
    for core in np.flatnonzero(rises > STEEP * widths + 1e-9).tolist():
        if core >= last:
            first, floor, last = core, last, core + 1
            while first > floor and is_foot[first - 1] and knots[core] - knots[first - 1] < WIDEST * span:
                first -= 1
            while last < len(widths) and is_foot[last] and knots[last + 1] - knots[core] < WIDEST * span:
                last += 1
            yield first, last
