"""What a lag does to a mode exp(st): it multiplies it by the Laplace transform of its distribution."""

import math
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import NamedTuple, cast

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from lagwave.model.averages.distributions import Distribution
from lagwave.model.averages.panels import NODES, Panels
from lagwave.model.averages.request import GAMMA
from lagwave.model.averages.separation import lag_in, line_in_lag
from lagwave.model.evaluation import Floats, Integral, Tape, Value, integral_of
from lagwave.model.graph import Graph, Node
from lagwave.model.timing.lines import Line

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
    offset: float
    shape: float

    def at(self, s: Complexes) -> tuple[Complexes, Complexes]:
        from scipy.special import log1p  # NumPy's loses the digits of a small complex number

        scale = (self.mean - self.offset) / self.shape
        value = np.exp(-self.offset * s - self.shape * log1p(scale * s))
        return value, -(self.offset + self.shape * scale / (1 + scale * s)) * value

    def bound(self, edge: float) -> float:
        is_clear = 1 + edge * (self.mean - self.offset) / self.shape > 1e-3  # of its branch point
        return float(self.at(np.array([edge + 0j]))[0][0].real) if is_clear else math.inf


class Piecewise:
    """Of a density that is a polynomial on each panel. That is transformed exactly, however fast s oscillates."""

    def __init__(self, mean: float, panels: Panels, slope: float, offset: float) -> None:
        kept = np.abs(panels.terms).sum(axis=1) > NEGLECTED * abs(panels.integral)
        self.mean, self._offset, self._at_once = mean, offset, panels.at_once / panels.integral
        self._middles, self._halves = offset + slope * panels.middles[kept], slope * panels.halves[kept]
        terms = np.pad(panels.terms[kept] / panels.integral, ((0, 0), (0, 1)))
        places, to_weights, times_x = _gauss()
        moments = self._middles[:, None] * terms + self._halves[:, None] * (terms @ times_x)
        self._terms = np.stack([terms, -moments], axis=2)  # [panel, degree, 2]: for the transform and its derivative
        self._lengths, self._weights = self._middles[:, None] + np.outer(self._halves, places), to_weights @ self._terms
        self._errors = np.abs(terms[:, -3:]).sum(axis=1) + NEGLECTED

    def at(self, s: Complexes) -> tuple[Complexes, Complexes]:
        sums: Complexes = (self._at_once * np.exp(-self._offset * s))[:, None] * np.array([1, -self._offset])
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


Transform = Fixed | Gamma | Piecewise


def transform_of(lag: Node | None, mean: float, parameters: Sequence[Value]) -> Transform:
    """At one point."""
    if lag is None or not mean > 0 or (spread := _spread(lag)) is None:
        return Fixed(mean)
    plain = [float(np.ravel(value)[0]) for value in parameters]
    slope, offset, is_spread, shape = map(float, spread.numbers(plain))
    if not (is_spread < 0 < slope):
        return Fixed(mean)
    if spread.density is None:
        return Gamma(mean, offset, shape)
    return Piecewise(mean, spread.density.panels(plain), slope, offset)


class _Spread(NamedTuple):
    numbers: Tape
    density: Integral | None  # unless it is a gamma one


@lru_cache(maxsize=256)
def _spread(lag: Node) -> _Spread | None:
    if not lag.constant or (own := lag_in(lag)) is None:
        return None
    distribution = Distribution(graph := Graph(), own)
    numbers = Tape([*cast(Line, line_in_lag(graph, lag)), distribution.is_spread.node, distribution.power.node])
    if len(own.args) > 3:
        return _Spread(numbers, integral_of(own.args[3]))
    return _Spread(numbers, None if own.index == GAMMA else integral_of(distribution.integral(graph.number(1)).node))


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
