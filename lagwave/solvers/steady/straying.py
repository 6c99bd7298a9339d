"""Whether a root or a multiplier may have crossed its border and come back, between two places on a branch."""

from collections.abc import Sequence

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.solvers.steady.field import Flags

BEND = 6.0  # how many times further than a parabola through its neighbours a growth may stray


def may_stray(growths: Sequence[Floats], rounding: Floats, lengths: Floats) -> Flags:
    """For each stretch between places, whose growths are in falling order and positive where they are unstable."""
    counts = np.array([(own > least).sum() for own, least in zip(growths, rounding, strict=True)])
    growth = np.full((len(growths), counts.max() + 2), np.nan)
    for row, own in zip(growth, growths, strict=True):
        row[: len(own)] = own[: len(row)]
    slopes = np.diff(growth, axis=0) / lengths[:, None]
    bends = np.abs(np.diff(slopes, axis=0)) / (lengths[1:] + lengths[:-1])[:, None]
    bends = np.pad(bends, ((1, 1), (0, 0)), constant_values=np.nan if len(bends) else np.inf)
    reach = BEND * np.fmax(bends[1:], bends[:-1]) * lengths[:, None] ** 2
    first, last = np.abs(growth[:-1]), np.abs(growth[1:])
    room = np.where(growth[:-1] * growth[1:] > 0, (np.sqrt(first) + np.sqrt(last)) ** 2, first + last)
    ranks = np.arange(growth.shape[1])
    near = (ranks >= np.minimum(counts[1:], counts[:-1])[:, None] - 2) & (
        ranks <= np.maximum(counts[1:], counts[:-1])[:, None] + 1
    )
    return np.asarray((near & (reach > room) & (room > 1e3 * rounding[1:, None])).any(axis=1))
