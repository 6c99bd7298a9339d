"""Where the states come to rest if the delays are left out: implicit Euler steps that grow without bound.

This is pseudo-transient continuation (Kelley and Keyes, SIAM J. Numer. Anal. 35, 1998). Unlike Newton's
method it keeps conserved totals, and moves away from states that repel.
"""

from collections.abc import Sequence

import numpy as np

from lagwave.model.evaluation import Floats, Value
from lagwave.solvers.layout import EPSILON
from lagwave.solvers.steady.field import Checkpoint, Field, Flags, fastest_rate, some

LINEAR_GROWTH = 10.0  # on top, where a step has left the Jacobian as it was
AMPLE_CUT = 30.0  # of the rates, in one step
LONGEST_STEP = 1e13  # times the fastest time scale


def settle(
    field: Field,
    parameters: Sequence[Value],
    start: Floats,
    moving: Flags,
    populations: bool,
    checkpoint: Checkpoint,
    growth: float,
    most_steps: int,
) -> tuple[Floats, Flags]:
    """Only the `moving` states change. Returns where each point got to, and whether it is at rest."""
    x, rested = start.copy(), np.zeros(len(start), dtype=bool)
    active, steps, identity = np.arange(len(x)), np.full(len(x), 0.5), np.eye(moving.sum())
    before, speeds, lengths = np.full((len(x), len(identity)), np.nan), np.zeros(len(x)), steps.copy()
    for _ in range(most_steps):
        checkpoint()
        here = field.at(some(parameters, active), x[active])
        rested[active] = here.vanishes()[:, moving].all(axis=1)
        going = ~rested[active] & np.isfinite(here.rates[:, moving]).all(axis=1)
        if not len(active := active[going]):
            break
        rates, bounds = here.rates[going][:, moving], here.bounds[going][:, moving]
        jacobian = np.nan_to_num(field.jacobian(here.entries[going])[:, moving][:, :, moving])
        pull = jacobian.sum(axis=2)
        steps[active] *= np.where((pull == before[active]).all(axis=1), LINEAR_GROWTH, 1.0)
        # A longer step would only multiply the rates' rounding, which nothing takes out of a conserved total.
        speed = np.abs(rates).max(axis=1)
        ample = AMPLE_CUT * speed < speeds[active]
        held = active[ample][_is_singular(jacobian[ample])]
        steps[held] = lengths[held]
        before[active], speeds[active], lengths[active] = pull, speed, steps[active]
        h = steps[active] / np.maximum(fastest_rate(jacobian), 1e-30)
        matrix = identity - h[:, None, None] * jacobian
        forward = np.linalg.det(matrix) > 0  # or the step is so long that it would turn a growing mode round
        matrix[~forward] = identity
        drive = h[:, None] * np.where(np.abs(rates) <= 2 * EPSILON * bounds, 0.0, rates)
        old = x[np.ix_(active, moving)]
        new = old + np.linalg.solve(matrix, drive[:, :, None])[:, :, 0]
        faded = (np.abs(new) <= np.abs(old)) & (np.abs(new) < EPSILON * np.abs(old).max(axis=1, keepdims=True))
        new[faded | (np.abs(new) < 1e-12 * np.abs(old))] = 0.0
        taken = forward & ~(populations & (new < 0) & (old > 0)).any(axis=1)
        x[np.ix_(active[taken], moving)] = new[taken]
        before[active[~taken]] = np.nan
        steps[active] = np.minimum(steps[active] * np.where(taken, growth, 0.1), LONGEST_STEP)
    return x, rested


def _is_singular(jacobians: Floats) -> Flags:
    rows = np.maximum(np.abs(jacobians).max(axis=2, keepdims=True), 1e-300)
    singular: Flags = np.abs(np.linalg.det(jacobians / rows)) < 1e-12
    return singular
