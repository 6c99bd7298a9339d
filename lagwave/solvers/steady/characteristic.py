"""The characteristic matrix for any derivative and any lags: s^β - (a s^β + b) Σ A K(s).

Each state has the order β, the share a and the gain b of its Operators, and each lag a transform K. A fractional power
is taken on its principal sheet, whose cut is the negative axis.
"""

import math
from collections.abc import Sequence

import numpy as np

from lagwave.model.derivative import Operators
from lagwave.model.evaluation import Floats
from lagwave.solvers.steady.transforms import Complexes, Transform

FURTHEST = 1e100


class Characteristic:
    def __init__(self, present: Floats, delayed: Floats, lags: Sequence[Transform], operators: Operators) -> None:
        self.present, self.delayed, self.lags, self.operators = present, delayed, lags, operators
        self.size, self.lowest_order = len(present), float(operators.orders.min())
        self.longest = max((lag.mean for lag in lags), default=0.0)

    def at(self, s: Complexes) -> tuple[Complexes, Complexes, Complexes]:
        """[s, row, state]: the matrix, its derivative, and the part of that which comes from the lags."""
        (orders, shares, gains), identity = self.operators, np.eye(self.size)
        transforms = np.array([lag.at(s) for lag in self.lags], dtype=complex).reshape(len(self.lags), 2, len(s))
        rates, turning = np.tensordot(transforms, self.delayed, (0, 0))
        rates += self.present
        powers = np.where(orders < 1, s[:, None] ** orders, s[:, None])[:, :, None]
        slopes = np.where(orders < 1, orders * powers[:, :, 0] / s[:, None], 1.0)[:, :, None]
        factors = shares[:, None] * powers + gains[:, None]
        turning *= -factors
        return powers * identity - factors * rates, slopes * (identity - shares[:, None] * rates) + turning, turning

    def edge(self, growth: float) -> float:
        """The real part right of which no transform is larger than exp(growth)."""

        def holds(edge: float) -> bool:
            return all(lag.bound(edge) <= 1.001 * math.exp(growth) for lag in self.lags)

        if not self.lags:
            return -math.inf
        far, near = -growth / self.longest, 0.0
        for _ in range(0 if holds(far) else 40):
            far, near = (far, middle) if holds(middle := (far + near) / 2) else (middle, near)
            if near < 0.999 * far:
                return near
        return far if holds(far) else near

    def radius(self, edge: float) -> float:
        """No root right of the edge is larger. Infinite where a share of a delayed rate may keep roots coming."""
        (orders, shares, gains), identity = self.operators, np.eye(self.size)
        delayed = np.tensordot([lag.bound(edge) for lag in self.lags], np.abs(self.delayed), 1)
        at_once = identity - shares[:, None] * self.present
        if not (np.isfinite(delayed).all() and np.linalg.slogdet(at_once).sign):
            return math.inf
        undone = np.abs(np.linalg.inv(at_once))
        if _spectral_radius(echo := undone @ (shares[:, None] * delayed)) >= 1:
            return math.inf
        reach = _spectral_radius(np.linalg.solve(identity - echo, undone @ (np.abs(self.present) + delayed)))
        radius = float(((gains * reach) ** (1 / orders)).max())
        return radius if radius < FURTHEST else math.inf

    def undelayed_roots(self) -> Complexes:
        """Exact if no lag acts and the states have one derivative. Otherwise they are places to start from."""
        orders, shares, gains = self.operators
        rates = self.present + self.delayed.sum(axis=0)
        values = np.linalg.eigvals(rates).astype(complex)
        kinds = np.unique(np.column_stack([orders, shares, gains]), axis=0)
        roots = []
        for order, share, gain in kinds:
            powers = gain * values / (1 - share * values)
            on_the_sheet = np.isfinite(powers) & (np.abs(np.angle(powers)) <= order * np.pi)
            roots.append(powers[on_the_sheet] ** (1 / order))
        return np.concatenate(roots)


def _spectral_radius(matrix: Floats) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max())
