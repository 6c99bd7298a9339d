"""Derivatives of solutions by a parameter, from solves at a ladder of nearby values.

Each side is extrapolated on its own. That stays accurate beside a kink, as where a lag equals a metric's
time, works at the edge of a parameter's range, and shows where there is no derivative.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lagwave.model.evaluation import Floats

RATIO = 4
RUNGS = RATIO ** -np.arange(3.0, 13)  # relative changes of the parameter, from 1.6e-2 to 6e-8
FACTORS = np.concatenate([[1], 1 + RUNGS, 1 - RUNGS])
HIGHEST_ORDER = 4


class Slope(NamedTuple):
    """Of each output, by the logarithm of the parameter."""

    value: Floats
    error: Floats
    gap: Floats  # between the two sides, beyond their errors


def slope(values: Floats, noise: Floats) -> Slope:
    """From values[factor, output] at FACTORS times the parameter, each good to about `noise`."""
    right, right_error = _one_side((values[1 : 1 + len(RUNGS)] - values[0]) / RUNGS[:, None], noise)
    left, left_error = _one_side((values[0] - values[1 + len(RUNGS) :]) / RUNGS[:, None], noise)
    gap = np.fmax(np.abs(right - left) - 3 * (right_error + left_error), 0.0)
    gap = np.fmax(gap, np.fmax(*(_jump(side - values[0], noise) for side in np.split(values[1:], 2))))
    return Slope(np.where(right_error <= left_error, right, left), np.minimum(right_error, left_error) + gap, gap)


def _jump(changes: Floats, noise: Floats) -> Floats:
    """The narrowest rung's quotient, where the changes on one side do not shrink with the rungs. Else 0."""
    last = changes[-1]
    stays = (np.abs(changes[-3:] - last) < 0.1 * np.abs(last)).all(axis=0) & (np.abs(last) > 1e3 * noise)
    return np.where(stays, np.abs(last) / RUNGS[-1], 0.0)


def _one_side(quotients: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """Richardson's table, and of its entries the one with the least estimated error.

    Wide rungs can agree with each other and yet miss a narrow feature, so an entry counts only if it
    agrees with the best of the narrower ones.
    """
    table = [quotients]
    for order in range(1, HIGHEST_ORDER + 1):
        wider = np.vstack([np.full_like(quotients[:1], np.nan), table[-1][:-1]])
        table.append(table[-1] + (table[-1] - wider) / (RATIO**order - 1))
    best, least = np.full(quotients.shape[1], np.nan), np.full(quotients.shape[1], np.inf)
    for rung in range(len(RUNGS) - 2, 0, -1):
        for lower, column in pairwise(table[: rung + 1]):
            entry = column[rung]
            error = np.abs(entry - lower[rung]) + np.abs(entry - column[rung + 1]) + 4 * noise / RUNGS[rung]
            better = (error < least) & ~(np.abs(entry - best) > 3 * least)
            best, least = np.where(better, entry, best), np.where(better, error, least)
    return best, least
