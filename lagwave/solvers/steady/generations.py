"""From one generation of the infected to the next, where x' = F x - V x near the free state.

With delays, F and V are sums over the lags. A delay moves a generation in time and does not change its size, so
R0 is the spectral radius of V⁻¹ F: van den Driessche and Watmough, Math. Biosci. 180 (2002). Where people leave
only after a fixed time, V is singular, and R0 is that of (λ + V(λ))⁻¹ F(λ) in the limit λ → 0, in which each lag
τ brings the factor exp(-λτ).
"""

from typing import NamedTuple

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.solvers.steady.field import ROUNDING, Flags

# Where less than this share leaves within a lag, the limit is nearer than what rounding leaves of the difference.
BALANCED = 1e-8


class Linear(NamedTuple):
    births: Floats  # [point, group, row, state]: F, with a group for each lag
    removals: Floats  # V
    delays: Floats  # [point, group]

    def among(self, points: Flags, states: Flags) -> "Linear":
        births, removals = (matrix[points][:, :, states][:, :, :, states] for matrix in self[:2])
        return Linear(births, removals, self.delays[points])

    def has_wrong_signs(self) -> Flags:
        """Whether new infections are negative, or one infected state lowers another."""
        rounding = ROUNDING * (np.abs(self.births) + np.abs(self.removals)).max(axis=(1, 2, 3))[:, None, None]
        others = ~np.eye(self.births.shape[2], dtype=bool)
        wrong = (self.births.sum(axis=1) < -rounding) | (others & (self.removals.sum(axis=1) > rounding))
        return np.asarray(wrong.any(axis=(1, 2)))


def spectral_radii(linear: Linear, ordinary: Flags) -> Floats:
    """NaN where an infection never ends. The limit is that of an `ordinary` derivative, and holds for no other."""
    births, removals = linear.births.sum(axis=1), linear.removals.sum(axis=1)
    if not births.size:
        return np.zeros(len(births))
    timed = ordinary & linear.delays.any(axis=1)
    if timed.any():
        every = np.ones(births.shape[1], dtype=bool)
        births[timed], removals[timed] = in_the_limit(linear.among(timed, every))
    if births.shape[1] == 1:
        return np.where((removals > 0) & (births >= 0), births / removals, np.nan)[:, 0, 0]
    regular = np.linalg.slogdet(removals).sign > 0
    stays = np.linalg.inv(np.where(regular[:, None, None], removals, np.eye(births.shape[1])))
    generations = np.where(regular[:, None, None], stays @ births, 0.0)
    signed = np.where(timed[:, None, None], generations, stays)
    regular &= (signed >= -ROUNDING * np.abs(signed).max(axis=(1, 2), keepdims=True)).all(axis=(1, 2))
    return np.where(regular, np.abs(np.linalg.eigvals(generations)).max(axis=1), np.nan)


def in_the_limit(linear: Linear) -> tuple[Floats, Floats]:
    """F and V, with each sum of equations that vanishes at λ = 0 replaced by its derivative by λ."""
    longest, identity = linear.delays.max(axis=1)[:, None, None], np.eye(linear.births.shape[2])
    births, removals = linear.births.sum(axis=1), linear.removals.sum(axis=1)
    gross, gross_removals = np.abs(linear.births).sum(axis=1), np.abs(linear.removals).sum(axis=1) + identity / longest
    balanced = (np.abs(births) <= BALANCED * gross) & (np.abs(removals) <= BALANCED * gross_removals)
    sums = balanced.all(axis=2)[:, :, None] * identity
    if len(identity) > 1:
        rest = removals * ~balanced + sums / longest
        volumes = np.linalg.slogdet(rest).logabsdet - np.log(np.abs(np.einsum("pii->pi", rest))).sum(axis=1)
        for point in np.flatnonzero(volumes < np.log(BALANCED)):
            sums[point] += _closed_groups(rest[point], births[point], gross[point])
    later_births = -np.einsum("pg,pgij->pij", linear.delays, linear.births)
    later_removals = identity - np.einsum("pg,pgij->pij", linear.delays, linear.removals)
    kept = identity - sums
    return kept @ births + sums @ later_births / longest, kept @ removals + sums @ later_removals / longest


def _closed_groups(removals: Floats, births: Floats, gross: Floats) -> Floats:
    """The projection on the sums over states between which people only move, as between patches."""
    left, sizes, _ = np.linalg.svd(removals / np.abs(removals).max(axis=0))
    sums = left[:, sizes < ROUNDING] @ left[:, sizes < ROUNDING].T
    # Unless as many go as come, they fill without end.
    return np.asarray(sums if (np.abs(sums @ births) <= BALANCED * gross.max()).all() else np.nan * sums)
