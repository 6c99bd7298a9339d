"""Nearer bounds to work within, where the user's are as good as none, such as ±1e6.

Every tolerance of a control is a share of its range, which must therefore be about as wide as the control is.
"""

from collections.abc import Iterator

import numpy as np

from lagwave.analysis.control.policy import Policy
from lagwave.analysis.control.task import Task
from lagwave.model.evaluation import Floats

IDLE = 30.0  # a range is too wide if it is so many times the control's size, and can sway the objective by far more
ROOM = 3.0


def narrowing(task: Task, policy: Policy) -> Iterator[Policy]:
    """A start, and the same shape ever nearer to the scenario's values, for where it cannot be simulated."""
    yield policy
    usual = np.clip(task.usual, policy.low, policy.high)
    for share in (1e-1, 1e-2, 1e-4, 1e-6, 1e-9):
        yield policy._replace(low=usual + share * (policy.low - usual), high=usual + share * (policy.high - usual))


def fitted(task: Task, policy: Policy, sways: Floats) -> Policy | None:
    """The solution within other bounds, if those that it has hold it back or are far too wide."""
    least, most, width = policy.values.min(axis=1), policy.values.max(axis=1), policy.high - policy.low
    is_low = (policy.shares.min(axis=1) < 1e-2) & (policy.low > task.low)
    is_high = (policy.shares.max(axis=1) > 1 - 1e-2) & (policy.high < task.high)
    size = np.maximum(np.maximum(np.abs(least), np.abs(most)), width / np.sqrt(np.maximum(sways, 1)) / ROOM)
    is_idle = (IDLE * size < width) & ~is_low & ~is_high
    if not (is_low | is_high | is_idle).any():
        return None
    low = np.where(is_idle, np.maximum(least - ROOM * size, policy.low), policy.low - is_low * ROOM * width)
    high = np.where(is_idle, np.minimum(most + ROOM * size, policy.high), policy.high + is_high * ROOM * width)
    return policy.within(np.maximum(low, task.low), np.minimum(high, task.high))
