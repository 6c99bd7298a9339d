"""What a lag does to a mode exp(st): it multiplies it by the Laplace transform of its distribution."""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from lagwave.model.averages.panels import NODES, Panels
from lagwave.model.evaluation import Floats, Value
from lagwave.model.graph import Node
from lagwave.solvers.steady.spreads import spreads_at

Complexes = NDArray[np.complex128]

NEGLECTED = 1e-17  # of the mass: a panel with less is left out
TRUSTED = 1e-9  # of the transform: left of 0 it magnifies the error in a density's tail, up to this
GAUSS_NODES, GAUSS_REACH = 28, 18.0  # past that s times half a panel's width, a recurrence is stable


class Fixed(NamedTuple):
    mean: float

    def at(self, s: Complexes) -> tuple[Complexes, Complexes]:
        """With its derivative."""
        value: Complexes = np.exp(-self.mean * s)
        return value, value * complex(-self.mean)

    def bound(self, edge: float) -> float:
        """On its size right of that real part. Infinite where it is not known."""
        return float(np.exp(-self.mean * edge))


class Gamma(NamedTuple):
    mean: float
    shape: float

    def at(self, s: Complexes) -> tuple[Complexes, Complexes]:
        from scipy.special import log1p  # NumPy's loses the digits of a small complex number

        value = np.exp(-self.shape * log1p(self.mean / self.shape * s))
        return value, -self.mean / (1 + self.mean / self.shape * s) * value

    def bound(self, edge: float) -> float:
        is_clear = 1 + edge * self.mean / self.shape > 1e-3  # of its branch point
        return float(self.at(np.array([edge + 0j]))[0][0].real) if is_clear else math.inf


class Piecewise:
    """Of a density that is a polynomial on each panel. That is transformed exactly, however fast s oscillates."""

    def __init__(self, panels: Panels, slope: float) -> None:
        kept = np.abs(panels.terms).sum(axis=1) > NEGLECTED * abs(panels.integral)
        self._at_once = panels.at_once / panels.integral
        self._middles, self._halves = slope * panels.middles[kept], slope * panels.halves[kept]
        terms = np.pad(panels.terms[kept] / panels.integral, ((0, 0), (0, 1)))
        places, to_weights, times_x = _gauss()
        moments = self._middles[:, None] * terms + self._halves[:, None] * (terms @ times_x)
        self._terms = np.stack([terms, -moments], axis=2)  # [panel, degree, 2]: for the transform and its derivative
        self._lengths, self._weights = self._middles[:, None] + np.outer(self._halves, places), to_weights @ self._terms
        self._errors = np.abs(terms[:, -3:]).sum(axis=1) + NEGLECTED

    def at(self, s: Complexes) -> tuple[Complexes, Complexes]:
        sums: Complexes = np.tile([self._at_once + 0j, 0j], (len(s), 1))
        for panel, half in enumerate(self._halves):
            slow = np.abs(s) * half <= GAUSS_REACH
            sums[slow] += np.exp(-np.outer(s[slow], self._lengths[panel])) @ self._weights[panel]
            if not slow.all():
                sums[~slow] += _legendre_transforms(s[~slow], self._middles[panel], half) @ self._terms[panel]
        return sums[:, 0], sums[:, 1]

    def bound(self, edge: float) -> float:
        size = (np.abs(self._weights[:, :, 0]) * np.exp(-edge * self._lengths)).sum() + abs(self._at_once)
        error = self._errors @ np.exp(-edge * (self._middles + self._halves))
        return float(size) if error <= TRUSTED * size else math.inf


class Sum(NamedTuple):
    """Of lags that do not depend on each other."""

    mean: float
    parts: Sequence[Fixed | Gamma | Piecewise]

    def at(self, s: Complexes) -> tuple[Complexes, Complexes]:
        value, slope = self.parts[0].at(s)
        for factor, change in (part.at(s) for part in self.parts[1:]):
            value, slope = value * factor, slope * factor + value * change
        return value, slope

    def bound(self, edge: float) -> float:
        return math.prod(part.bound(edge) for part in self.parts)


Transform = Fixed | Sum


def transform_of(lag: Node | None, mean: float, parameters: Sequence[Value]) -> Transform:
    """At one point."""
    offset, parts = mean, list[Gamma | Piecewise]()
    for one in spreads_at(lag, parameters) if lag and mean > 0 else ():
        parts.append(Gamma(one.slope * one.mean, one.shape) if one.shape else Piecewise(one.panels(), one.slope))
        offset -= one.slope * one.mean
    return Sum(mean, [Fixed(offset), *parts]) if parts else Fixed(mean)


@cache
def _gauss() -> tuple[Floats, Floats, Floats]:
    """Its nodes, the map from a panel's terms to its weights, and the map that multiplies those terms by x."""
    places, weights = legendre.leggauss(GAUSS_NODES)
    times_x = np.zeros((NODES + 1, NODES + 1))
    for degree in range(NODES):
        times_x[degree, : degree + 2] = legendre.legmulx([0] * degree + [1])
    return places, legendre.legvander(places, NODES) * weights[:, None] / 2, times_x


def _legendre_transforms(s: Complexes, middle: float, half: float) -> Complexes:
    """[s, degree]: each polynomial's mean over the panel, times exp(-s length). They are spherical Bessel functions."""
    z, first, last = s * half, np.exp(-s * (middle - half)), np.exp(-s * (middle + half))
    columns = [-(first + last) / (2 * z), (first - last) / (2 * z)]
    for degree in range(NODES):
        columns.append(columns[-2] + (2 * degree + 1) / z * columns[-1])
    return np.column_stack(columns[1:])
